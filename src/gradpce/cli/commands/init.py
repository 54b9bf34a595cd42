"""`gradpce init`."""

from argparse import Namespace

from gradpce.campaign.scaffold import create


def run(arguments: Namespace) -> None:
    print(create(arguments.directory, arguments.example, arguments.study))
