"""The map between an output y in its own units and the quantity u that its polynomial describes."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy import special

from gradpce.data import Runs
from gradpce.errors import InputError
from gradpce.phrases import quoted

# u is y, log(y - origin), log(origin - y), or the logit of y's place between its bounds.
LINEAR, LOG, MIRRORED_LOG, LOGIT = 0, 1, -1, 2
_NAMES = {LINEAR: None, LOG: "log", MIRRORED_LOG: "log", LOGIT: "logit"}
_MOST_DIGITS = 12
# The fourth power of this rise's exponential is still a float.
LARGEST_RISE = 150.0


@dataclass(frozen=True, eq=False)
class Transform:
    """y = g(u), cut off at `low` and `high`, where `link` says what g is.

    The exponential of a polynomial may have no mean. So above the `knee`, a logarithm's g follows
    its tangent, and y has every moment. Each field is one number, or one for each output along
    the last axis of y and u. `transform[k]` is then that of output k.
    """

    link: Any = LINEAR
    low: Any = -np.inf
    high: Any = np.inf
    origin: Any = 0.0
    knee: Any = 600.0

    @staticmethod
    def stacked(each: Sequence["Transform"]) -> "Transform":
        """The transform of several outputs, from theirs."""
        return Transform(*map(np.array, zip(*(one.columns() for one in each), strict=True)))

    def columns(self) -> list[np.ndarray]:
        """The fields, all of one shape."""
        return list(np.broadcast_arrays(*(getattr(self, one.name) for one in fields(self))))

    def __getitem__(self, outputs: Any) -> "Transform":
        return Transform(*(column[outputs] for column in self.columns()))

    def __iter__(self) -> Iterator["Transform"]:
        return (Transform(*row) for row in zip(*self.columns(), strict=True))

    @property
    def name(self) -> Any:
        """None, "log" or "logit"."""
        return np.frompyfunc(_NAMES.get, 1, 1)(self.link)

    @property
    def log(self) -> Any:
        return np.abs(self.link) == LOG

    @property
    def sign(self) -> Any:
        """1, or -1 if y falls as u rises."""
        return 1 - 2 * np.equal(self.link, MIRRORED_LOG)

    @property
    def plain(self) -> Any:
        """Whether y is u everywhere."""
        return np.equal(self.link, LINEAR) & np.isinf(self.low) & np.isinf(self.high)

    def agrees(self, other: "Transform") -> bool:
        """Whether two outputs' polynomials describe the same function of y."""
        ends = self.link != LOGIT or (self.low, self.high) == (other.low, other.high)
        return bool(ends and (self.link, self.origin) == (other.link, other.origin))

    @np.errstate(all="ignore")
    def forward(self, y: Any) -> np.ndarray:
        """u at y. It is infinite for a y that no u gives."""
        u = np.where(y < self.low, -np.inf, np.where(y > self.high, np.inf, y))
        if np.any(self.log):
            rise = np.log(np.maximum(self.sign * (u - self.origin), 0))
            beyond = self.knee + np.expm1(rise - self.knee)
            u = np.where(self.log, np.where(rise > self.knee, beyond, rise), u)
        if np.any(logit := np.equal(self.link, LOGIT)):
            odds = np.maximum(y - self.low, 0) / np.maximum(self.high - y, 0)
            u = np.where(logit, np.log(odds), u)
        return u

    def inverse(self, u: Any) -> np.ndarray:
        """y at u."""
        return np.asarray(u if np.all(self.plain) else np.clip(self.uncut(u), self.low, self.high))

    @np.errstate(all="ignore")
    def uncut(self, u: Any) -> np.ndarray:
        """g(u), which only the logit keeps within both bounds."""
        y = u
        if np.any(self.log):
            size = np.exp(np.minimum(u, self.knee)) * (1 + np.maximum(u - self.knee, 0))
            y = np.where(self.log, self.origin + self.sign * size, y)
        if np.any(logit := np.equal(self.link, LOGIT)):
            y = np.where(logit, self.low + (self.high - self.low) * special.expit(u), y)
        return np.asarray(y)

    @np.errstate(all="ignore")
    def slope(self, u: Any) -> np.ndarray:
        """dy/du at u."""
        logistic = (self.high - self.low) * special.expit(u) * special.expit(-u)
        slope = np.where(np.equal(self.link, LOGIT), logistic, 1.0)
        slope = np.where(self.log, self.sign * np.exp(np.minimum(u, self.knee)), slope)
        return np.asarray(slope * (self.inverse(u) == self.uncut(u)))

    def std(self, u: np.ndarray, std: np.ndarray) -> np.ndarray:
        """The RMS error of y at u, if that of u is normal with the standard deviation `std`."""
        if np.all(self.plain):
            return std
        nodes, weights = np.polynomial.hermite_e.hermegauss(12)
        y, total = self.inverse(u), np.zeros(u.shape)
        for node, weight in zip(nodes, weights / weights.sum(), strict=True):
            total = np.hypot(total, np.sqrt(weight) * (self.inverse(u + node * std) - y))
        # The differences lose their digits where the slope is exact.
        slight = self.plain | (std < 1e-6 * np.where(self.link, 1, abs(u)))
        return np.where(slight, abs(self.slope(u)) * std, total)

    def stated(self, u: np.ndarray, std: np.ndarray) -> np.ndarray:
        """`std` as it counts in an average over the inputs.

        Past an error of 1 in a logarithm the fit knows nothing, and the lognormal tail of such a
        point, which no held-out run has tested, would outweigh all the others.
        """
        return self.std(u, np.where(self.log, np.minimum(std, 1), std))

    def level(self, limit: float, side: int) -> float:
        """The u past which one output is above `limit` (`side` 1) or below it (-1)."""
        never = limit >= self.high if side > 0 else limit <= self.low
        return float(side * self.sign * np.inf if never else self.forward(np.float64(limit)))

    def of_runs(self, runs: Runs) -> Runs:
        """The runs of u, by the chain rule."""
        if np.all(self.plain):
            return runs
        u = self.forward(runs.values)
        with np.errstate(all="ignore"):
            gradients = runs.gradients / self.slope(u)[..., None]
        return Runs(runs.points, u, np.where(np.isinf(gradients), np.nan, gradients), runs.names)

    def bent(self, mean: Any, spread: Any, largest: Any, error: Any) -> "Transform":
        """With the knee past the `largest` run by a `spread` of u for each digit of the fit.

        `error` is relative to `spread`, and counts as one digit if it is not known.
        """
        digits = -np.log10(np.clip(np.nan_to_num(error, nan=0.1), 10.0**-_MOST_DIGITS, 1))
        knee = np.maximum(largest, mean + 2 * spread) + (1 + digits) * spread
        return replace(self, knee=np.minimum(knee, mean + LARGEST_RISE))


IDENTITY = Transform()


def to_try(argument: Any, bounds: Any, runs: Runs) -> list[Transform]:
    """The transforms of all outputs that the arguments `transform` and `bounds` leave open.

    The plainest comes first. An output that one of them does not suit keeps the first.
    """
    if not (argument is None or isinstance(argument, str) and argument in ("log", "auto")):
        raise InputError(f"transform must be None, 'log' or 'auto', not {argument!r}")
    low, high = limits_of(bounds, runs.names.outputs)
    least, most = runs.values.min(axis=0), runs.values.max(axis=0)
    # A solver may overshoot a bound by its tolerance.
    slack = 1e-6 * (most - least) + 4 * np.spacing(np.maximum(abs(least), abs(most)))
    passed = (runs.values < low - slack) | (runs.values > high + slack)
    _refuse(runs, passed, "{found}, which is outside its bounds. Correct them, or leave it out")

    least, most = least.clip(low, high), most.clip(low, high)
    logarithm = Transform(np.where(least > 0, LOG, np.where(most < 0, MIRRORED_LOG, 0)), low, high)
    if argument == "log":
        odd = runs.values * np.where(np.median(runs.values, axis=0) < 0, -1, 1) <= 0
        _refuse(
            runs,
            odd,
            "transform 'log' needs an output that is always positive or always negative, but "
            "{found}. Use transform 'auto', which takes the logarithm only where it can",
        )
        return [logarithm]
    # A bound that a run has reached is left to the cut.
    above, below = np.isfinite(low) & (least > low), np.isfinite(high) & (most < high)
    link = np.select([above & below, above, below], [LOGIT, LOG, MIRRORED_LOG], LINEAR)
    bounded = Transform(
        link, low, high, np.select([link == LOG, link == MIRRORED_LOG], [low, high])
    )
    others = [one for one in [*[logarithm] * bool(argument), bounded] if one.link.any()]
    return [Transform(0 * link, low, high), *others]


def limits_of(bounds: Any, outputs: Sequence[str]) -> tuple[np.ndarray, np.ndarray]:
    """Each output's least and greatest value, from one pair or from pairs by name.

    A name may have wildcards, or be that of a curve. Later names overrule earlier ones.
    """
    limits = np.outer([-np.inf, np.inf], np.ones(len(outputs)))
    by_name = bounds if isinstance(bounds, Mapping) else {} if bounds is None else {"*": bounds}
    for name, pair in by_name.items():
        pattern = re.escape(str(name)).replace(r"\*", ".*").replace(r"\?", ".")
        fitting = re.compile(pattern + (r"(_\d+)?" if name not in outputs else ""), re.DOTALL)
        if not any(meant := [bool(fitting.fullmatch(output)) for output in outputs]):
            raise InputError(f"bounds names '{name}', but the outputs are {quoted(outputs)}")
        limits[:, meant] = np.array(pair_of(pair))[:, None]
    return limits[0], limits[1]


def pair_of(pair: Any) -> tuple[float, float]:
    """One pair of `bounds` as numbers. None leaves a side open."""
    try:
        low, high = [pair] if isinstance(pair, str) else pair
        low, high = float(-np.inf if low is None else low), float(np.inf if high is None else high)
    except (TypeError, ValueError):
        low = high = np.nan
    if not low < high:
        raise InputError(
            f"bounds must be a lower and a greater upper bound, such as (0, None), not {pair!r}"
        )
    return low, high


def _refuse(runs: Runs, odd: np.ndarray, message: str) -> None:
    if odd.any():
        k = int(odd.any(axis=0).argmax())
        value, rows = runs.values[odd[:, k], k][0], runs.names.rows(odd[:, k])
        raise InputError(message.format(found=f"'{runs.names.outputs[k]}' is {value:g} in {rows}"))
