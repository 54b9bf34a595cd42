from gradpce.campaign.steps.recovering import fit_reference
from gradpce.campaign.steps.running import logged
from gradpce.campaign.store.receipts import write_receipt

with logged(snakemake.log[0]):
    print(fit_reference(snakemake.params.job))
    write_receipt(snakemake.output.receipt, snakemake.params.job.work)
