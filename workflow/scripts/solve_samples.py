from gradpce.campaign.steps.running import logged
from gradpce.campaign.steps.solving import solve_samples
from gradpce.campaign.store.receipts import write_receipt

with logged(snakemake.log[0]) as tell:
    print(f"{solve_samples(snakemake.params.job, tell)} solves")
    write_receipt(snakemake.output.receipt, snakemake.params.job.work)
