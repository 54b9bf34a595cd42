"""Run a model at the points that the store has no result for."""

import os
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import numpy as np

from gradpce.campaign import own_models
from gradpce.campaign.planning.jobs import SolveJob
from gradpce.campaign.steps.points import draw_blocks, read_points
from gradpce.campaign.store.samples import SCHEMA, path_of, unsolved, wants_gradient
from gradpce.campaign.config.schema import SimulatorSpec
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.store.rows import Row, adding_rows
from gradpce.models import Model, SimulationError

# The built-in models solve faster than a file is written. A user's runs are saved one by one.
_SAVE_EVERY = 2.0


def solve_samples(job: SolveJob, points_table: str | Path) -> int:
    """Store the job's samples, and return the number of solves that it took."""
    source = job.source
    source.verify()
    about = {"settings": source.settings, "code": source.code}
    save_every = 0.0 if isinstance(source.spec, SimulatorSpec) else _SAVE_EVERY
    model: Any = None
    count = 0
    with ExitStack() as stack:
        for block, points in zip(job.blocks, read_points(points_table, job.blocks), strict=True):
            with adding_rows(path_of(source, block), SCHEMA, about, save_every) as (rows, add):
                for position in unsolved(block, rows, source.attempts):
                    model = model or _open_model(source, stack)
                    row = _solve(model, points[position], wants_gradient(block, position))
                    if block.stream == "timing" and source.spec.kind == "channel":
                        row["newton_steps"] = _count_newton_steps(model, points[position])
                    add(row | {"stream": block.stream, "block": block.number, "position": position})
                    count += 1
    return count


def solve_flow(source: Source, realizations: int = 2) -> dict[str, np.ndarray]:
    """The columns of the table `flow`: the channel's speed for the first few random walls."""
    model = _pde_model(source)
    (points,) = draw_blocks(source, {("flow", 0): realizations})
    flows = [model.flow(point) for point in points]
    x, y = np.concatenate([flow.points for flow in flows]).T
    return {
        "realization": np.repeat(np.arange(realizations), len(flows[0].speed)),
        "x": x,
        "y": y,
        "speed": np.concatenate([flow.speed for flow in flows]),
    }


def _pde_model(source: Source) -> Any:
    """The elliptic or the channel model, on the source's mesh."""
    parameters = source.spec.model_dump(exclude={"kind"}, exclude_none=True)
    if source.spec.kind == "elliptic":
        from gradpce.models.elliptic import Elliptic

        return Elliptic(source.cells[0], **parameters)
    from gradpce.models.channel import Channel

    return Channel(source.cells, **parameters)


def _open_model(source: Source, stack: ExitStack) -> Model:
    if isinstance(source.spec, SimulatorSpec):
        directory = source.store / "runs" / source.key
        return stack.enter_context(closing(own_models.simulator(source.spec, directory)))
    return _pde_model(source)


def _solve(model: Model, point: np.ndarray, with_gradient: bool) -> Row:
    row: Row = {"point": point.tolist(), "with_gradient": with_gradient, "status": "ok"}
    started, started_wall = time.process_time(), time.perf_counter()
    try:
        if with_gradient:
            row["value"], gradient = model.value_and_gradient(point)
            row["gradient"] = gradient.tolist()
        else:
            row["value"] = model.value(point)
    except SimulationError as error:
        # Relative paths still hold after the campaign is moved.
        row["status"] = f"failed: {error}".replace(os.getcwd() + os.sep, "")
        print(row["status"])
    row["seconds"] = time.process_time() - started
    row["wall_seconds"] = time.perf_counter() - started_wall
    return row


def _count_newton_steps(model: Any, point: np.ndarray) -> int | None:
    try:
        return model.count_newton_steps(point)
    except SimulationError:
        return None
