"""Checks that need more than the config, made once before any job starts."""

import math
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from gradpce.campaign.planning.chains import Chain
from gradpce.campaign.planning.grid import Curve
from gradpce.campaign.planning.jobs import SolveJob
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.preflight.adoption import adopt
from gradpce.campaign.preflight.notices import set_aside
from gradpce.errors import InputError
from gradpce.surrogate.methods import METHODS

_FEWEST_FREE_BYTES = 100_000


def checked_plan(plan: Plan, tell: Callable[[str], None], dry_run: bool = False) -> Plan:
    """The plan, or an InputError for what would make every job of an experiment fail."""
    plan = adopt(plan, tell)
    if not dry_run and _pardon_hopeless_runs(plan):
        plan = Plan(plan.config, plan.places)
    chains = [chain for chain in plan.chains.values() if chain.reopen()]
    if plan.pending() or chains:
        _check_disk(plan.directory.resolve())
    to_solve = {
        job.source.key: job.source
        for job in plan.jobs["solve"].values()
        if isinstance(job, SolveJob) and plan.is_pending(job)
    }
    for name in dict.fromkeys(curve.experiment for curve in plan.curves):
        curves = [curve for curve in plan.curves if curve.experiment == name]
        sizes = {(c.enhancement, budget): size for c in curves for budget, size in c.sizes.items()}
        with _at(f"experiments.{name}"):
            for source in plan.grid.sources(name):
                if source.key in to_solve or not source.spec.IS_SIMULATED:
                    source.spec.check(source.mesh, sizes)
                if source.outputs and source.directory.exists():
                    from gradpce.campaign.steps.samples import Samples

                    Samples(source).check_outputs()
            _check_least_squares(curves)
    for chain in chains:
        _check_chain(chain, tell if dry_run else None)
        to_solve |= {source.key: source for source in chain.sources}
    for notice in set_aside(to_solve.values(), plan.sources):
        tell(notice)
    return plan


@contextmanager
def _at(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"Config key {key}: {error}") from None


def _pardon_hopeless_runs(plan: Plan) -> bool:
    """Until one of an experiment's runs has worked, failures say nothing of their points."""
    sources = {curve.recipe.source.runs: curve.recipe.source for curve in plan.curves}.values()
    found = False
    for source in sources:
        if source.spec.IS_SIMULATED and source.directory.exists() and len(source.hopeless()):
            for stage in plan.jobs:
                shutil.rmtree(plan.directory / "jobs" / stage, ignore_errors=True)
            source.stored.pardon(source.hopeless())
            found = True
    return found


def _check_chain(chain: Chain, rehearse: Callable[[str], None] | None) -> None:
    """To `rehearse` is to fit the earlier runs as the first step will, and to tell of them."""
    # Only surrogates wait for NumPy.
    from gradpce.adaptive import advance
    from gradpce.campaign.steps.goals import Holdings

    for goal in chain.goals:
        with _at(f"surrogates.{goal.name}"):
            holdings = Holdings(goal)
            holdings.samples["fine"].check_outputs()
            study = holdings.study(held := holdings.held([]))
            if rehearse:
                advance(study, [], held.table)
                for note in held.notes:
                    rehearse(f"{goal.name}: {note}")
    with _at(f"surrogates.{chain.goals[0].name}"):
        for source in {source.runs: source for source in chain.sources}.values():
            source.spec.check(source.mesh, {})


def _check_disk(directory: Path) -> None:
    """Snakemake would fail to write a job's script, and give no advice."""
    existing = next(path for path in (directory, *directory.parents) if path.exists())
    usage = shutil.disk_usage(existing)
    # Some network file systems report no size at all.
    if usage.total and usage.free < _FEWEST_FREE_BYTES:
        raise InputError(
            f"The disk of {existing} is full. Free some space, and run the same command again: "
            "all that was stored is kept."
        )


def _check_least_squares(curves: list[Curve]) -> None:
    for curve in curves:
        recipe = curve.recipe
        if METHODS[recipe.method].needs_equations and recipe.degree:
            dimension = recipe.source.dimension
            terms = min(
                math.comb(dimension + recipe.degree, dimension), recipe.max_terms or math.inf
            )
            budget, size = min(curve.sizes.items())
            if (equations := size.n_samples + dimension * size.n_gradients) < terms:
                raise InputError(
                    f"budgets: at {curve.enhancement}%, {budget} buys {equations} equations, and "
                    f"least squares needs one for each of its {terms} terms."
                )
