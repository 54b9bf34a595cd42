"""Which design? The best mean within an allowed probability of failure, and runs that settle it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.stats import qmc

from gradpce.basis.joint import Joint
from gradpce.errors import InputError
from gradpce.phrases import listing
from gradpce.questions.design_problem import EDGE, SLACK, Constraint, Objective, Solution, solve
from gradpce.questions.failure import Failure, Probability, Reliability, limit_state
from gradpce.questions.question import TOLERANCE, AimingAnswer, Question, Row, assigned
from gradpce.statistics.normal_space import NormalSpace
from gradpce.statistics.predictive import ENDS
from gradpce.statistics.reliability.conditions import Condition, find_outputs
from gradpce.statistics.reliability.probability import Tail
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.given import changed, restated_input

_STARTS, _RIVALS = 4, 64
_ROUGH_POINTS, _FINE_POINTS = 2**10, 2**13
# The objective may be off by this share of the tolerance: 1% by default.
_REGRET = 0.05
_FACTORS = 0.01, 0.1, 1, 10, 100


class Best(NamedTuple):
    """The `design` by input, with its `objective` and probability of `failure` and their bounds.

    If no design is `feasible`, it is the nearest. `binding` names the conditions and the ends of
    ranges that keep it from being better.
    """

    design: dict[str, float]
    objective: tuple[float, float, float]
    failure: Probability | None
    feasible: bool
    binding: list[str]


@dataclass(frozen=True)
class Design(Question):
    """Minimize or maximize an output's mean, made worse by `spread` standard deviations."""

    minimize: str | None = None
    maximize: str | None = None
    spread: float = 0.0
    max_probability: float | None = None
    conditions: Sequence[Condition] = ()
    tolerance: float = TOLERANCE

    def __post_init__(self) -> None:
        if (self.minimize is None) == (self.maximize is None):
            raise InputError("optimize takes one output: either to minimize or to maximize")
        if not (isinstance(self.spread, int | float) and 0 <= self.spread < np.inf):
            raise InputError(f"spread must be a number from 0, not {self.spread!r}")
        if bool(self.conditions) != (self.max_probability is not None):
            raise InputError("a design takes fails and max_probability together, or neither")
        allowed = self.max_probability
        if not (allowed is None or isinstance(allowed, int | float) and 1e-9 <= allowed < 1):
            raise InputError(f"max_probability must be from 1e-09 to below 1, not {allowed!r}")

    @property
    def sign(self) -> int:
        return 1 if self.maximize is None else -1

    def output(self, outputs: Sequence[str]) -> int:
        """The position of the objective's."""
        word, name = ("minimize", self.minimize) if self.sign > 0 else ("maximize", self.maximize)
        found = find_outputs(str(name), outputs, word)
        if len(found) > 1:
            raise InputError(f"{word} takes one output, and '{name}' stands for {len(found):,}")
        return found[0]

    def outputs(self) -> list[str]:
        return [str(self.minimize or self.maximize), *(one.name for one in self.conditions)]

    def check(self, inputs: Joint, outputs: Sequence[str] | None, bounds: Any) -> None:
        if not inputs.design:
            raise InputError(
                "there is nothing to choose: declare an input as {design: [low, high]} to optimize"
            )
        if outputs is not None:
            self.output(outputs)
        Failure(self.conditions).check(inputs, outputs, bounds)

    def answer(self, expansion: Expansion) -> "Optimum":
        self.check(expansion.joint, expansion.output_names, None)
        return Optimum(self, expansion)


class Optimum(AimingAnswer):
    """The best design of one surrogate."""

    key = "design"
    design: dict[str, float]

    def __init__(self, question: Design, expansion: Expansion) -> None:
        self.question, self._joint = question, expansion.joint
        joint, fitted = expansion.joint, expansion.source or expansion
        self._fitted_joint = fitted.joint
        self._places = [joint.names.index(name) for name in joint.design]
        middle = changed(joint, joint.design)
        self._space, output = (
            NormalSpace(middle, fitted.joint),
            question.output(fitted.output_names),
        )
        self.output = fitted.output_names[output]
        # Polynomials in the design's own range, which `given` may have changed.
        self._objective = Objective(
            expansion,
            NormalSpace(middle, joint),
            self._places,
            output,
            question.sign,
            question.spread,
        )
        self._state = None
        if question.conditions:
            self._state = limit_state(expansion, question.conditions).under(middle)
        unit = qmc.Sobol(len(self._places), seed=0).random(_RIVALS)
        self._spread_out = EDGE * (2 * unit - 1)
        self._solution, self.reliability = self._verified(self._searched())
        self.design = self._values(np.array(self._solution.t))

    @cached_property
    def best(self) -> Best:
        t, sign = np.array(self._solution.t), self.question.sign
        draws = sign * self._objective.draws(t)
        value, (low, high) = sign * self._solution.objective, np.quantile(draws, ENDS).tolist()
        binding = [
            f"{name} at its {'upper' if at > 0 else 'lower'} end"
            for name, at in zip(self.design, t, strict=True)
            if abs(at) > EDGE * (1 - 1e-4)
        ]
        if self.reliability and self._is_limited:
            shares = zip(self.reliability.conditions, self.reliability.tail.shares, strict=True)
            binding = [condition for condition, share in shares if share >= 0.01] + binding
        failure = self.reliability.probability if self.reliability else None
        objective = value, min(low, value), max(high, value)
        return Best(self.design, objective, failure, not self._solution.excess, binding)

    @property
    def measure(self) -> str:
        """What the objective is."""
        spread, word = self.question.spread, "plus" if self.question.sign > 0 else "less"
        return f"the mean of {self.output}" + f" {word} {spread:g} standard deviations" * bool(
            spread
        )

    def statement(self, history: Sequence[Row] = ()) -> str:
        value, low, high = self.best.objective
        start = "The best design is"
        if not self.best.feasible:
            start = f"No design is feasible at a probability of {self._allowed:g}. The nearest is"
        return (
            f"{start} {assigned(self.design)}, where {self.measure} is {value:.5g} (95%: {low:.5g} "
            f"to {high:.5g}). {self.reliability.statement() if self.reliability else ''}"
        ).strip()

    def details(self) -> list[str]:
        binding = [f"What binds it: {listing(self.best.binding, 12)}."] * bool(self.best.binding)
        return binding + (self.reliability.details() if self.reliability else [])

    def summary(self) -> dict[str, Any]:
        optimum = {
            "output": self.output,
            "objective": dict(zip(["estimate", "low", "high"], self.best.objective, strict=True)),
            "max_probability": self.question.max_probability,
            "feasible": self.best.feasible,
            "binding": self.best.binding,
            "trade_off": self.trade_off,
        }
        failure = self.reliability.summary() if self.reliability else {}
        return {"design": self.design, "optimum": optimum} | failure

    def figures(self) -> Row:
        row = {"objective": self.best.objective[0], "feasible": self.best.feasible}
        return row | (self.reliability.figures() if self.reliability else {})

    def warnings(self) -> list[str]:
        doubts = self.reliability.warnings() if self.reliability else []
        infeasible = (
            f"no design is feasible: even the nearest fails more often than {self._allowed:g}"
        )
        return [infeasible] * (not self.best.feasible) + doubts

    def left_open(self, history: Sequence[Row]) -> str | None:
        tolerance, (objectives, excesses), best = (
            self.question.tolerance,
            self._rival_draws,
            self.best,
        )
        before = [row for row in history[:-1] if row.get("objective") is not None]
        if not best.feasible:
            sure = np.mean((excesses > 0).all(axis=0)) >= ENDS[1]
            settled = sure and before and not before[-1]["feasible"]
            return None if settled else "The runs have not yet ruled out a feasible design."
        if best.failure and not best.failure[2] <= (1 + tolerance) * self._allowed:
            return f"The probability may still be over {tolerance:.0%} above that allowed."
        # An objective near 0 is measured against its range over the designs.
        size = max(abs(best.objective[0]), float(np.ptp(objectives.mean(axis=1))) / 10)
        allowance = _REGRET * tolerance * size
        regrets = objectives[0] - np.where(excesses > 0, np.inf, objectives).min(axis=0)
        if np.quantile(regrets.clip(0), 0.95) > allowance:
            return f"Another design may still be over {_REGRET * tolerance:.2%} better."
        if not before or abs(before[-1]["objective"] - best.objective[0]) > 2 * allowance:
            return "The last round moved the objective, and no later one has confirmed it."
        return None

    def pick(self, count: int, tried: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """In turn at the best design, and at one that a draw of the posterior takes for the best.

        The uncertain inputs are at the limit, but for one run in four, where they are typical.
        """
        (objectives, excesses), points = self._rival_draws, []
        feasible = excesses <= 0
        costs = np.where(feasible.any(axis=0), np.where(feasible, objectives, np.inf), excesses)
        for turn, draw in enumerate(
            random.permutation(costs.shape[1])[np.arange(count) % costs.shape[1]]
        ):
            t = self._rivals[costs[:, draw].argmin() * (turn % 2)]
            # Runs at one design would tell nothing of its neighbours.
            t = (t + 0.03 * random.standard_normal(len(t))).clip(-EDGE, EDGE)
            u = random.standard_normal(self._space.dimension)
            if self._rough and turn % 4 < 3:
                _, rows, shares = self._rough.setting(t)
                u = self._rough.u[random.choice(rows, p=shares)]
            points.append(self._space.points(u[None])[0])
            points[-1][self._places] = list(self._values(t).values())
        return np.array(points)

    @cached_property
    def trade_off(self) -> list[dict[str, Any]]:
        """The best objective for other allowed probabilities, where a design meets them."""
        allowed = [self._allowed * factor for factor in _FACTORS if self._state]
        t, rows = np.array(self._solution.t), []
        for one in (one for one in allowed if 1e-9 <= one < 0.5):
            own = one == self._allowed
            found = self._solution if own else solve(self._objective, self._near(t, one, 2**11), t)
            if not found.excess:
                objective, design = (
                    self.question.sign * found.objective,
                    self._values(np.array(found.t)),
                )
                rows.append({"max_probability": one, "objective": objective, "design": design})
        return rows

    def _searched(self) -> list[Solution]:
        """Local optima, from the most promising of many designs."""
        centre = np.zeros(len(self._places))
        self._rough = rough = self._near(np.vstack([centre, self._spread_out[:2]]), self._allowed)
        starts = sorted(
            self._spread_out,
            key=lambda t: (max(rough.setting(t)[0], 0) if rough else 0, self._objective(t)[0]),
        )
        starts = [centre, *starts[: _STARTS - 1]]
        self._optima = sorted(solve(self._objective, rough, start) for start in starts)
        return self._optima

    def _verified(self, optima: list[Solution]) -> tuple[Solution, Reliability | None]:
        """The best optimum, solved again with a sample of its own until `Tail` agrees."""
        if self._state is None:
            return optima[0], None
        solution, aim = optima[0], self._allowed
        for _ in range(4):
            t = np.array(solution.t)
            solution = solve(self._objective, self._near(t, aim, _FINE_POINTS), t)
            tail = Tail(self._state.under(changed(self._joint, self._values(np.array(solution.t)))))
            ratio = tail.probability[0] / self._allowed
            if solution.excess or ratio <= 1:
                break
            aim /= min(1.005 * ratio, 1.5)
        if ratio > 1.05:
            solution = solution._replace(excess=max(solution.excess, SLACK))
        self._rough = self._near(np.array([solution.t, optima[0].t, optima[-1].t]), self._allowed)
        return solution, Reliability(tail, self.question.tolerance)

    def _near(self, t: np.ndarray, allowed: float, size: int = _ROUGH_POINTS) -> Constraint | None:
        if self._state is None:
            return None
        return Constraint(self._state, self._placed, allowed, np.atleast_2d(t), size)

    def _placed(self, xi: np.ndarray, t: np.ndarray) -> np.ndarray:
        xi = xi.copy()
        for k, at in zip(self._places, t, strict=True):
            value = np.array([self._joint.inputs[k].center + self._joint.inputs[k].scale * at])
            xi[:, k] = restated_input(self._joint, self._fitted_joint, k, value)
        return xi

    @property
    def _allowed(self) -> float:
        return self.question.max_probability or 1.0

    @property
    def _is_limited(self) -> bool:
        return (
            self.reliability is not None and self.reliability.probability[0] > 0.8 * self._allowed
        )

    @cached_property
    def _rivals(self) -> np.ndarray:
        """The best design, then other optima, designs at many distances from it, and any others."""
        t, steps = np.array(self._solution.t), np.geomspace(0.005, 0.5, _RIVALS)[:, None]
        near = t + steps * np.random.default_rng(0).standard_normal((_RIVALS, len(t)))
        others = [one.t for one in self._optima]
        return np.vstack([t, others, near, self._spread_out[: _RIVALS // 2]]).clip(-EDGE, EDGE)

    @cached_property
    def _rival_draws(self) -> tuple[np.ndarray, np.ndarray]:
        """The objective and the constraint at each rival, by each draw: twice (T, K)."""
        objectives = np.array([self._objective.draws(t) for t in self._rivals])
        if self._rough is None:
            return objectives, np.zeros(objectives.shape)
        excesses = np.array([self._rough.draws(t) for t in self._rivals])
        if self._is_limited and self.best.feasible:
            # The rough sample errs alike for the rivals and for the best, which is at the limit.
            excesses -= self._rough.setting(self._rivals[0])[0]
        return objectives, excesses[:, : objectives.shape[1]]

    def _values(self, t: np.ndarray) -> dict[str, float]:
        inputs = [self._joint.inputs[k] for k in self._places]
        values = [
            np.clip(one.center + one.scale * at, one.low, one.high)
            for one, at in zip(inputs, t, strict=True)
        ]
        return dict(zip(self._joint.design, map(float, values), strict=True))
