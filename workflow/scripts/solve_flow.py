import pandas as pd

from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.steps.running import logged
from gradpce.campaign.steps.solving import solve_flow
from gradpce.campaign.results.tables import describe, write_table

with logged(snakemake.log[0]):
    plan = Plan(snakemake.config)
    flow = pd.DataFrame(solve_flow(plan.flow_source))
    write_table(snakemake.output.table, flow, describe(plan.config.resolved()))
