"""How far an output is past its limit: by the expansion, or by kriging where that does better."""

import numpy as np

from gradpce.recovery.bayes.observations import Observations
from gradpce.statistics.normal_space import NormalSpace
from gradpce.statistics.predictive import errors_at, posterior_of
from gradpce.statistics.reliability.conditions import Condition
from gradpce.statistics.reliability.kriged import Kriging, left_out
from gradpce.surrogate.expansion import Expansion

# Of a long series, only the steps that come nearest to the limit at some of these points count.
_SCREENING_POINTS, _MOST_STEPS, _MOST_DRAWN = 1024, 256, 8
# An output of discrete inputs that equals the limit but for rounding has not passed it.
_TIE = 1e-6
# Stands for the level of a limit that no value of an output can pass.
_BEYOND = 1e9
# Of the runs nearest to the limit, so many are kriged, and so many test both models.
_FEWEST_KRIGED, _MOST_KRIGED, _TESTED = 6, 250, 12
# A smaller error is not worth kriging: it moves a probability of 1e-6 by 1%.
_HARMLESS = 2e-3
# The runs do not test a polynomial's other tails, so it must beat kriging by this factor.
_HANDICAP = 2.0


class Margin:
    """That of the worst output of a `condition`, at standardized points (N, d).

    Its unit is that output's standard deviation, after its transform. `at_runs` is None if the
    runs were not kept. `noise` differs from point to point, and a `bias` shifts a whole draw.
    """

    def __init__(self, expansion: Expansion, condition: Condition, krige: bool = True) -> None:
        self.condition, outputs = condition, condition.outputs(expansion.output_names)
        if len(outputs) > _MOST_DRAWN:
            outputs = _by_importance(expansion, condition, outputs)
        self.part = part = expansion.select(outputs)
        self.coef, self._scales, self._levels = _normalized(part, condition)
        self._posteriors = [posterior_of(part, j) for j in range(len(outputs[:_MOST_DRAWN]))]
        noises = zip(self._posteriors, self._scales, strict=False)
        self.noise = float(np.max([one.noise * abs(scale) for one, scale in noises]))
        self.bias, self._widening = self.noise, 1.0
        self.at_runs: np.ndarray | None = None
        self.kriging: Kriging | None = None
        if part.runs is not None and self.certain is None:
            runs = self._observations()
            self.at_runs = self._of_values(part.runs.values)
            # The mean of the noise near the limit is known as well as the runs there sample it.
            self.bias = self.noise / np.sqrt(1 + np.sum(abs(runs.values) < 1))
            if krige and part.method == "auto" and len(runs) >= _FEWEST_KRIGED:
                self._try_kriging(runs)

    @property
    def certain(self) -> float | None:
        """The condition's probability, 0 or 1, if no value of the outputs could change it."""
        nearest = self.coef[0].max()
        return float(nearest > 0) if abs(nearest) > 0.99 * _BEYOND else None

    def estimate(self, xi: np.ndarray) -> np.ndarray:
        """The best guess: (N,)."""
        if self.kriging:
            return self.kriging.estimate(xi)
        return np.asarray(self.part.basis.evaluate(xi, self.coef).max(axis=1))

    def errors(self, xi: np.ndarray, count: int) -> np.ndarray:
        """What each of `count` draws adds to it: (N, count)."""
        if self.kriging:
            return self._widening * self.kriging.errors(xi, count)
        if len(self._posteriors) == 1:
            return errors_at(self._posteriors[0], xi, count) * self._scales[0]
        steps = self.part.basis.evaluate(xi, self.coef[:, : len(self._posteriors)])
        worst = np.full((len(xi), count), -np.inf)
        for posterior, step, scale in zip(self._posteriors, steps.T, self._scales, strict=False):
            np.maximum(worst, step[:, None] + scale * errors_at(posterior, xi, count), out=worst)
        return np.asarray(worst - steps.max(axis=1, keepdims=True))

    def _of_values(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(self._steps(values).max(axis=1))

    def _steps(self, values: np.ndarray) -> np.ndarray:
        transforms = self.part.transforms
        u = transforms.forward(values.clip(transforms.low, transforms.high))
        return np.asarray(u * self._scales - self._levels)

    def _observations(self) -> Observations:
        """The margin at each run, with the gradient of the step that is worst there."""
        part, xi = self.part, np.asarray(self.part.points)
        assert part.runs is not None
        steps, rows = self._steps(part.runs.values), np.arange(len(xi))
        worst, gradients = steps.argmax(axis=1), part.transforms.of_runs(part.runs).gradients
        gradients = gradients[rows, worst] * self._scales[worst, None]
        gradients = part.joint.standardize_gradients(part.runs.points, xi, gradients)
        # Gradients that the fit has set aside would mislead kriging too.
        if part.qualities[0].details.get("gradient_weight") == 0:
            gradients[:] = np.nan
        runs = Observations(part.joint.families, xi, steps[rows, worst], gradients, rows)
        return runs.subset(part.runs.distinct)

    def _try_kriging(self, runs: Observations) -> None:
        """Take kriging unless it predicts the runs nearest to the limit much worse."""
        nearest = np.argsort(abs(runs.values), kind="stable")[:_MOST_KRIGED]
        runs, tested = runs.subset(nearest), np.arange(len(nearest))[:_TESTED]
        weights = 1 / (0.1 + runs.values[tested] ** 2)
        # The held-out values may be those of a candidate whose tails the expansion has lost.
        misses = abs(runs.values[tested] - self.estimate(runs.points[tested]))
        held_out = [self.part.qualities[j].held_out for j in range(len(self._posteriors))]
        for j, values in enumerate(held_out):
            if values is not None:
                own = self.part.transforms[j].forward
                observed = self.part.qualities[j].observed
                gaps = abs((own(values) - own(observed)) * self._scales[j])[runs.clusters[tested]]
                misses = np.fmax(misses, gaps)
        if (polynomial := np.average(misses**2, weights=weights)) < _HARMLESS**2:
            return
        kriging = Kriging(runs)
        errors, stds = left_out(kriging, runs, tested)
        if np.average(errors**2, weights=weights) < _HANDICAP**2 * polynomial:
            scores = errors / (stds + 1e-300)
            self._widening = max(1.0, float(np.sqrt(np.average(scores**2, weights=weights))))
            self.kriging, self.noise = kriging, self._widening * kriging.noise
            # Errors of one sign do not average out over the limit, whatever the kernel says.
            precisions = weights / (stds + 1e-300) ** 2
            self.bias = abs(float(np.average(errors, weights=precisions)))


def _normalized(part: Expansion, condition: Condition) -> tuple[np.ndarray, ...]:
    """The coefficients (P, m) of each output's margin, which is u · `scales` - `levels`."""
    coef = part.coef.T
    spreads = np.hypot.reduce(coef[1:], axis=0, initial=0)
    spreads = np.where(spreads, spreads, abs(coef[0]) + (coef[0] == 0))
    scales = condition.side * part.transforms.sign / spreads
    levels = np.array([one.level(condition.limit, condition.side) for one in part.transforms])
    coef = coef * scales
    levels = (levels * scales).clip(coef[0] - _BEYOND, coef[0] + _BEYOND)
    large = part.basis.indices[(abs(coef) > _TIE).any(axis=1)].any(axis=0)
    levels += _TIE * (not part.joint.differentiable[large].any())
    coef[0] -= levels
    return coef, scales, levels


def _by_importance(expansion: Expansion, condition: Condition, outputs: list[int]) -> list[int]:
    """The steps of a series, first those that are most often the worst in the inputs' tails."""
    space = NormalSpace(expansion.joint, expansion.joint)
    u = np.random.default_rng(0).standard_normal((_SCREENING_POINTS, space.dimension))
    terms = expansion.basis.values(space.standardized(u * np.linspace(1, 2.5, len(u))[:, None]))
    worst, whose = np.full(len(u), -np.inf), np.zeros(len(u), int)
    for start in range(0, len(outputs), _MOST_STEPS):
        part = expansion.select(outputs[start : start + _MOST_STEPS])
        margins = terms @ _normalized(part, condition)[0]
        whose = np.where(margins.max(axis=1) > worst, start + margins.argmax(axis=1), whose)
        worst = np.maximum(worst, margins.max(axis=1))
    nearness = (1 + np.argsort(np.argsort(-worst))) ** -0.5
    votes = np.bincount(whose, nearness, len(outputs))
    return [outputs[k] for k in np.argsort(-votes, kind="stable")[:_MOST_STEPS]]
