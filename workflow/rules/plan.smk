# Read the config, check it, and work out which jobs are left.

import os

from gradpce.campaign.config.reading import load_config
from gradpce.campaign.figures.catalogue import FIGURES
from gradpce.campaign.planning import resources as limits
from gradpce.campaign.planning.plan import TABLES, Plan
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.campaign.steps.running import attend, say
from gradpce.campaign.store.digests import text_digest
from gradpce.errors import InputError
from gradpce.paper.outputs import Outputs, kind_of
from gradpce.paper.registration import register

register()
try:
    load_config(workflow)
    plan = Plan(config, limits.places_of(workflow))
    outputs = Outputs(plan)
    if workflow.is_main_process:
        plan = checked_plan(plan, say, workflow.output_settings.dryrun)
        outputs = Outputs(plan)
except InputError as error:
    raise SystemExit(f"Error: {error}") from None

attend(workflow, plan.directory)
RESULTS = plan.directory
