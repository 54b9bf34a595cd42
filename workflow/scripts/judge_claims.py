from gradpce.campaign.steps.running import logged
from gradpce.paper.publish import write_claims

with logged(snakemake.log[0]):
    tables = dict(zip(snakemake.params.tables, snakemake.input, strict=True))
    write_claims(tables, snakemake.output.table, snakemake.output.page)
