"""`gradpce run`."""

from argparse import Namespace

from gradpce.campaign.launch import launch


def run(arguments: Namespace) -> int:
    options = {key: getattr(arguments, key) for key in ("profile", "cores", "dry_run", "verbose")}
    return launch(arguments.configfile, **options)
