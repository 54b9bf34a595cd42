"""The cores, memory and time that a job asks a scheduler for. Each retry doubles the last two.

The constants are fitted to the paper's cases, on one core of an AMD EPYC. Each campaign measures
its own jobs in `results/<name>/benchmarks/`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import psutil

from gradpce.campaign.budgets import Size
from gradpce.campaign.kinds.base import Demands
from gradpce.campaign.planning.chains import RunJob
from gradpce.campaign.planning.grid import Recipe
from gradpce.campaign.planning.jobs import RecoveryJob, SolveJob
from gradpce.surrogate.methods import METHODS

# Slower nodes, a shared file system and cold caches.
_SAFETY = 4
_START_MINUTES = 10
# Nothing is known about a user's simulator that has no timeout. What finished is kept when a job
# runs out of time, so a low guess costs a retry and one run.
_UNKNOWN_MINUTES = 240
# Many queues allow no more. A job asks for more only if one run may need it.
_MOST_MINUTES = 24 * 60
# On Slurm, two Snakemake processes of 175 MB each run in the job beside the script.
_SNAKEMAKE_MEGABYTES = 400


@dataclass(frozen=True)
class Places:
    """The `cores` of this machine, or the most jobs in a cluster's `queue`."""

    cores: int | None
    queue: int | None = None

    def for_jobs_of(self, cores: int) -> int:
        return self.queue or max((self.cores or 1) // cores, 1)


def recovery_seconds(recipe: Recipe, size: Size) -> float:
    """About what one recovery takes."""
    size = size.times(1 + recipe.coarse_runs)
    equations = size.n_samples + recipe.source.dimension * size.n_gradients
    one_path = max(5e-3 * math.sqrt(equations), 1e-4 * equations)
    return one_path * (METHODS[recipe.method].cost if recipe.delta == "cv" else 1)


def recovery_minutes(job: RecoveryJob, attempt: int) -> int:
    each = sum(recovery_seconds(recipe, size) for recipe, sizes in job.recipes for size in sizes)
    return _doubled(_START_MINUTES + _SAFETY * each * len(job.replications) / 60, attempt)


def solve_minutes(job: SolveJob | RunJob, attempt: int) -> int:
    spec = job.source.spec
    timeout, guess = spec.limits()[1], spec.demands(job.source.mesh).seconds
    each = timeout or _SAFETY * (guess or 0)
    first = _START_MINUTES + job.n_solves * each / 60 if each else _UNKNOWN_MINUTES
    return max(_doubled(first, attempt), math.ceil(_START_MINUTES + each / 60))


def solve_megabytes(job: SolveJob | RunJob, attempt: int) -> int:
    first = job.source.spec.demands(job.source.mesh).megabytes + _SNAKEMAKE_MEGABYTES
    return 100 * math.ceil(first / 100) * 2 ** (attempt - 1)


def solve_resources(job_of: Callable[[Any], SolveJob | RunJob]) -> dict[str, Callable[..., Any]]:
    """A rule's resources, as functions of its wildcards. Snakemake leaves out one that is None."""

    def for_ranks(resource: Callable[[Demands], Any]) -> Callable[[Any], Any]:
        def of(wildcards: Any) -> Any:
            source = job_of(wildcards).source
            demands = source.spec.demands(source.mesh)
            return resource(demands) if demands.ranks > 1 else None

        return of

    return {
        "mem_mb": lambda wildcards, attempt: solve_megabytes(job_of(wildcards), attempt),
        "runtime": lambda wildcards, attempt: solve_minutes(job_of(wildcards), attempt),
        # With `mpi`, Slurm's executor leaves it to the job to start its ranks.
        "mpi": for_ranks(lambda _: "launcher"),
        "tasks": for_ranks(lambda demands: demands.ranks),
        "cpus_per_task": for_ranks(lambda demands: demands.threads),
        "nodes": for_ranks(lambda demands: None if demands.spans_nodes else 1),
    }


def limit_memory(workflow: Any) -> None:
    """Snakemake schedules local jobs by their memory only if it is told how much there is."""
    is_local = workflow.is_main_process and not workflow.non_local_exec
    given = workflow.global_resources.get("mem_mb")
    # Snakemake 9.0 holds the number itself, and later versions wrap it.
    if is_local and getattr(given, "value", given) is None:
        workflow.register_resource("mem_mb", psutil.virtual_memory().total // 10**6)


def solve_threads(job: SolveJob | RunJob) -> int:
    return job.source.cores


def _doubled(minutes: float, attempt: int) -> int:
    return min(math.ceil(minutes * 2 ** (attempt - 1)), _MOST_MINUTES)
