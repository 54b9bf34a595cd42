from gradpce.campaign.results.tables import describe, write_table
from gradpce.campaign.steps.running import logged
from gradpce.paper.flow_table import solve_flow

with logged(snakemake.log[0]):
    flow = solve_flow(snakemake.params.source)
    write_table(snakemake.output.table, flow, describe(snakemake.params.config.resolved()))
