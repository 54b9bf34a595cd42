from gradpce.campaign.config.reading import parse_config
from gradpce.campaign.results.surrogates import write_surrogate
from gradpce.campaign.steps.running import logged

with logged(snakemake.log[0]):
    config = parse_config(snakemake.config).resolved()
    write_surrogate(snakemake.params.chain, snakemake.wildcards.surrogate, config)
