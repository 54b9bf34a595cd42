# Read the config, check it, and work out which jobs are left.

import os

from gradpce.campaign.planning import resources as limits
from gradpce.campaign.config.reading import default_configfile, read_configfile
from gradpce.campaign.store.digests import text_digest
from gradpce.paper.figures.catalogue import FIGURES
from gradpce.campaign.planning.plan import TABLES, Plan, kind_of
from gradpce.campaign.preflight.checks import check_campaign
from gradpce.errors import InputError

try:
    # Snakemake would merge the two, and a user's campaign would inherit the default experiments.
    if not workflow.overwrite_configfiles:
        read_configfile(default_configfile())  # Its messages say more than Snakemake's.
        workflow.configfile(default_configfile())
    plan = Plan(config)
    if workflow.is_main_process:
        check_campaign(plan, workflow.configfiles)
except InputError as error:
    raise SystemExit(f"Error: {error}") from None

RESULTS = plan.directory
