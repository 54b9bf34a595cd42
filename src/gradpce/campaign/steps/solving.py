"""The jobs that run a model at the points that the store has no result for."""

from gradpce.campaign.planning.jobs import Run, RunJob, SolveJob
from gradpce.campaign.steps.running import Tell
from gradpce.campaign.steps.samples import Samples
from gradpce.campaign.steps.solver import Solver
from gradpce.errors import InputError

# This many failures, before any success, mean that the model is broken.
_BROKEN = 20


def solve_samples(job: SolveJob, slots: int = 1, tell: Tell = print) -> int:
    """Store an experiment's samples, and return the number of solves that it took."""
    source, samples, count = job.source, Samples(job.source), 0
    runs = [
        Run(point, block.wants_gradient(position), 1, block.stream, block.number, position)
        for block in job.blocks
        for position, point in enumerate(samples.draw(block))
    ][job.part :: job.parts]
    with Solver(slots, tell) as solver:
        for _ in range(source.attempts):
            stored = samples.at(samples.keys([run.point for run in runs]))
            runs = [
                run._replace(attempt=len(attempts.rows) + 1)
                for run, attempts in zip(runs, stored, strict=True)
                if attempts.is_due(run.with_gradient, source.attempts)
            ]
            has_worked = False
            for row in solver.run([(samples, run) for run in runs]):
                count += 1
                if row["value"] is not None and not has_worked:
                    has_worked = True
                    samples.refuse_several(row)
                if not has_worked and count == _BROKEN and len(source.hopeless()):
                    raise InputError(
                        f"The first {count} simulations of {source.title} all failed, so no more "
                        f"are started. The last {row['status']}"
                    )
    return count


def simulate(job: RunJob, tell: Tell = print) -> int:
    """Store a job's share of a surrogate's round, and return the number of solves."""
    samples = Samples(job.source)
    with Solver(1, tell) as solver:
        return sum(1 for _ in solver.run([(samples, run) for run in job.runs]))
