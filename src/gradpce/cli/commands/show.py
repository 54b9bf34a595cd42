"""`gradpce show`."""

from argparse import Namespace

from gradpce.cli.presenting import Origin, Presentation
from gradpce.cli.terminal import reported_warnings, warn
from gradpce.questions.what_if import what_if
from gradpce.surrogate.io import storage
from gradpce.tables.columns import Header
from gradpce.tables.formats import naming
from gradpce.tables.inputs_file import read_inputs


def run(arguments: Namespace) -> None:
    expansion, _ = storage.read(arguments.surrogate)
    if arguments.inputs:
        with reported_warnings():
            inputs = read_inputs(arguments.inputs)
        with naming(arguments.inputs):
            expansion = what_if(expansion, inputs)
    if arguments.output:
        outputs = Header(expansion.output_names)
        with naming(arguments.surrogate):
            names = [name for one in arguments.output for name in outputs.expand(one, ())]
            expansion = expansion.select(outputs.require(list(dict.fromkeys(names))))
    presentation = Presentation(arguments, expansion.joint, arguments.surrogate, arguments.plots)
    with reported_warnings() as doubts:
        for message in expansion.warnings:
            warn(message)
        presentation.deliver(expansion, doubts, Origin(), [])
