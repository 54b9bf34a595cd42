from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.results.tables import describe, write_table
from gradpce.campaign.steps.running import logged
from gradpce.paper.flow_table import solve_flow
from gradpce.paper.outputs import Outputs

with logged(snakemake.log[0]):
    plan = Plan(snakemake.config)
    flow = solve_flow(Outputs(plan).flow_source)
    write_table(snakemake.output.table, flow, describe(plan.config.resolved()))
