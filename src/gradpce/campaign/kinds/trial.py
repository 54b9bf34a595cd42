"""`gradpce run --try`: one run at the middle of the inputs, with what was written and read."""

import os
import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from pathlib import Path

import numpy as np

from gradpce.campaign.kinds.base import Kind
from gradpce.campaign.store.digests import code_digest, digest
from gradpce.simulators import Point, Result, SimulationError, Simulator
from gradpce.simulators.command import CommandSimulator
from gradpce.simulators.formats.templates import decoded
from gradpce.simulators.names import curve_of
from gradpce.simulators.outputs import Gathered, gather

_MOST_LINES = 60


def try_model(
    model: Kind, name: str, mesh: str | None, gradient: bool, directory: Path
) -> tuple[str, bool]:
    """What to show the user, and whether the run gave all that `name` wants of it."""
    if not model.IS_SIMULATED:
        return f"{name}: a model of the kind {model.kind} has nothing to run.", True
    joint = model.joint()
    model.check(mesh, {})
    middle = joint.decode(joint.from_unit(np.full((1, joint.dimension), 0.5)))
    point = [column.tolist()[0] for column in middle.values()]
    gradient = gradient and model.has_gradient()
    lines = [f"{name}: one run of {model.name}, at the middle of its inputs", ""]
    lines += [f"  {key} = {_shown(entry)}" for key, entry in zip(middle, point, strict=True)]
    # A command reads a finished run again, which must not outlive an edit.
    key = digest(model.settings(), mesh, code_digest(model.code() | model.mesh_code(mesh)))
    with closing(model.open(mesh, directory / f"{model.name}-{key}")) as simulator:
        before, started = _attempts(simulator, point), time.perf_counter()
        try:
            result: Result | None = simulator.run_all(point, gradient)
            fault = result and result.gradient_failure
            fault = fault and f"The gradient failed: {fault}"
        except SimulationError as error:
            result, fault = error.result, f"The run failed: {error}"
        seconds = time.perf_counter() - started
        after = _attempts(simulator, point)
        if isinstance(simulator, CommandSimulator):
            lines += _written(simulator, point, gradient, after[-1])
    runs = gather([result], model.selected_outputs(), name, getattr(model, "axes", None))
    fault = fault or runs.causes[0] and f"The run cannot be used: {runs.causes[0]}"
    if result is not None:
        lines += ["", "What was read:", *_read(runs, result, joint.names)]
    timing = f"The run took {seconds:.3g} s."
    if before and before == after:
        timing = f"It had been run before with these files. Reading it took {seconds:.3g} s."
    lines += ["", timing, *filter(None, [fault])]
    return "\n".join(lines).replace(os.getcwd() + os.sep, ""), not fault


def _attempts(simulator: Simulator, point: Point) -> list[Path]:
    if not isinstance(simulator, CommandSimulator):
        return []
    return sorted(simulator.home(point).glob("run-*"), key=lambda run: int(run.name[4:]))


def _written(simulator: CommandSimulator, point: Point, gradient: bool, run: Path) -> Iterator[str]:
    for file, template in simulator.written().items():
        if not (run / file).is_file():
            return
        numbered = list(enumerate(decoded((run / file).read_bytes())[0].splitlines(), 1))
        yield from ["", f"{run / file}:"]
        if template and len(numbered) > _MOST_LINES:
            fixed = set(decoded(template.read_bytes())[0].splitlines())
            filled = [(number, line) for number, line in numbered if line not in fixed]
            yield f"  (of its {len(numbered):,} lines, {len(filled):,} are filled in)"
            numbered = filled
        for number, line in numbered[: 2 * _MOST_LINES]:
            yield f"{number:5} | " + "".join(filter(str.isprintable, line[:200].expandtabs()))
    with suppress(ValueError):  # The run has failed for it, and says so.
        yield from [
            "",
            *(f"$ {shlex.join(words)}" for words in simulator.commands(point, gradient)),
        ]


def _read(runs: Gathered, result: Result, inputs: Sequence[str]) -> Iterator[str]:
    """The wanted outputs with their derivatives, and then any others."""
    wanted = {name: k for k, name in enumerate(runs.names) if not runs.causes[0]}
    values = {name: runs.values[0, k] for name, k in wanted.items()}
    values |= dict(zip(result.names or (), result.values, strict=False))
    curves: dict[str, list[str]] = {}
    for name in values:
        curves.setdefault(curve_of(name), []).append(name)
    for curve, names in list(curves.items())[:_MOST_LINES]:
        remark = " (kept, but not wanted)" if wanted and wanted.keys().isdisjoint(names) else ""
        if (axis := runs.axes.get(curve) or result.axes.get(curve)) or len(names) > 4:
            steps = [values[name] for name in names]
            along = axis and f", along {axis.name} from {axis.points[0]:g} to {axis.points[-1]:g}"
            span = f"between {min(steps):.7g} and {max(steps):.7g}"
            yield f"  {curve}: {len(steps):,} steps {span}{along or ''}{remark}"
            continue
        for name in names:
            yield f"  {name} = {_shown(values[name])}{remark}"
            if runs.gradients is not None and name in wanted:
                slopes = zip(inputs, runs.gradients[0, wanted[name]], strict=True)
                yield from (
                    f"    by {x}: {_shown(slope)}" for x, slope in slopes if np.isfinite(slope)
                )


def _shown(entry: object) -> str:
    return f"{entry:.7g}" if isinstance(entry, float) else str(entry)
