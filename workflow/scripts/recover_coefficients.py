from gradpce.campaign.steps.recovering import recover_coefficients
from gradpce.campaign.steps.running import logged
from gradpce.campaign.store.receipts import write_receipt

with logged(snakemake.log[0]):
    print(f"{recover_coefficients(snakemake.params.job)} recoveries")
    write_receipt(snakemake.output.receipt, snakemake.params.job.work)
