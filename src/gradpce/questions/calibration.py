"""Which parameters? The inputs that explain measurements, and runs where those inputs lie."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from gradpce.basis.joint import Joint
from gradpce.phrases import counted, listing, quoted
from gradpce.questions.calibration_sampling import Likelihood, find_modes, resampled, sample
from gradpce.questions.measurements import Measurement, match
from gradpce.questions.picking import most_telling, unlike
from gradpce.questions.question import TOLERANCE, AimingAnswer, Question, Row
from gradpce.statistics.normal_space import NormalSpace
from gradpce.statistics.predictive import ENDS, errors_at
from gradpce.statistics.reliability.conditions import find_outputs
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.given import changed

_CANDIDATES, _MOST_PREDICTED, _MOST_TOLD = 256, 2000, 8
# No input explains the data if the best misfit would arise by chance less often than this.
_FALSE_ALARMS = 1e-3
# The data leave an input as it was if its normal score moves less, and keeps more of its spread.
_LEAST_MOVE, _MOST_KEPT = 0.25, 0.9


@dataclass(frozen=True)
class Calibration(Question):
    """The surrogate's error should be within `tolerance` times that of the `measurements`."""

    measurements: Sequence[Measurement]
    tolerance: float = TOLERANCE
    seed: int = 0

    def outputs(self) -> list[str]:
        return [one.name for one in self.measurements]

    def check(self, inputs: Joint, outputs: Sequence[str] | None, bounds: Any) -> None:
        for one in self.measurements if outputs is not None else ():
            find_outputs(one.name, outputs or (), "the measurements")

    def answer(self, expansion: Expansion) -> "Calibrated":
        return Calibrated(self, expansion)


class Calibrated(AimingAnswer):
    """The inputs' posterior by one surrogate. The rounds need only its modes, and no chain."""

    key = "calibration"

    def __init__(self, question: Calibration, expansion: Expansion) -> None:
        self.question, self._fitted = question, expansion.source or expansion
        self.data = match(question.measurements, expansion.output_names, expansion.axes)
        joint, part = expansion.joint, self._fitted.select(self.data.outputs)
        self.space = NormalSpace(changed(joint, joint.design), part.joint)
        # The error's covariance is first averaged over the prior, and then over the posterior.
        self._rough = np.random.default_rng(0).standard_normal((_CANDIDATES, self.space.dimension))
        for _ in range(2):
            self.likelihood = Likelihood(part, self.data, self.space, self._rough)
            self.modes = find_modes(self.likelihood)
            self._rough = resampled(self.likelihood, self.modes, _CANDIDATES, question.seed)
        self.error = Likelihood(part, self.data, self.space, self._rough).error

    @cached_property
    def chain(self) -> tuple[np.ndarray, float, bool]:
        """Draws of u, the independent ones that they are worth, and whether they converged."""
        return sample(self.likelihood, self.modes, self.question.seed)

    @cached_property
    def draws(self) -> dict[str, np.ndarray]:
        """Each input's, in the user's units."""
        return self.space.joint.decode(self.space.points(self.chain[0]))

    @cached_property
    def narrowing(self) -> dict[str, tuple[float, float]]:
        """The mean and the spread of each free input's normal score, the best informed first."""
        scores, names = self.space.scores(self.chain[0]), self.space.joint.names
        found = {names[k]: (scores[:, k].mean(), scores[:, k].std()) for k in self.space.free}
        return dict(sorted(found.items(), key=lambda item: item[1][1]))

    @property
    def uninformed(self) -> list[str]:
        moves = self.narrowing.items()
        return [name for name, (mean, std) in moves if abs(mean) < _LEAST_MOVE and std > _MOST_KEPT]

    @property
    def explained(self) -> bool:
        """For a linear model, the least misfit follows a chi-squared law."""
        least = min(mode.misfit for mode in self.modes)
        return bool(stats.chi2.sf(least, len(self.data.values)) > _FALSE_ALARMS)

    @cached_property
    def matched(self) -> np.ndarray:
        """The surrogate's values for the measurements, at each draw: (N, n)."""
        return self.likelihood.predicted(self.chain[0])

    @cached_property
    def predictions(self) -> dict[str, dict[str, float]]:
        """Of the outputs that were not measured, with the surrogate's error."""
        names = self._fitted.output_names
        others = np.setdiff1d(range(len(names)), self.data.outputs)[:_MOST_PREDICTED].tolist()
        if not others:
            return {}
        part, xi = self._fitted.select(others), self.space.standardized(self.chain[0][::4])
        values = part.evaluate(xi)
        if all(one.posterior for one in part.fitted_qualities):
            values += part.std(xi) * np.random.default_rng(0).standard_normal((len(xi), 1))
        values = values.clip(part.transforms.low, part.transforms.high)
        return dict(zip(part.output_names, map(_described, values.T), strict=True))

    def statement(self, history: Sequence[Row] = ()) -> str:
        informed = [name for name in self.narrowing if name not in self.uninformed]
        found = listing([self._shown(name) for name in informed], _MOST_TOLD)
        start = f"Given {counted(len(self.data.values), 'measurement')},"
        if not self.explained:
            start = (
                f"No input explains the {counted(len(self.data.values), 'measurement')}. At best,"
            )
        return f"{start} {found or 'the inputs are as they were'}. {self.news()}"

    def news(self) -> str:
        return (
            f"The surrogate's error at the posterior is {self.error:.2g} times the measurements'."
        )

    def details(self) -> list[str]:
        return [
            f"{name}, which was not measured, is {one['mean']:.5g} "
            f"(95%: {one['low']:.5g} to {one['high']:.5g})."
            for name, one in list(self.predictions.items())[: _MOST_TOLD // 2]
        ]

    def summary(self) -> dict[str, Any]:
        data, numeric = self.data, [name for name in self.draws if self.draws[name].dtype != object]
        measurements = zip(data.labels, data.values, data.stds, self.matched.T, strict=True)
        calibration = {
            "inputs": {name: _described(self.draws[name]) for name in numeric},
            "uninformed": self.uninformed,
            "measurements": [
                {"output": label, "value": value, "std": std, "predicted": _described(predicted)}
                for label, value, std, predicted in measurements
            ],
            "predictions": self.predictions,
            "explained": self.explained,
            "surrogate_error": self.error,
            "effective_draws": self.chain[1],
            "converged": self.chain[2],
        }
        return {self.key: calibration}

    def figures(self) -> Row:
        return {"error_over_measurements": self.error}

    def tables(self) -> dict[str, Mapping[str, np.ndarray]]:
        return {"posterior": self.draws}

    def warnings(self) -> list[str]:
        found = []
        if not self.explained:
            misses = (self.matched.mean(axis=0) - self.data.values) / self.data.stds
            worst = int(abs(misses).argmax())
            found.append(
                "no input that the prior makes plausible can explain the measurements, so the "
                f"posterior is not to be trusted. The worst is {self.data.labels[worst]}, "
                f"{abs(misses[worst]):.2g} standard deviations off. Check the data, their units "
                "and standard deviations, the model and the inputs' ranges"
            )
        if not self.chain[2]:
            found.append(
                f"the sampler has not converged: its draws are worth about {self.chain[1]:.0f} "
                "independent ones, and may miss part of the posterior. Fix inputs that the data "
                "cannot tell apart, or narrow their priors"
            )
        if self.uninformed:
            found.append(
                f"the measurements do not inform {quoted(self.uninformed, 12)}: there the "
                "posterior is the prior"
            )
        return found

    def left_open(self, history: Sequence[Row]) -> str | None:
        if self.error <= self.question.tolerance:
            return None
        return f"That error is not yet within {self.question.tolerance:g} times the measurements'."

    def pick(self, count: int, tried: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Points of the posterior, which the surrogate's error has widened, unlike each other."""
        extra = np.random.default_rng(len(tried)).standard_normal((count, self.space.dimension))
        points, xi = self.space.points(self._rough), self.space.standardized(self._rough)
        gauges = [errors_at(one, xi) / size for one, size in self.likelihood.gauges]
        errors = np.hstack(gauges) if gauges else np.eye(len(xi))
        chosen = most_telling(errors, 1.0 * unlike(points, tried), count, random)
        return np.vstack([points[chosen], self.space.points(extra)])[:count]

    def _shown(self, name: str) -> str:
        draws = self.draws[name]
        if draws.dtype != object:
            return f"{name} is {draws.mean():.5g} ± {draws.std():.2g}"
        words, counts = np.unique(draws, return_counts=True)
        return f"{name} is {words[counts.argmax()]} ({counts.max() / len(draws):.0%})"


def _described(draws: np.ndarray) -> dict[str, float]:
    low, high = np.quantile(draws, ENDS).tolist()
    return {"mean": float(draws.mean()), "std": float(draws.std()), "low": low, "high": high}
