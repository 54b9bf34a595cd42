"""A Gaussian copula that gives the inputs the Pearson correlations that were asked for.

The correlation of two inputs is a power series in that of their normal scores, whose coefficients
are the products of the inputs' Hermite coefficients (Mehler's formula).
"""

import numbers
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import special

from gradpce.basis.laws.law import FARTHEST_SCORE, at_scores
from gradpce.basis.laws.listed import Listed
from gradpce.basis.laws.scipy_laws import is_design, label, parameters_of
from gradpce.basis.polynomials import HERMITE
from gradpce.basis.tails import tail_index
from gradpce.errors import InputError

_DEGREE = 150
_LEAST_EIGENVALUE = 1e-9
_ROUNDING = 1e-6

Pair = tuple[Any, Any, Any]


def pairs_of(correlation: Any, names: Sequence[str]) -> Iterator[Pair]:
    """(input, input, value) from a dict by pairs, a labelled frame, or a matrix in order."""
    if isinstance(correlation, Mapping):
        for key, value in correlation.items():
            if isinstance(value, Mapping):
                yield from ((key, other, number) for other, number in value.items())
            elif isinstance(key, tuple) and len(key) == 2:
                yield key[0], key[1], value
            else:
                raise InputError(
                    f"correlation has the key {key!r}, where a pair of inputs is expected, as in "
                    "{('E', 'nu'): 0.4}"
                )
        return
    labelled = any(isinstance(name, str) for name in getattr(correlation, "columns", []))
    columns = list(correlation.columns if labelled else names)
    named_rows = labelled and set(correlation.index) == set(columns)
    rows = list(correlation.index) if named_rows else columns
    try:
        matrix = np.asarray(correlation, dtype=float)
    except (TypeError, ValueError):
        raise InputError("correlation must be a matrix of numbers, or a dict by pairs") from None
    if matrix.shape != (len(rows),) * 2:
        raise InputError(
            f"correlation must have a row and a column for each input, {len(rows)} by "
            f"{len(rows)}, not shape {matrix.shape}"
        )
    yield from ((rows[j], columns[k], value) for (j, k), value in np.ndenumerate(matrix))


def matrix_of(pairs: Sequence[Pair], names: Sequence[str]) -> np.ndarray | None:
    """The matrix with these entries, and zero elsewhere. None if no inputs are correlated."""
    if not pairs:
        return None
    matrix = np.full((len(names), len(names)), np.nan)
    for first, second, given in pairs:
        j, k = _position(first, names), _position(second, names)
        pair = f"the correlation of '{names[j]}' with '{names[k]}'"
        try:
            value = float(given)
        except (TypeError, ValueError):
            raise InputError(f"{pair} must be a number, not {given!r}") from None
        if j == k:
            if not abs(value - 1) < _ROUNDING:
                raise InputError(f"{pair} must be 1, not {value:g}. Is this a covariance?")
        elif abs(value) == 1:
            raise InputError(f"{pair} is {value:g}, so they are one input: declare only one")
        elif not abs(value) < 1:
            raise InputError(f"{pair} must lie between -1 and 1, not {value:g}")
        elif abs(matrix[j, k] - value) > _ROUNDING:
            raise InputError(f"{pair} is given both as {matrix[j, k]:g} and as {value:g}")
        elif np.isnan(matrix[j, k]):
            matrix[j, k] = matrix[k, j] = value
    matrix = np.nan_to_num(matrix)
    return matrix + np.eye(len(names)) if matrix.any() else None


def normal_correlation(
    pearson: np.ndarray, laws: Sequence[Any], names: Sequence[str]
) -> np.ndarray:
    """The correlations of the normal scores that give the inputs the correlations `pearson`."""
    first, second = np.nonzero(np.triu(pearson, 1))
    series = np.zeros((len(laws), _DEGREE + 1))
    for k in np.union1d(first, second):
        series[k] = _hermite_coefficients(laws[k], names[k])
    _refuse_impossible(pearson, pearson, names, "contradict each other")
    wanted, terms = pearson[first, second], (series[first] * series[second]).T

    def reached(normal: np.ndarray) -> np.ndarray:
        return np.asarray(np.polynomial.polynomial.polyval(normal, terms, tensor=False))

    low, high = -np.ones(len(wanted)), np.ones(len(wanted))
    least, most = reached(low), reached(high)
    if (beyond := (wanted <= least) | (wanted >= most)).any():
        n = beyond.argmax()
        raise InputError(
            f"the correlation of '{names[first[n]]}' with '{names[second[n]]}' cannot be "
            f"{wanted[n]:g}: their distributions allow only {least[n]:.3f} to {most[n]:.3f}"
        )
    for _ in range(55):
        middle = (low + high) / 2
        under = reached(middle) < wanted
        low, high = np.where(under, middle, low), np.where(under, high, middle)
    normal = np.eye(len(laws))
    normal[first, second] = normal[second, first] = (low + high) / 2
    _refuse_impossible(
        normal, pearson, names, "are beyond what a Gaussian copula can give their distributions"
    )
    return normal


def square_root(normal: np.ndarray) -> np.ndarray:
    """The symmetric root, which unlike Cholesky's does not depend on the order of the inputs."""
    values, vectors = np.linalg.eigh(normal)
    return np.asarray((vectors * np.sqrt(values)) @ vectors.T)


def _position(key: Any, names: Sequence[str]) -> int:
    if str(key).strip() in names:
        return names.index(str(key).strip())
    if isinstance(key, numbers.Integral) and 0 <= int(key) < len(names):
        return int(key)
    known = ", ".join(names[:12]) + (", ..." if len(names) > 12 else "")
    raise InputError(f"a correlation names '{key}', which is not one of the inputs ({known})")


def _hermite_coefficients(law: Any, name: str) -> np.ndarray:
    """Those of the input, with mean 0 and variance 1, as a function of its normal score."""
    if isinstance(law, Listed):
        raise InputError(f"'{name}' is {label(law)}, and only continuous inputs can be correlated")
    if is_design(law):
        raise InputError(f"'{name}' is a design input, which is chosen and so has no correlation")
    if tail_index(law) <= 2:
        raise InputError(f"'{name}' is {label(law)}, which has no variance and so no correlation")
    kind, parameters = parameters_of(law)
    n = np.arange(_DEGREE + 1)
    if kind == "norm":
        return (n == 1).astype(float)
    if kind == "lognorm":
        series = np.exp(n * np.log(parameters["s"]) - special.gammaln(n + 1) / 2) * (n > 0)
        return np.asarray(series / np.linalg.norm(series))
    scores = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, 1501)
    values = at_scores(law, scores)
    scores, values = scores[np.isfinite(values)], values[np.isfinite(values)]
    weights = np.exp(-(scores**2) / 2) / np.exp(-(scores**2) / 2).sum()
    values -= weights @ values
    return (weights * values) @ HERMITE.values(scores, _DEGREE) / np.sqrt(weights @ values**2)


def _refuse_impossible(
    matrix: np.ndarray, pearson: np.ndarray, names: Sequence[str], verdict: str
) -> None:
    """Name a set of inputs whose correlations are impossible, and of which none can be spared."""

    def impossible(inputs: list[int]) -> bool:
        return bool(np.linalg.eigvalsh(matrix[np.ix_(inputs, inputs)])[0] < _LEAST_EIGENVALUE)

    culprits = list(range(len(names)))
    if not impossible(culprits):
        return
    for k in np.argsort(abs(np.linalg.eigh(matrix)[1][:, 0])):
        if impossible(others := [j for j in culprits if j != k]):
            culprits = others
    entries = [
        f"'{names[j]}' with '{names[k]}' {pearson[j, k]:g}"
        for j in culprits
        for k in culprits
        if j < k
    ]
    raise InputError(
        f"the correlations among {', '.join(repr(names[k]) for k in culprits)} {verdict}, so the "
        f"matrix is not positive definite: {', '.join(entries[:6])}{', ...' * (len(entries) > 6)}. "
        "A pair that is not given counts as 0"
    )
