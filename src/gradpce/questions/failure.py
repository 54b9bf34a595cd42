"""Will it fail? The probability, what causes it, and runs near the limit that narrow it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import optimize, special

from gradpce.basis.joint import Joint
from gradpce.phrases import listing
from gradpce.questions.picking import farthest, most_telling, unlike
from gradpce.questions.question import TOLERANCE, AimingAnswer, Question, Row, assigned
from gradpce.statistics.reliability.conditions import Condition, refuse_beyond_bounds
from gradpce.statistics.reliability.limit_state import LimitState
from gradpce.statistics.reliability.margin import Margin
from gradpce.statistics.reliability.probability import UNSETTLED, Tail
from gradpce.statistics.reliability.subset_simulation import SMALLEST
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.given import changed
from gradpce.surrogate.transforms import limits_of

# One run in so many looks for a region of failure that the surrogate does not know.
_EXPLORING = 4
# A smaller probability is only bounded.
_NEGLIGIBLE = 10 * SMALLEST


@dataclass(frozen=True)
class Failure(Question):
    """The system fails if one of `conditions` holds. The interval should be within `tolerance`."""

    conditions: Sequence[Condition]
    tolerance: float = TOLERANCE

    def outputs(self) -> list[str]:
        return [one.name for one in self.conditions]

    def check(self, inputs: Joint, outputs: Sequence[str] | None, bounds: Any) -> None:
        if outputs is not None:
            refuse_beyond_bounds(self.conditions, outputs, *limits_of(bounds, outputs))
        elif not isinstance(bounds, Mapping):
            self.check(inputs, self.outputs(), bounds)

    def answer(self, expansion: Expansion) -> "Reliability":
        state, joint = limit_state(expansion, self.conditions), expansion.joint
        return Reliability(Tail(state.under(changed(joint, joint.design))), self.tolerance)


def limit_state(expansion: Expansion, conditions: Sequence[Condition]) -> LimitState:
    """Raises an InputError for conditions that do not suit the surrogate."""
    transforms = expansion.transforms
    refuse_beyond_bounds(conditions, expansion.output_names, transforms.low, transforms.high)
    return LimitState(expansion, conditions)


class Probability(tuple[float, float, float]):
    """The estimate, and the low and the high end of its 95% interval. It unpacks as those three.

    Its attributes are the keys of `failure` in a summary: `conditions`, `estimate`, `low`, `high`,
    `yield_` (for `yield`), `reliability_index`, `shares`, `likeliest_point` and `drivers`.
    """

    answer: "Reliability"

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "answer":
            raise AttributeError(name)
        try:
            return self.answer.summary()["failure"][name.removesuffix("_")]
        except KeyError:
            raise AttributeError(f"a probability has no {name!r}") from None

    def __reduce__(self) -> Any:
        return tuple, (tuple(self),)


class Reliability(AimingAnswer):
    """The probability of failure of one surrogate."""

    key = "failure"

    def __init__(self, tail: Tail, tolerance: float) -> None:
        self.tail, self.state, self.tolerance = tail, tail.state, tolerance
        self.conditions = [str(margin.condition) for margin in tail.state.margins]

    @property
    def probability(self) -> Probability:
        probability = Probability(self.tail.probability)
        probability.answer = self
        return probability

    @property
    def event(self) -> str:
        return " or ".join(self.conditions)

    def statement(self, history: Sequence[Row] = ()) -> str:
        estimate, low, high = self.tail.probability
        start = f"The probability of failure, that {self.event}, is"
        if estimate <= SMALLEST:
            bound = "too small to find" if np.isnan(high) else f"below {max(high, SMALLEST):.2g}"
            return f"{start} {bound}: the surrogate does not reach the limit."
        interval = "" if np.isnan(low) else f" (95%: {low:.3g} to {high:.3g})"
        return f"{start} {estimate:.3g}{interval}."

    def summary(self) -> dict[str, Any]:
        estimate, low, high = self.tail.probability
        failure = {
            "conditions": self.conditions,
            "estimate": estimate,
            "low": low,
            "high": high,
            "yield": 1 - estimate,
            "reliability_index": float(-special.ndtri(estimate)),
            "shares": dict(zip(self.conditions, self.tail.shares.tolist(), strict=True)),
            "likeliest_point": self.likeliest_point,
            "drivers": self.drivers,
        }
        return {self.key: failure}

    def details(self) -> list[str]:
        estimate, point = self.tail.probability[0], self.likeliest_point
        if point is None or not SMALLEST < estimate < 1:
            return []
        digits = int(np.clip(-np.log10(estimate), 1, 12))
        index = -special.ndtri(estimate)
        lines = [f"The yield is {1 - estimate:.{digits}%}, and the reliability index {index:.2f}."]
        if len(self.conditions) > 1:
            shares = zip(self.conditions, self.tail.shares, strict=True)
            lines.append(
                f"Of the failures, {listing([f'{s:.0%} have {c}' for c, s in shares], 8)}."
            )
        if leading := [name for name, share in self.drivers.items() if share >= 0.01][:5]:
            shown = [f"{name} ({self.drivers[name]:.0%})" for name in leading]
            lines.append(f"It is driven by {listing(shown)}.")
            lines.append(f"It is likeliest at {assigned({name: point[name] for name in leading})}.")
        return lines

    def figures(self) -> Row:
        columns = "probability", "probability_low", "probability_high"
        return dict(zip(columns, self.tail.probability, strict=True))

    def warnings(self) -> list[str]:
        doubts = [f"the probability that {self.event} {doubt}" for doubt in self.tail.doubts]
        conditions = [margin.condition for margin in self.state.margins]
        if any(
            (one.name, one.side) == (other.name, -other.side)
            and one.side * (other.limit - one.limit) > 0
            for one, other in combinations(conditions, 2)
        ):
            doubts.append(
                f"every value has {self.event}. Give the conditions of failure, not of success"
            )
        return doubts

    def left_open(self, history: Sequence[Row]) -> str | None:
        estimate, low, high = self.tail.probability
        before = [row["probability"] for row in history[:-1] if row.get("probability") is not None]
        within = (1 - self.tolerance) * estimate <= low and high <= (1 + self.tolerance) * estimate
        if not (within or high <= _NEGLIGIBLE) or UNSETTLED in self.tail.doubts:
            return f"The interval is not yet within {self.tolerance:.0%} of the estimate."
        if not before or abs(before[-1] - estimate) > self.tolerance * estimate + _NEGLIGIBLE:
            return "The last round moved the estimate, and no later one has confirmed it."
        return None

    def pick(self, count: int, tried: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Runs where the draws disagree most on failure, and some far from all runs."""
        space, (sample, draws) = self.state.space, self.tail.drawn
        known = space.of(tried)
        sphere, points = self._sphere(random), space.points(sample.u)
        spreads, margins = draws.std(axis=1) + 1e-9, sample.margins.max(axis=1)
        doubts = special.log_ndtr(-abs(margins) / spreads) + np.log(sample.weights)
        # Where hardly a point is in doubt, the nearest to the limit serve.
        weights = np.exp(doubts - doubts.max()) + 1e-12 / (1e-3 + abs(margins))
        errors = draws - draws.mean(axis=1, keepdims=True)
        aimed = list(sample.u[most_telling(errors, weights * unlike(points, tried), count, random)])
        others = np.vstack([known, *(region.cores()[:200] for region in self.tail.regions)])
        exploring = list(sphere[farthest(sphere, others, count)])
        turns = (k % _EXPLORING == _EXPLORING - 1 for k in range(count))
        chosen = [(exploring if turn or not aimed else aimed).pop(0) for turn in turns]
        return space.points(np.array(chosen))

    @cached_property
    def likeliest_point(self) -> dict[str, Any] | None:
        """The failing point nearest to the origin of the normal space, in the user's units."""
        if not (found := [u for u in self._design_points if u is not None]):
            return None
        space = self.state.space
        point = space.joint.decode(space.points(min(found, key=np.linalg.norm)[None]))
        return {name: column.tolist()[0] for name, column in point.items()}

    @cached_property
    def drivers(self) -> dict[str, float]:
        """Each input's importance factor, the largest first: its share of the squared distance
        to a condition's likeliest point, averaged over the conditions by their shares."""
        space = self.state.space
        factors = np.zeros(space.joint.dimension)
        for u, share in zip(self._design_points, self.tail.shares, strict=True):
            if u is not None and u.any() and share > 0:
                factors[space.free] += share * u**2 / (u @ u)
        order = np.argsort(-factors, kind="stable")[: len(factors) * factors.any()]
        return {space.joint.names[k]: float(factors[k] / factors.sum()) for k in order}

    @cached_property
    def _design_points(self) -> list[np.ndarray | None]:
        return [self._design_point(k, margin) for k, margin in enumerate(self.state.margins)]

    def _design_point(self, k: int, margin: Margin) -> np.ndarray | None:
        """A condition's likeliest point u, from the likeliest of the sample."""
        space, blocks = self.state.space, self.tail.blocks
        origin = np.zeros((1, space.dimension))

        def past(u: np.ndarray) -> np.ndarray:
            return margin.estimate(space.standardized(np.atleast_2d(u)))

        def slope(u: np.ndarray) -> np.ndarray:
            steps = 1e-3 * np.eye(len(u))
            return np.asarray((past(u + steps) - past(u - steps)) / 2e-3)

        failing = np.vstack([one.u[one.margins[:, k] > 0] for one in blocks])
        if past(origin)[0] > 0 or not len(failing):
            return origin[0] if past(origin)[0] > 0 else None
        start = failing[np.linalg.norm(failing, axis=1).argmin()]
        found = optimize.minimize(
            lambda u: (u @ u / 2, u),
            start,
            jac=True,
            method="SLSQP",
            constraints={"type": "ineq", "fun": past, "jac": slope},
        ).x
        better = past(found)[0] > -1e-4 and found @ found < start @ start
        return np.asarray(found if better else start)

    def _sphere(self, random: np.random.Generator) -> np.ndarray:
        """Points so far out that a region which begins beyond them adds little."""
        estimate, d = self.tail.probability[0], self.state.space.dimension
        rarer = max(min(estimate, 1 - estimate), 1e-7)
        directions = np.vstack([np.eye(d), -np.eye(d), random.standard_normal((500, d))])
        directions = np.vstack([directions, *(-one.cores()[:20] for one in self.tail.regions)])
        directions /= np.linalg.norm(directions, axis=1, keepdims=True) + 1e-300
        return np.asarray(-special.ndtri(rarer * self.tolerance) * directions)
