from gradpce.campaign.figures.catalogue import FIGURES
from gradpce.campaign.figures.render import render
from gradpce.campaign.results.tables import read_tables
from gradpce.campaign.steps.running import logged
from gradpce.paper.registration import register

with logged(snakemake.log[0]):
    register()
    tables = dict(zip(snakemake.params.tables, snakemake.input, strict=True))
    files = zip(snakemake.output.png, snakemake.output.pdf, strict=True)
    for (kind, experiments), paths in zip(snakemake.params.figures, files, strict=True):
        render(FIGURES[kind], read_tables(tables, experiments), paths)
