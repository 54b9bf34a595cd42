from gradpce.campaign.results.tables import describe, write_table
from gradpce.campaign.steps.running import logged
from gradpce.paper.solvers_table import compare_solvers

with logged(snakemake.log[0]):
    table = compare_solvers(snakemake.params.outputs.plain_sources)
    write_table(snakemake.output.table, table, describe(snakemake.params.config.resolved()))
