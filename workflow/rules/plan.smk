# Read the config, check it, and work out which jobs are left.

import os

from gradpce.campaign.config.reading import default_configfile, read_configfile
from gradpce.campaign.planning import resources as limits
from gradpce.campaign.planning.chains import SURROGATE_FILES
from gradpce.campaign.planning.plan import TABLES, Plan
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.campaign.steps.running import PARENT, say
from gradpce.campaign.store.digests import text_digest
from gradpce.errors import InputError
from gradpce.paper.figures.catalogue import FIGURES
from gradpce.paper.outputs import Outputs, kind_of

try:
    # Snakemake would merge the two, and a user's campaign would inherit the default experiments.
    if not workflow.overwrite_configfiles:
        read_configfile(default_configfile())  # Its messages say more than Snakemake's.
        workflow.configfile(default_configfile())
    for path in workflow.overwrite_configfiles if workflow.is_main_process else []:
        read_configfile(path)
    plan = Plan(config)
    outputs = Outputs(plan)
    if workflow.is_main_process:
        plan = checked_plan(plan, say)
        outputs = Outputs(plan)
except InputError as error:
    raise SystemExit(f"Error: {error}") from None

os.environ[PARENT] = str(os.getpid())
limits.limit_memory(workflow)
RESULTS = plan.directory
