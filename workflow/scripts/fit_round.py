from gradpce.campaign.steps.rounds import take_step
from gradpce.campaign.steps.running import logged

with logged(snakemake.log[0]) as tell:
    step = int(snakemake.wildcards.step)
    take_step(snakemake.params.chain, step, snakemake.params.places, tell)
