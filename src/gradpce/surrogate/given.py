"""What if the inputs were others? The same surrogate, expanded in their polynomials."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import qmc

from gradpce.basis import copula
from gradpce.basis.algebra import substituted
from gradpce.basis.basis import Basis
from gradpce.basis.declarations import frozen, split_correlations
from gradpce.basis.joint import Joint
from gradpce.basis.laws.law import FARTHEST_SCORE, at_scores
from gradpce.basis.laws.listed import Listed
from gradpce.basis.scores import scores_at
from gradpce.diagnostics import Diagnostic
from gradpce.errors import InputError
from gradpce.phrases import quoted
from gradpce.recovery.posterior import Posterior
from gradpce.surrogate.expansion import Expansion

# A curved map from the new variable to the old one takes more degrees, and more terms.
_MORE_DEGREES, _MOST_TERMS = 12, 10_000
# The probability that new inputs may have where the old ones' polynomials have no value.
_LOST = 1e-4
# The probability that they may add beyond the runs, and the growth of the error, without a warning.
_BEYOND, _GROWTH = 0.1, 3.0


def changed(joint: Joint, inputs: Any, correlation: Any = None) -> Joint:
    """`joint` with the laws of `inputs`, by name, and with any other correlations.

    A dict of correlations changes those pairs, unless it is empty. A `Joint` as `inputs` also sets
    all the pairs among its own. A fixed input is correlated with none.
    """
    if not isinstance(inputs, Mapping):
        raise InputError(f"given takes distributions or values by input name, not {inputs!r}")
    if unknown := [name for name in inputs if name not in joint]:
        raise InputError(
            f"there is no input {quoted(unknown)}. The inputs are {quoted(joint.names)}"
        )
    laws, (declared, new) = dict(joint), split_correlations(inputs)
    for name, one in declared.items():
        try:
            word = isinstance(one, str)
            laws[name] = frozen({"distribution": "constant", "value": one} if word else one)
        except InputError as error:
            raise InputError(f"input '{name}': {error}") from None
    old = joint.record().get("correlation", [])
    if isinstance(inputs, Joint):
        old = [pair for pair in old if not set(pair[:2]) <= set(inputs)]
        new += inputs.record().get("correlation", [])
    if correlation is not None:
        new += copula.pairs_of(correlation, joint.names)
        old = old if isinstance(correlation, Mapping) and correlation else []
    settled = [{first, second} for first, second, _ in new]
    settled += [{name} for name, law in laws.items() if isinstance(law, Listed)]
    old = [pair for pair in old if not any(one <= set(pair[:2]) for one in settled)]
    swapped = [name for name in joint.swapped if laws[name] is joint[name]]
    return Joint(joint.names, list(laws.values()), [*old, *new], swapped)


def at_design(expansion: Expansion, design: Mapping[str, float] | None = None) -> Expansion:
    """With any design inputs fixed, by default in the middle of their ranges."""
    design = expansion.joint.design if design is None else design
    return under(expansion, changed(expansion.joint, design)) if design else expansion


def under(expansion: Expansion, joint: Joint) -> Expansion:
    """The expansion for the inputs `joint`, with the error that it has there."""
    source = expansion.source or expansion
    old = source.joint
    moved = [k for k in range(len(old)) if joint.laws[k] is not old.laws[k]]
    qualities = list(source.fitted_qualities)
    bases = [source.basis, *(one.posterior.basis for one in qualities if one.posterior)]
    degrees = np.max([one.indices.max(axis=0) for one in bases], axis=0)
    matrices = {k: _matrix(joint, old, k, int(degrees[k])) for k in moved}

    basis, coef, _ = _expanded(source.basis, source.fitted_coef.T, joint, matrices)
    typical = restated(joint, old, joint.from_unit(_unit_points(len(old))))
    before = old.standard_from_unit(_unit_points(len(old)))
    growth = _error(source, typical) / _error(source, before)
    # Outputs that no longer vary keep their old unit.
    was, now = _spread(source, before), _spread(source, typical)
    shrinkage = np.divide(was, now, out=np.ones(len(growth)), where=now > 1e-9 * was)
    errors = source.figures("cv_error") * growth * shrinkage
    fitted = source.mixing.members if source.mixing else range(len(qualities))
    qualities = [
        replace(
            one,
            cv_error=float(errors[output]),
            stated_intervals=None,
            posterior=one.posterior and _posterior(one.posterior, joint, matrices),
        )
        for one, output in zip(qualities, fitted, strict=True)
    ]
    return replace(
        source,
        joint=joint,
        basis=basis,
        fitted_coef=coef.T,
        fitted_qualities=qualities,
        mixing=source.mixing and replace(source.mixing, cv_errors=errors),
        runs=None,
        reach=_reach(source, joint, moved),
        source=source,
    )


def diagnostics(expansion: Expansion, earlier: Joint) -> list[Diagnostic]:
    """Whether the inputs that `under` gave reach beyond the runs, or lose `earlier` ties."""
    source, joint = expansion.source, expansion.joint
    assert source is not None
    unit = _unit_points(len(joint))
    before = source.joint.standard_from_unit(unit)
    after = restated(joint, source.joint, joint.from_unit(unit))
    low, high = np.quantile(before, [0.01, 0.99], axis=0) if source.reach is None else source.reach
    # The runs also tell of a few of their own spacings further out.
    slack = 2 * (high - low) / source.n_samples
    was, now = (np.mean((xi < low - slack) | (xi > high + slack), axis=0) for xi in (before, after))
    ends = np.transpose([law.support() for law in source.joint.laws])
    points = joint.from_unit(unit)
    outside = np.mean((points < ends[0]) | (points > ends[1]), axis=0) * joint.differentiable
    found = [
        Diagnostic("beyond the runs", inputs=(k,), facts={"share": now[k]})
        for k in np.flatnonzero((now > was + _BEYOND) | (outside > _BEYOND / 10)).tolist()
    ]
    growth = float(np.max(_error(source, after) / _error(source, before)))
    if not found and growth > _GROWTH:
        found.append(Diagnostic("between the runs", facts={"growth": growth}))
    loosed = [k for k in earlier.joined.tolist() if not joint.differentiable[k]]
    return found + [Diagnostic("fixed but correlated", inputs=tuple(loosed))] * bool(loosed)


def restated(joint: Joint, old: Joint, points: np.ndarray) -> np.ndarray:
    """The standardized variables of `old` at `points` (N, d) of the inputs `joint`."""
    return np.column_stack([restated_input(joint, old, k, x) for k, x in enumerate(points.T)])


def restated_input(joint: Joint, old: Joint, k: int, x: np.ndarray) -> np.ndarray:
    """The same for one input. Past the end of its map, the variable stays at that end."""
    if old.words[k] or joint.words[k]:
        law = joint.laws[k]
        x = old.encode_column(k, law.shown(x) if isinstance(law, Listed) else x.astype(str))
    with np.errstate(all="ignore"):
        xi = old.inputs[k].standardize(x)
        if old.differentiable[k] and not np.isfinite(xi).all():
            ends = at_scores(old.laws[k], [-FARTHEST_SCORE, FARTHEST_SCORE])
            xi = np.where(np.isfinite(xi), xi, old.inputs[k].standardize(x.clip(*ends)))
    return xi


def _matrix(joint: Joint, old: Joint, k: int, degree: int) -> np.ndarray:
    """Input k's old polynomials up to `degree` in its new ones, by Gauss quadrature."""
    law, family = joint.laws[k], joint.families[k]
    top = min(degree + _MORE_DEGREES, family.top_degree)
    nodes, weights = family.quadrature(top + 20 if family.differentiable else len(law.values))
    x = at_scores(law, scores_at(family, nodes)) if family.differentiable else law.values
    xi, (low, high) = restated_input(joint, old, k, x), old.laws[k].support()
    with np.errstate(all="ignore"):
        mapped = np.isfinite(old.inputs[k].standardize(np.array([low - 1, high + 1])))
    lost = np.nan_to_num([law.cdf(np.nextafter(low, -np.inf)), law.sf(high)]) @ ~mapped
    if not np.isfinite(xi).all() or (old.differentiable[k] and lost > _LOST):
        raise InputError(
            f"input '{old.names[k]}': the surrogate was fitted for {old.label(k)}, and has no "
            f"value at some values of {joint.label(k)}. Keep it within the former, or fit again"
        )
    if family.differentiable:
        # Where the map is a straight line, it is known exactly, however far out the nodes lie.
        line = np.polynomial.Polynomial.fit(nodes, xi, 1, w=np.sqrt(weights) * (weights > 1e-6))
        if weights @ (xi - line(nodes)) ** 2 < 1e-14 * (1 + weights @ xi**2):
            xi, top = line(nodes), min(degree, top)
    matrix = old.families[k].values(xi, degree).T * weights @ family.values(nodes, top)
    return np.asarray(matrix * (abs(matrix) > 1e-12 * abs(matrix).max(axis=1, keepdims=True)))


def _expanded(
    basis: Basis, coef: np.ndarray, joint: Joint, matrices: Mapping[int, np.ndarray]
) -> tuple[Basis, np.ndarray, np.ndarray]:
    """The columns `coef` (P, C) in the new polynomials, and the norm of each that was dropped."""
    units = abs(coef).max(axis=0).clip(np.finfo(float).tiny)
    coef, dropped = coef / units, np.zeros(len(units))
    for k, matrix in matrices.items():
        basis, coef = substituted(basis, coef, k, joint.families[k], matrix)
        sizes = np.append(np.inf, abs(coef[1:]).max(axis=1))
        kept = sizes > max(np.sort(sizes)[:-_MOST_TERMS].max(initial=0), 1e-14)
        dropped += np.sum(coef[~kept] ** 2, axis=0)
        basis, coef = basis.subset(kept), coef[kept]
    return basis, coef * units, np.sqrt(dropped) * units


def _posterior(one: Posterior, joint: Joint, matrices: Mapping[int, np.ndarray]) -> Posterior:
    columns = np.column_stack([one.coef, one.deviations])
    basis, columns, dropped = _expanded(one.basis, columns, joint, matrices)
    noise = np.hypot.reduce([one.noise, dropped[0], dropped[1:].mean()])
    return Posterior(basis, columns[:, 0], columns[:, 1:], float(noise), one.gradient_noise)


def _error(source: Expansion, xi: np.ndarray) -> np.ndarray:
    """Each output's RMS error at some points, up to a factor. Without a posterior it is flat."""
    if any(not one.posterior and one.cv_error != 0 for one in source.fitted_qualities):
        return np.ones(len(source.output_names))
    return np.hypot.reduce(source.std(xi[: _affordable(source)]), axis=0) + np.finfo(float).tiny


def _spread(source: Expansion, xi: np.ndarray) -> np.ndarray:
    values = source.evaluate(xi[: _affordable(source)])
    return np.asarray(np.hypot.reduce(values - values.mean(axis=0), axis=0))


def _affordable(source: Expansion) -> int:
    return max(64, 2**21 // len(source.output_names))


def _unit_points(dimension: int) -> np.ndarray:
    return np.asarray(qmc.Sobol(dimension, seed=0).random(1024) + 2.0**-31)


def _reach(source: Expansion, joint: Joint, moved: list[int]) -> np.ndarray | None:
    """The range of the runs in the new variables, as far as those go."""
    if source.reach is None:
        return None
    reach, old = source.reach.copy(), source.joint
    for k in moved:
        reach[:, k] = -FARTHEST_SCORE, FARTHEST_SCORE
        if old.differentiable[k] and joint.differentiable[k]:
            x = at_scores(old.laws[k], scores_at(old.families[k], source.reach[:, k]))
            reach[:, k] = restated_input(old, joint, k, x)
    return reach
