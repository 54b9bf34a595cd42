"""Run a model at the points that the store has no result for."""

import time
from contextlib import closing
from pathlib import Path

from gradpce.campaign.planning.chains import RunJob
from gradpce.campaign.planning.jobs import SolveJob
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.steps.points import read_points
from gradpce.campaign.steps.running import Tell
from gradpce.campaign.steps.solver import Solver
from gradpce.campaign.store import runs
from gradpce.campaign.store.rows import Row, adding_rows
from gradpce.campaign.store.samples import SCHEMA, has_value, unsolved
from gradpce.errors import InputError

# The built-in models solve faster than a file is written. A user's runs are saved one by one.
_SAVE_EVERY = 2.0
_TELL_EVERY = 5.0
# This many failures, before any success, mean that the model is broken.
_BROKEN = 20


def solve_samples(job: SolveJob, points_table: str | Path, tell: Tell = print) -> int:
    """Store the job's samples, and return the number of solves that it took."""
    source, count, told_at = job.source, 0, time.monotonic()
    save_every = _SAVE_EVERY if source.spec.IS_BUILT_IN else 0.0
    # Until one run has worked, failures say nothing of their points, and use up no attempt.
    has_worked = counts_failures = has_value(source.directory)
    with closing(Solver(source, tell)) as solver:
        for block, points in zip(job.blocks, read_points(points_table, job.blocks), strict=True):
            path = block.path_in(source.directory)
            with adding_rows(path, SCHEMA, solver.about, save_every) as (rows, add):
                if not (counts_failures or any(row["value"] is not None for row in rows)):
                    rows = []
                for position in unsolved(block, rows, source.attempts):
                    point = points[position]
                    row = _one_output(source, solver.run(point, block.wants_gradient(position)))
                    if block.stream == "timing":
                        row |= source.spec.diagnose(solver.simulator, point)
                    add(row | {"stream": block.stream, "block": block.number, "position": position})
                    count, has_worked = count + 1, has_worked or row["value"] is not None
                    if not has_worked and count == _BROKEN and not has_value(source.directory):
                        raise InputError(
                            f"The first {count} simulations of {source.title} all failed, so no "
                            f"more are started. The last {row['status']}"
                        )
                    if time.monotonic() - told_at > _TELL_EVERY:
                        tell(f"{source.title}: {count} of this job's {job.n_solves} runs are done")
                        told_at = time.monotonic()
    return count


def simulate(job: RunJob, tell: Tell = print) -> None:
    """Store the runs of a surrogate's round, but for those that an earlier job has stored."""
    told_at = time.monotonic()
    with closing(Solver(job.source, tell)) as solver:
        for run in job.runs:
            path = runs.path_of(job.source.directory, job.level, run.position)
            with adding_rows(path, runs.SCHEMA, solver.about, save_every=0) as (rows, add):
                if len(rows) < run.attempt:
                    row = solver.run(run.point, run.with_gradient)
                    gradients = row["gradients"]
                    add(row | {"gradients": None if gradients is None else gradients.ravel()})
            if time.monotonic() - told_at > _TELL_EVERY:
                count, told_at = len(list(path.parent.glob("*.parquet"))), time.monotonic()
                tell(f"  Runs of {job.source.title} done: {count:,}")


def _one_output(source: Source, row: Row) -> Row:
    values, gradients = row["values"], row["gradients"]
    if values is not None and len(values) > 1:
        raise InputError(
            f"{source.title} gives {len(values)} outputs, and an experiment studies one. Name it "
            "with the model's key `output`, or build a surrogate of them all."
        )
    return row | {
        "value": None if values is None else float(values[0]),
        "gradient": None if gradients is None else gradients[0].tolist(),
    }
