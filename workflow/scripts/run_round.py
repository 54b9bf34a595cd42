from gradpce.campaign.steps.running import logged
from gradpce.campaign.steps.solving import simulate

with logged(snakemake.log[0]) as tell:
    simulate(snakemake.params.job, tell)
