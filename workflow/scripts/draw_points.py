from gradpce.campaign.steps.running import logged
from gradpce.campaign.steps.samples import write_points

with logged(snakemake.log[0]):
    write_points(snakemake.params.source, snakemake.params.blocks, snakemake.output.table)
