"""From standardized runs to expansions: choose the basis, and call the method."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from gradpce.basis.basis import Basis
from gradpce.basis.indices import count_terms
from gradpce.basis.polynomials import Family
from gradpce.data import Runs, is_constant
from gradpce.recovery.fit import Fit, Progress
from gradpce.recovery.folds import RandomState
from gradpce.recovery.l1.design import Design
from gradpce.recovery.posterior import Posterior
from gradpce.surrogate.methods import METHODS, Method
from gradpce.surrogate.progress import part

Families = tuple[Family, ...]

# The search for a degree stays among bases that take seconds. These are constants, and not the
# free memory, so that a fit is the same on every machine.
_MOST_DEGREE = 20
_MOST_ENTRIES = 20_000_000


@dataclass(frozen=True)
class Settings:
    """The estimator's arguments, checked. `method` is the one that will run."""

    method: str
    degree: int | None
    max_terms: int | None
    delta: float | str
    solver: str
    random_state: RandomState

    @property
    def traits(self) -> Method:
        """The method's line in the table."""
        return METHODS[self.method]


def fit_outputs(
    families: Families,
    runs: Runs,
    settings: Settings,
    progress: Progress | None = None,
    coarse: Sequence[Posterior] = (),
) -> list[Fit]:
    """Fit each output of standardized `runs`. Those that miss the same derivatives share a design.

    If the outputs are what a coarser model misses, `coarse` has that model's expansion for each.
    """
    fits: dict[int, Fit] = {}
    groups: dict[bytes, list[int]] = {}
    n_outputs = runs.values.shape[1]
    for output in range(n_outputs):
        values, gradients = runs.values[:, output], runs.gradients[:, output]
        if is_constant(values, gradients):
            fits[output] = _constant(families, float(np.median(values)), settings)
        elif settings.traits.own_basis:
            fits[output] = settings.traits.load()(
                families,
                runs.points,
                *_data(runs, output),
                degree=settings.degree,
                max_terms=settings.max_terms,
                random_state=settings.random_state,
                progress=part(progress, output / n_outputs, 1 / n_outputs),
                coarse=coarse[output] if coarse else None,
            )
        else:
            groups.setdefault(np.isnan(gradients).tobytes(), []).append(output)
    for outputs in groups.values():
        told = part(progress, len(fits) / n_outputs, len(outputs) / n_outputs)
        found = _fit_total_degree(families, runs, outputs, settings, told)
        fits.update(zip(outputs, found, strict=True))
    return [fits[output] for output in range(n_outputs)]


def _constant(families: Families, value: float, settings: Settings) -> Fit:
    # Left to itself, ℓ1 would interpolate a constant with other terms, and invent a variance.
    degree = 0 if settings.traits.own_basis else settings.degree or 0
    basis = Basis.total(families, degree, settings.max_terms)
    coef = np.zeros(basis.size)
    coef[0] = value
    return Fit(basis, coef, delta=0.0, cv_rmse=0.0, gap=0.0)


def _fit_total_degree(
    families: Families,
    runs: Runs,
    outputs: list[int],
    settings: Settings,
    progress: Progress | None,
) -> list[Fit]:
    known = ~np.isnan(runs.gradients[:, outputs[0]])
    method: Callable[..., Fit] = settings.traits.load()

    def design_of(degree: int) -> Design:
        basis = Basis.total(families, degree, settings.max_terms)
        return Design(basis, runs.points, known, settings.random_state)

    def solve(design: Design, output: int, delta: float | str, told: Progress | None) -> Fit:
        if not settings.traits.takes_delta:
            return method(design, *_data(runs, output))
        return method(
            design, *_data(runs, output), delta=delta, solver=settings.solver, progress=told
        )

    if settings.degree is not None:
        design, share = design_of(settings.degree), 1 / len(outputs)
        return [
            solve(design, output, settings.delta, part(progress, position * share, share))
            for position, output in enumerate(outputs)
        ]

    sizes = _candidate_sizes(families, known, settings)
    best = _search_degrees(
        sizes,
        {output: float(np.std(runs.values[:, output])) for output in outputs},
        design_of,
        lambda design, output, told: solve(design, output, "cv", told),
        progress,
    )
    if settings.delta == "cv":
        return [best[output][1] for output in outputs]
    return [solve(best[output][0], output, settings.delta, None) for output in outputs]


def _candidate_sizes(families: Families, known: np.ndarray, settings: Settings) -> dict[int, int]:
    """The number of terms for each degree that the search may try."""
    n_samples, dimension = known.shape
    tops = tuple(family.top_degree for family in families)
    most = min(settings.traits.most_terms, _MOST_ENTRIES // n_samples)
    if settings.traits.needs_equations:
        # Each fold trains on four fifths of the equations, and needs more of them than terms.
        most = min(most, 2 * (n_samples + int(known.sum())) // 3)
    sizes: dict[int, int] = {}
    for degree in range(1, _MOST_DEGREE + 1):
        size = min(count_terms(dimension, degree, tops), settings.max_terms or 2**62)
        if sizes and (size > most or size == sizes[degree - 1]):
            break
        sizes[degree] = size
    return sizes


def _search_degrees(
    sizes: dict[int, int],
    spreads: dict[int, float],
    design_of: Callable[[int], Design],
    solve: Callable[[Design, int, Progress | None], Fit],
    progress: Progress | None,
) -> dict[int, tuple[Design, Fit]]:
    """Raise each output's degree until its cross-validated error stops falling."""
    best: dict[int, tuple[Design, Fit]] = {}
    errors = dict.fromkeys(spreads, math.inf)
    misses = dict.fromkeys(spreads, 0)
    searching, done = list(spreads), 0.0
    for degree, size in sizes.items():
        design = design_of(degree)
        share = size / sum(sizes.values()) / len(searching)
        for output in searching:
            fit = solve(design, output, part(progress, done, share))
            done += share
            misses[output] += 1
            if output not in best or fit.cv_rmse < 0.99 * errors[output]:
                best[output], misses[output] = (design, fit), 0
                errors[output] = math.inf if math.isnan(fit.cv_rmse) else fit.cv_rmse
        # An odd or an even function gains nothing from every other degree, so one miss is no
        # reason to stop. While the basis is small, a third try costs little.
        patience = 3 if size < 200 else 2
        searching = [
            output
            for output in searching
            if misses[output] < patience and errors[output] > 1e-8 * spreads[output]
        ]
        if not searching:
            break
    return best


def _data(runs: Runs, output: int) -> tuple[np.ndarray, np.ndarray | None]:
    gradients = np.ascontiguousarray(runs.gradients[:, output])
    values = np.ascontiguousarray(runs.values[:, output])
    return values, None if np.isnan(gradients).all() else gradients
