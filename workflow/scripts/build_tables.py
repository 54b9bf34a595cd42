from pathlib import Path

from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.results.aggregate import write_tables
from gradpce.campaign.steps.running import logged
from gradpce.campaign.store.receipts import remove_other_stamps

with logged(snakemake.log[0]):
    remove_other_stamps(Path(snakemake.input.stamp))
    write_tables(Plan(snakemake.config), dict(snakemake.output.items()), snakemake.output.words)
