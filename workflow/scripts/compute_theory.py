from gradpce.campaign.results.tables import describe, write_table
from gradpce.campaign.steps.running import logged
from gradpce.paper.theory_tables import compute

with logged(snakemake.log[0]):
    table = compute(snakemake.wildcards.name, **snakemake.params.settings)
    write_table(snakemake.output.table, table, describe(snakemake.params.config.resolved()))
