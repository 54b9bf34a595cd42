from gradpce.campaign.steps.running import logged
from gradpce.campaign.steps.solving import solve_samples
from gradpce.campaign.store.receipts import write_receipt

with logged(snakemake.log[0]) as tell:
    job = snakemake.params.job
    print(f"{solve_samples(job, max(snakemake.threads // job.source.cores, 1), tell)} solves")
    write_receipt(snakemake.output.receipt, job.work)
