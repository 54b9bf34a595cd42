from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.results.tables import describe, write_table
from gradpce.campaign.steps.running import logged
from gradpce.paper.outputs import Outputs
from gradpce.paper.solvers_table import compare_solvers

with logged(snakemake.log[0]):
    plan = Plan(snakemake.config)
    table = compare_solvers(Outputs(plan).plain_sources)
    write_table(snakemake.output.table, table, describe(plan.config.resolved()))
