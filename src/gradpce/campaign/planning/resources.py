"""How runs are shared out among jobs, and the cores, memory and time that a job asks for.

Each retry of a job doubles its memory and time. The constants are fitted to the paper's cases, on
one core of an AMD EPYC. Each campaign measures its own jobs in `results/<name>/benchmarks/`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import psutil

from gradpce.campaign.budgets import Size
from gradpce.campaign.planning.grid import Recipe
from gradpce.campaign.planning.jobs import RecoveryJob, RunJob, SolveJob
from gradpce.campaign.planning.sources import Source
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
# About what a job costs beside its runs: Python's start here, or on a cluster the wait until the
# job has been started and has been seen to end. Runs that are shorter share a job.
_LOCAL_SECONDS, _QUEUED_SECONDS = 1, 60
# What the check of a right gradient may take.
_CHECK_RUNS = 15
# Snakemake slows down beyond a few thousand jobs.
_MOST_JOBS = 1000

Job = RunJob | SolveJob


@dataclass(frozen=True)
class Places:
    """The `cores` of this machine, or the most jobs in a cluster's `queue`."""

    cores: int | None
    queue: int | None = None

    def for_jobs_of(self, cores: int) -> int:
        """How many jobs can run side by side."""
        return self.queue or max((self.cores or 1) // cores, 1)

    def count_jobs(self, source: Source, n_runs: int, seconds: float | None) -> int:
        """Among how many jobs to share runs that take `seconds` each, or an unknown time."""
        each = _expected_seconds(source, seconds) or source.spec.limits()[1]
        slots = self.for_jobs_of(source.cores)
        if not each:
            return min(n_runs, slots)
        worthwhile = math.ceil(n_runs * each / (_QUEUED_SECONDS if self.queue else _LOCAL_SECONDS))
        return min(n_runs, worthwhile, max(slots, _MOST_JOBS) if self.queue else slots)


def places_of(workflow: Any) -> Places:
    """Where the jobs go. It also sets Snakemake's limits to those of that place.

    The executor is not known while the Snakefile is read, but only a cluster's keeps `--jobs`.
    """
    settings = workflow.resource_settings
    if settings.nodes or workflow.remote_exec:
        # Snakemake would cut each job's threads to the cores given for the login node.
        workflow.register_resource("_cores", None)
    elif workflow.is_main_process:
        given = workflow.global_resources.get("mem_mb")
        # Snakemake 9.0 holds the number itself, and later versions wrap it.
        if getattr(given, "value", given) is None:
            workflow.register_resource("mem_mb", psutil.virtual_memory().total // 10**6)
    return Places(settings.cores, settings.nodes)


def recovery_seconds(recipe: Recipe, size: Size) -> float:
    """About what one recovery takes."""
    size = size.times(1 + recipe.coarse_runs)
    equations = size.n_samples + recipe.source.dimension * size.n_gradients
    one_path = max(5e-3 * math.sqrt(equations), 1e-4 * equations)
    return one_path * (METHODS[recipe.method].cost if recipe.delta == "cv" else 1)


def recovery_minutes(job: RecoveryJob, attempt: int) -> int:
    each = sum(recovery_seconds(recipe, size) for recipe, sizes in job.recipes for size in sizes)
    return _doubled(_START_MINUTES + _SAFETY * each * len(job.replications) / 60, attempt)


def solve_resources(job_of: Callable[[Any], Job], workflow: Any) -> dict[str, Callable[..., Any]]:
    """A rule's resources, as functions of its wildcards. Snakemake leaves out one that is None."""

    def of_ranks(name: str) -> Callable[[Any], Any]:
        def resource(wildcards: Any) -> Any:
            executor = getattr(getattr(workflow, "executor_plugin", None), "name", "")
            # LSF's plugin knows no tasks: it gives a job all its threads on one host.
            return None if executor.startswith("lsf") else _ranks(job_of(wildcards)).get(name)

        return resource

    return {
        "mem_mb": lambda wildcards, attempt: solve_megabytes(job_of(wildcards), attempt),
        "runtime": lambda wildcards, attempt: solve_minutes(job_of(wildcards), attempt),
    } | {name: of_ranks(name) for name in ("mpi", "tasks", "cpus_per_task", "nodes")}


def solve_threads(job: Job) -> int:
    return job.source.cores


def _ranks(job: Job) -> dict[str, Any]:
    demands = job.source.spec.demands(job.source.mesh)
    if demands.ranks == 1:
        return {"tasks": 1}
    # With `mpi`, Slurm's executor leaves it to the job to start its ranks.
    resources = {"mpi": "launcher", "tasks": demands.ranks, "cpus_per_task": demands.threads}
    return resources if demands.spans_nodes else resources | {"nodes": 1}


def solve_minutes(job: Job, attempt: int) -> int:
    """Time for one run at its limit, and for the others at a multiple of their usual time."""
    timeout = job.source.spec.limits()[1]
    usual = _SAFETY * (_expected_seconds(job.source, job.seconds) or 0)
    if not (timeout or usual):
        return _doubled(_UNKNOWN_MINUTES, attempt)
    longest, each = timeout or usual, min(filter(None, [timeout, usual]))
    others = job.n_solves - 1 + _CHECK_RUNS * job.checks
    first = _START_MINUTES + (longest + others * each) / 60
    return max(_doubled(first, attempt), math.ceil(_START_MINUTES + longest / 60))


def solve_megabytes(job: Job, attempt: int) -> int:
    first = job.source.spec.demands(job.source.mesh).megabytes + _SNAKEMAKE_MEGABYTES
    return 100 * math.ceil(first / 100) * 2 ** (attempt - 1)


def _expected_seconds(source: Source, measured: float | None) -> float | None:
    return measured or source.spec.demands(source.mesh).seconds


def _doubled(minutes: float, attempt: int) -> int:
    return min(math.ceil(minutes * 2 ** (attempt - 1)), _MOST_MINUTES)
