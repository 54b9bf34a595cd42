"""`gradpce status`."""

from argparse import Namespace

from gradpce.campaign.results.status import report


def run(arguments: Namespace) -> None:
    print(report(arguments.configfile, arguments.directory))
