# The gradpce campaign: sample, solve, recover, aggregate, plot. See docs/campaign.md.

from snakemake.utils import min_version

min_version("9.0")


include: "workflow/rules/plan.smk"
include: "workflow/rules/common.smk"
include: "workflow/rules/sample.smk"
include: "workflow/rules/solve.smk"
include: "workflow/rules/recover.smk"
include: "workflow/rules/rounds.smk"
include: "workflow/rules/aggregate.smk"
include: "workflow/rules/plot.smk"


report: "workflow/report/workflow.rst"


rule all:
    default_target: True
    input:
        rules.surrogates.input,
        rules.tables.input if plan.wants_tables else [],
        rules.figures.input if plan.wants_tables else [],
        rules.claims.input if plan.wants_tables and plan.config.claims else [],


onsuccess:
    say(plan.closing_words())
