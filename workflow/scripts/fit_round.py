import gc

# The libraries make no garbage as they load, and looking for it takes a fifth of that time.
gc.set_threshold(100_000)

from gradpce.campaign.results.building import take_step  # noqa: E402
from gradpce.campaign.steps.running import logged  # noqa: E402

with logged(snakemake.log[0]) as tell:
    take_step(snakemake.params.plan, snakemake.params.chain, int(snakemake.wildcards.step), tell)
