"""The memory and the time that a job asks a scheduler for. Each retry doubles both.

The constants are fitted to the paper's cases, on one core of an AMD EPYC. Each campaign measures
its own jobs in `results/<name>/benchmarks/`.
"""

import math

from gradpce.campaign.planning.budgets import Size
from gradpce.campaign.planning.grid import Recipe
from gradpce.campaign.planning.jobs import Job, RecoveryJob, SolveJob
from gradpce.campaign.config.schema import PdeSpec, SimulatorSpec
from gradpce.campaign.planning.sources import Source

# Slower nodes, a shared file system and cold caches.
_SAFETY = 4
_START_MINUTES = 10
# Nothing is known about a user's simulator that has no timeout. What finished is kept when a job
# runs out of time, so a low guess costs a retry and one run.
_UNKNOWN_MINUTES = 240
_MOST_MINUTES = 24 * 60
# On Slurm, two Snakemake processes of 175 MB each run in the job beside the script.
_SNAKEMAKE_MEGABYTES = 400


def solve_seconds(source: Source) -> float | None:
    """About what one solve takes, or None for a user's simulator."""
    if not isinstance(source.spec, PdeSpec):
        return None
    along, across = source.cells
    if source.spec.kind == "elliptic":
        return 1e-3 + 2e-7 * along * across
    return 2e-3 + 1.4e-5 * along * across**1.5


def recovery_seconds(recipe: Recipe, size: Size) -> float:
    """About what one recovery takes."""
    equations = size.n_samples + recipe.source.dimension * size.n_gradients
    one_path = max(5e-3 * math.sqrt(equations), 1e-4 * equations)
    return one_path * (7 if recipe.method == "auto" else 3 if recipe.delta == "cv" else 1)


def minutes(job: Job, attempt: int) -> int:
    seconds = 60.0
    if isinstance(job, RecoveryJob):
        each = sum(recovery_seconds(r, size) for r, sizes in job.recipes for size in sizes)
        seconds = each * len(job.replications)
    first = _START_MINUTES + _SAFETY * seconds / 60
    if isinstance(job, SolveJob):
        solves, spec = sum(block.size.n_samples for block in job.blocks), job.source.spec
        if not isinstance(spec, SimulatorSpec):
            first = _START_MINUTES + _SAFETY * solves * (solve_seconds(job.source) or 0) / 60
        else:
            first = (
                _START_MINUTES + solves * spec.timeout / 60 if spec.timeout else _UNKNOWN_MINUTES
            )
    return min(math.ceil(first * 2 ** (attempt - 1)), _MOST_MINUTES)


def megabytes(job: Job, attempt: int) -> int:
    first = 1000.0
    if isinstance(job, SolveJob) and isinstance(job.source.spec, PdeSpec):
        along, across = job.source.cells
        per_cell = 4e-3 if job.source.spec.kind == "elliptic" else 2.5e-3 * across
        first = 700 + per_cell * along * across
    return 100 * math.ceil((first + _SNAKEMAKE_MEGABYTES) / 100) * 2 ** (attempt - 1)
