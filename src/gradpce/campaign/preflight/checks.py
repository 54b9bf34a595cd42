"""Checks that need more than the config, made once before any job starts."""

import importlib.util
import math
import shutil
from collections.abc import Iterable
from pathlib import Path

from gradpce.campaign import own_models
from gradpce.campaign.config.reading import read_configfile
from gradpce.campaign.planning.grid import Curve
from gradpce.campaign.planning.jobs import SolveJob
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.config.schema import PdeSpec, SimulatorSpec, TableSpec
from gradpce.errors import InputError

_FEWEST_LEFT_OUT = 5
_FEWEST_FREE_BYTES = 100_000


def check_campaign(plan: Plan, configfiles: Iterable[str | Path]) -> None:
    """Raise an InputError for what would make every job of an experiment fail."""
    for path in configfiles:
        read_configfile(path)
    if plan.pending():
        _check_disk(plan.directory.resolve())
    to_solve = {
        job.source.key
        for job in plan.jobs["solve"].values()
        if isinstance(job, SolveJob) and plan.is_pending(job)
    }
    for name in dict.fromkeys(curve.experiment for curve in plan.curves):
        curves = [curve for curve in plan.curves if curve.experiment == name]
        source = curves[0].recipe.source
        solves = any(one.key in to_solve for one in plan.grid.sources(name))
        try:
            if isinstance(source.spec, TableSpec):
                _check_table(source.spec, curves)
            elif isinstance(source.spec, SimulatorSpec) and solves:
                own_models.simulator(source.spec, source.store / "runs").check()
            elif isinstance(source.spec, PdeSpec) and solves:
                _check_firedrake()
            _check_least_squares(curves)
        except InputError as error:
            raise InputError(f"Config key experiments.{name}: {error}") from None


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


def _check_firedrake() -> None:
    if importlib.util.find_spec("firedrake") is None:
        from gradpce.models._firedrake import import_firedrake

        try:
            import_firedrake()
        except ImportError as error:
            raise InputError(str(error)) from None


def _check_table(spec: TableSpec, curves: list[Curve]) -> None:
    import numpy as np

    rows = own_models.table_rows(spec)
    for curve in curves:
        budget, size = max(curve.sizes.items())
        if size.n_samples > len(rows.values) - _FEWEST_LEFT_OUT:
            raise InputError(
                f"budgets: {budget} buys {size.n_samples} runs at {curve.enhancement}%, but "
                f"{spec.path} has {len(rows.values)} distinct finished ones, and at least "
                f"{_FEWEST_LEFT_OUT} must be left out to score on."
            )
        if size.n_gradients and np.isnan(rows.gradients).all():
            raise InputError(
                f"enhancements: {spec.path} has no derivatives of {spec.output}. Name their "
                "columns with model.gradient_pattern, or use the enhancement 0 alone."
            )


def _check_least_squares(curves: list[Curve]) -> None:
    for curve in curves:
        recipe = curve.recipe
        if recipe.method == "least_squares" and recipe.degree:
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
