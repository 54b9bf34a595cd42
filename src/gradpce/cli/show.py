"""`gradpce show`."""

from argparse import Namespace

from gradpce.cli.presenting import Origin, Presentation
from gradpce.cli.terminal import reported_warnings, warn
from gradpce.surrogate.io import storage
from gradpce.tables.columns import Header
from gradpce.tables.formats import naming


def run(arguments: Namespace) -> None:
    expansion, _ = storage.read(arguments.surrogate)
    if arguments.output:
        outputs = Header(expansion.output_names)
        with naming(arguments.surrogate):
            names = [name for one in arguments.output for name in outputs.expand(one, ())]
            expansion = expansion.select(outputs.require(list(dict.fromkeys(names))))
    presentation = Presentation(
        arguments, expansion.input_names, arguments.surrogate, arguments.plots
    )
    with reported_warnings() as doubts:
        for message in expansion.warnings:
            warn(message)
        presentation.deliver(expansion, doubts, Origin(), [])
