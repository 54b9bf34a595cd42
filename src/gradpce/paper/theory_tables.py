"""The paper's theory as seeded experiments, one table each. `docs/theory.md` lists the columns."""

import zlib
from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gradpce.basis.basis import Basis
from gradpce.basis.indices import count_terms
from gradpce.errors import InputError
from gradpce.theory import bounds, coherence, isometry, matrices

_Rows = Iterator[dict[str, Any]]

# Case I's basis and its smaller sparsity.
_DIMENSION, _DEGREE, _SPARSITY = 25, 3, 50
# The paper leaves C_Q open. Sample sizes are roughly proportional to its inverse.
_CONSTANT = 1.0
_PROBABILITY = 0.9
_SAMPLE_SIZES = (10, 30, 100, 300, 1000, 3000)
_N_SUPPORTS = 50


def _fewer(draws: int) -> int:
    """The number of draws on Case I's basis, where each costs a thousand times more."""
    return max(min(draws, 5), draws // 10)


def _points(seed: int, n_samples: int, dimension: int, *identifiers: object) -> np.ndarray:
    """Normal points that depend on their identifiers, never on the rest of the table."""
    key = zlib.crc32(repr((n_samples, dimension, *identifiers)).encode())
    return np.random.default_rng([seed, key]).standard_normal((n_samples, dimension))


def _both_matrices(basis: Basis, points: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    for enhancement in (0, 100):
        yield enhancement, matrices.measurement_matrix(basis, points, gradients=enhancement > 0)


def _coherence(seed: int, draws: int) -> _Rows:
    for dimension, degree in product(range(1, 31), range(1, 7)):
        radius = coherence.truncation_radius(degree)
        for enhancement in (0, 100):
            gradients = enhancement > 0
            yield {
                "dimension": dimension,
                "degree": degree,
                "n_terms": count_terms(dimension, degree),
                "enhancement": enhancement,
                "radius": radius,
                "inside_probability": 1 - coherence.outside_probability(dimension, radius),
                "truncation_bias": coherence.truncation_bias(
                    dimension, radius, gradients=gradients
                ),
                "coherence": coherence.coherence(dimension, degree, radius, gradients=gradients),
            }


def _null_space(seed: int, draws: int) -> _Rows:
    # Each small basis is followed until its rows outnumber its terms, and a little beyond.
    cases = [
        (dimension, degree, n_samples)
        for dimension, degree in product(range(2, 6), (2, 3, 4))
        for n_samples in range(1, count_terms(dimension, degree) // (dimension + 1) + 4)
    ]
    cases += [(_DIMENSION, _DEGREE, n_samples) for n_samples in (5, 10, 20, 30)]
    for dimension, degree, n_samples in cases:
        basis = Basis.hermite(dimension, degree)
        points = _points(seed, n_samples, dimension, "null space", degree)
        for enhancement, matrix in _both_matrices(basis, points):
            yield {
                "dimension": dimension,
                "degree": degree,
                "n_terms": len(basis.indices),
                "n_samples": n_samples,
                "enhancement": enhancement,
                "measured": matrices.null_space_dimension(matrix),
                "claimed": matrices.claimed_null_space_dimension(
                    basis, n_samples, gradients=enhancement > 0
                ),
            }


def _inner_products(seed: int, draws: int) -> _Rows:
    small = product((1, 2, 5), (3,), (5, 20, 100), (draws,))
    large = [(_DIMENSION, _DEGREE, 30, _fewer(draws))]
    for dimension, degree, n_samples, n_draws in [*small, *large]:
        basis = Basis.hermite(dimension, degree)
        for draw in range(n_draws):
            points = _points(seed, n_samples, dimension, "inner products", draw)
            yield {
                "dimension": dimension,
                "degree": degree,
                "n_samples": n_samples,
                "draw": draw,
                **matrices.inner_products(basis, points)._asdict(),
            }


def _gramian(seed: int, draws: int) -> _Rows:
    dimension, degree = 4, 3
    basis = Basis.hermite(dimension, degree)
    for n_samples, draw in product(_SAMPLE_SIZES, range(draws)):
        points = _points(seed, n_samples, dimension, "gramian", draw)
        for enhancement, matrix in _both_matrices(basis, points):
            yield {
                "dimension": dimension,
                "degree": degree,
                "n_samples": n_samples,
                "enhancement": enhancement,
                "draw": draw,
                "distance": matrices.gramian_distance(matrix),
            }


def _isometry(seed: int, draws: int) -> _Rows:
    cases = [
        (2, 3, 4, True, _SAMPLE_SIZES, draws),
        (_DIMENSION, _DEGREE, _SPARSITY, False, (10, 20, 40, 80), _fewer(draws)),
    ]
    for dimension, degree, sparsity, exact, sizes, n_draws in cases:
        basis = Basis.hermite(dimension, degree)
        for n_samples, draw in product(sizes, range(n_draws)):
            points = _points(seed, n_samples, dimension, "isometry", draw)
            for enhancement, matrix in _both_matrices(basis, points):
                yield {
                    "dimension": dimension,
                    "degree": degree,
                    "sparsity": sparsity,
                    "n_samples": n_samples,
                    "enhancement": enhancement,
                    "draw": draw,
                    "exact": exact,
                    "isometry_constant": isometry.exact_isometry_constant(matrix, sparsity)
                    if exact
                    else isometry.sampled_isometry_constant(matrix, sparsity, _N_SUPPORTS, seed),
                }


def _bound(problem: str, radius: float, gradients: bool) -> bounds.Bound:
    n_terms = count_terms(_DIMENSION, _DEGREE)
    on_the_ball = {
        "coherence": coherence.coherence(_DIMENSION, _DEGREE, radius, gradients=gradients),
        "outside": coherence.outside_probability(_DIMENSION, radius),
        "constant": _CONSTANT,
    }
    if problem == "l1":
        # Recovering s terms takes a small constant of order 2s.
        return bounds.l1_bound(n_terms, 2 * _SPARSITY, **on_the_ball)
    return bounds.least_squares_bound(n_terms, **on_the_ball)


def _bounds(seed: int, draws: int) -> _Rows:
    # The theorem holds for any Q, so it is also given the ball that serves it best.
    radii = np.sqrt(np.arange(80.0, 150.0, 4))
    sizes = np.unique(np.geomspace(1, 1e13, 521).round())
    for problem, enhancement in product(("l1", "least_squares"), (0, 100)):
        gradients = enhancement > 0
        needed = [_bound(problem, r, gradients).sufficient_samples(_PROBABILITY) for r in radii]
        balls = {"paper": coherence.truncation_radius(_DEGREE), "best": radii[np.argmin(needed)]}
        for truncation, radius in balls.items():
            bound = _bound(problem, radius, gradients)
            sufficient = float(bound.sufficient_samples(_PROBABILITY))
            for n_samples in sizes:
                yield {
                    "dimension": _DIMENSION,
                    "degree": _DEGREE,
                    "problem": problem,
                    "enhancement": enhancement,
                    "truncation": truncation,
                    "radius": radius,
                    "constant": _CONSTANT,
                    "n_samples": int(n_samples),
                    "probability": bound.probability(n_samples),
                    "target_probability": _PROBABILITY,
                    "sufficient_samples": sufficient,
                }


_EXPERIMENTS: dict[str, Callable[[int, int], _Rows]] = {
    "coherence": _coherence,
    "null_space": _null_space,
    "inner_products": _inner_products,
    "gramian": _gramian,
    "isometry": _isometry,
    "bounds": _bounds,
}


def compute(name: str, *, seed: int, draws: int) -> pd.DataFrame:
    """Run one experiment, with `draws` random matrices at each of its grid points."""
    if name not in _EXPERIMENTS:
        raise InputError(f"No theory table is called {name!r}: use {', '.join(_EXPERIMENTS)}.")
    if draws < 1:
        raise InputError(f"The theory needs at least one draw, not {draws}.")
    return pd.DataFrame(_EXPERIMENTS[name](seed, draws))
