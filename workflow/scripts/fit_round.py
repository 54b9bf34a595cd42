from gradpce.campaign.results.building import take_step
from gradpce.campaign.steps.running import logged

with logged(snakemake.log[0]) as tell:
    chain, places = snakemake.params.chain, snakemake.params.places
    step, slots = int(snakemake.wildcards.step), chain.slots(places, snakemake.threads)
    take_step(chain, step, places, slots, snakemake.params.config.resolved(), tell)
