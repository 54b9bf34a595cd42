from pathlib import Path

from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.results.aggregate import write_tables
from gradpce.campaign.steps.running import logged
from gradpce.campaign.store.receipts import remove_other_stamps

with logged(snakemake.log[0]):
    remove_other_stamps(Path(snakemake.input.stamp))
    plan = Plan(snakemake.params.config)
    write_tables(plan, dict(snakemake.output.items()), snakemake.output.words)
