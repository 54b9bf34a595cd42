from gradpce.campaign.steps.points import write_points
from gradpce.campaign.steps.running import logged

with logged(snakemake.log[0]):
    write_points(snakemake.params.job, snakemake.output.table)
