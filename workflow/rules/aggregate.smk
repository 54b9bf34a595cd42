# Coefficients to errors, summaries and verdicts; and the theory's tables.

ALL_TABLES = {name: plan.table(name) for name in [*TABLES, *outputs.extra_tables]}


# Each target names the stamp, since Snakemake makes a missing input only if it is asked for.
rule tables:
    input:
        lambda _: plan.stamp,
        *ALL_TABLES.values(),
        *plan.runs_tables,
        RESULTS / "answers.txt",


rule claims:
    input:
        lambda _: plan.stamp,
        plan.table("claims"),
        RESULTS / "claims.md",


# Once the stamp exists, no rule makes it. So finished jobs leave the graph, and neither a changed
# batch nor a newer script can make Snakemake run them again.
if workflow.is_main_process and not os.path.exists(plan.stamp):

    rule close_grid:
        input:
            plan.pending(),
        output:
            touch(plan.stamp),
        localrule: True


rule build_tables:
    input:
        stamp=lambda _: plan.stamp,
    output:
        **{name: plan.table(name) for name in TABLES},
        runs=list(plan.runs_tables),
        words=report(RESULTS / "answers.txt", category="Overview"),
    log:
        RESULTS / "logs/tables.log",
    benchmark:
        RESULTS / "benchmarks/tables.tsv"
    localrule: True
    conda:
        "../envs/gradpce.yaml"
    params:
        code=lambda _: text_digest("campaign/results/*.py", "campaign/store/*.py"),
        config=lambda _: plan.config,
    script:
        "../scripts/build_tables.py"


rule compute_theory:
    output:
        table=plan.table("theory/{name}"),
    log:
        RESULTS / "logs/theory/{name}.log",
    benchmark:
        RESULTS / "benchmarks/theory/{name}.tsv"
    conda:
        "../envs/gradpce.yaml"
    resources:
        mem_mb=lambda _, attempt: 1500 * attempt,
        runtime=lambda _, attempt: 20 * attempt,
    params:
        settings=lambda _: {"seed": plan.config.seed, "draws": plan.config.theory.draws},
        code=lambda _: text_digest("theory/*.py", "paper/theory_tables.py"),
        config=lambda _: plan.config,
    script:
        "../scripts/compute_theory.py"


rule judge_claims:
    input:
        ALL_TABLES.values(),
    output:
        table=plan.table("claims"),
        page=report(RESULTS / "claims.md", category="Overview"),
    log:
        RESULTS / "logs/claims.log",
    localrule: True
    conda:
        "../envs/gradpce.yaml"
    params:
        tables=list(ALL_TABLES),
        code=lambda _: text_digest("paper/claims/*.py"),
    script:
        "../scripts/judge_claims.py"
