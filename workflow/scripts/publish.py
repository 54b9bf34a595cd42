from pathlib import Path

from gradpce.campaign.steps.running import logged
from gradpce.paper.publish import publish

with logged(snakemake.log[0]):
    directory = Path(snakemake.input.tables[0]).parent
    target = Path(snakemake.params.target)
    tables, figures = snakemake.params.tables, snakemake.input.figures
    publish(directory, tables, figures, target, snakemake.params.left_out)
