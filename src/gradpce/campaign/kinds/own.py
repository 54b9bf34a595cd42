"""From a config's function, command or table to the thing itself.

SciPy and pandas are imported only when called for, since every start of Snakemake reads this.
"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from gradpce.campaign.store.digests import own_code_digest
from gradpce.campaign.config.schema import CommandSpec, FunctionSpec, OwnSpec, SimulatorSpec, TableSpec
from gradpce.errors import InputError

if TYPE_CHECKING:
    from gradpce.campaign.store.samples import Samples
    from gradpce.simulators.command import CommandSimulator
    from gradpce.simulators.function import FunctionSimulator


def distributions(spec: OwnSpec) -> dict[str, Any]:
    """The frozen distributions by name, in the order of a point's entries."""
    if isinstance(spec.inputs, str):
        from gradpce.tables.inputs_file import read_inputs

        return read_inputs(Path(spec.inputs).expanduser())
    from gradpce.basis.declarations import parse_inputs

    return parse_inputs(spec.inputs)


def describe_inputs(spec: OwnSpec) -> list[Any]:
    """The inputs in a form that does not depend on how the user spelt them."""
    from gradpce.basis.declarations import parameters_of

    return [[name, *parameters_of(frozen)] for name, frozen in distributions(spec).items()]


def simulator(spec: SimulatorSpec, directory: Path) -> FunctionSimulator | CommandSimulator:
    """The model, which keeps its runs and logs in `directory`."""
    from gradpce.simulators.command import CommandSimulator
    from gradpce.simulators.function import FunctionSimulator

    names = list(distributions(spec))
    if isinstance(spec, FunctionSpec):
        return FunctionSimulator(spec.function, names, directory, timeout=spec.timeout)
    assert isinstance(spec, CommandSpec)
    options = spec.model_dump(include={"timeout", "output", "responses", "copy_files", "aprepro"})
    return CommandSimulator(spec.command, names, directory, **options)


def code_digest(spec: OwnSpec) -> str:
    """The digest of the user's files that define the model."""
    if isinstance(spec, TableSpec):
        return own_code_digest([_existing(spec.path, "path")])
    assert isinstance(spec, SimulatorSpec)
    files = [_existing(name, "files") for name in spec.files]
    module = spec.function.rpartition(":")[0] if isinstance(spec, FunctionSpec) else ""
    if module.endswith(".py"):
        # `sources` would import it, which can take long.
        return own_code_digest([_existing(module, "function"), *files])
    return own_code_digest([*simulator(spec, Path("results")).sources().values(), *files])


def table_rows(spec: TableSpec) -> Samples:
    """The table's finished runs, each point once: a repeat would be scored on itself."""
    import numpy as np

    from gradpce.campaign.store.samples import Samples
    from gradpce.tables.runs import read_runs

    path = Path(spec.path).expanduser()
    options = spec.model_dump(include={"sheet", "decimal"})
    runs = read_runs(path, list(distributions(spec)), spec.output, spec.gradient_pattern, **options)
    firsts = np.sort(np.unique(runs.points, axis=0, return_index=True)[1])
    return Samples(runs.points[firsts], runs.values[firsts], runs.gradients[firsts])


def _existing(name: str, key: str) -> Path:
    path = Path(name).expanduser()
    if not path.is_file():
        raise InputError(f"{key}: there is no file {name} in {Path.cwd()}")
    return path
