"""`gradpce status`."""

from argparse import Namespace

from gradpce.campaign.config.reading import read_configfile
from gradpce.campaign.launch import directory_of
from gradpce.campaign.results.status import report
from gradpce.paper.registration import register


def run(arguments: Namespace) -> None:
    """In place of a directory, it takes a config, as `gradpce run` does."""
    register()
    configfile, directory = arguments.configfile, arguments.directory
    if directory.is_file() and not configfile:
        configfile, directory = directory, directory_of(directory, read_configfile(directory))
    print(report(configfile, directory))
