"""The ways to declare each kind of law: a function's arguments are the keys of its declaration."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

from gradpce.basis.laws.adoption import adopted
from gradpce.basis.laws.histogram import Histogram
from gradpce.basis.laws.listed import Listed
from gradpce.errors import InputError

# Three thirds written as 0.33 miss by this much.
_ROUNDING = 0.0101


def require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)


def _positive(**numbers: float) -> None:
    for name, number in numbers.items():
        require(number > 0, f"{name} must be positive, not {number:g}")


def _width(low: float, high: float) -> float:
    require(low < high, f"low ({low:g}) must be less than high ({high:g})")
    return high - low


def _normal(mean: float, std: float) -> Any:
    _positive(std=std)
    return stats.norm(mean, std)


def _uniform(low: float, high: float) -> Any:
    return stats.uniform(low, _width(low, high))


def _lognormal(mean: float, std: float) -> Any:
    _positive(mean=mean, std=std)
    log_variance = math.log1p((std / mean) ** 2)
    return stats.lognorm(math.sqrt(log_variance), scale=mean * math.exp(-log_variance / 2))


def _lognormal_by_logarithm(mu: float, sigma: float) -> Any:
    _positive(sigma=sigma)
    require(abs(mu) < 700, f"mu is the mean of the logarithm and cannot be {mu:g}: use mean, std")
    return stats.lognorm(sigma, scale=math.exp(mu))


def _loguniform(low: float, high: float) -> Any:
    _positive(low=low)
    _width(low, high)
    return stats.loguniform(low, high)


def _beta(a: float, b: float, low: float = 0.0, high: float = 1.0) -> Any:
    _positive(a=a, b=b)
    return stats.beta(a, b, low, _width(low, high))


def _beta_by_greek(alpha: float, beta: float, low: float = 0.0, high: float = 1.0) -> Any:
    _positive(alpha=alpha, beta=beta)
    return _beta(alpha, beta, low, high)


def _gamma(shape: float, scale: float, low: float = 0.0) -> Any:
    _positive(shape=shape, scale=scale)
    return stats.gamma(shape, low, scale)


def _gamma_by_rate(shape: float, rate: float, low: float = 0.0) -> Any:
    _positive(rate=rate)
    return _gamma(shape, 1 / rate, low)


def _exponential(scale: float, low: float = 0.0) -> Any:
    _positive(scale=scale)
    return stats.expon(low, scale)


def _exponential_by_rate(rate: float, low: float = 0.0) -> Any:
    _positive(rate=rate)
    return _exponential(1 / rate, low)


def _exponential_by_mean(mean: float) -> Any:
    _positive(mean=mean)
    return _exponential(mean)


def _weibull(shape: float, scale: float, low: float = 0.0) -> Any:
    _positive(shape=shape, scale=scale)
    return stats.weibull_min(shape, low, scale)


def _triangular(low: float, mode: float, high: float) -> Any:
    width = _width(low, high)
    require(low <= mode <= high, f"mode ({mode:g}) must lie between low and high")
    return stats.triang((mode - low) / width, low, width)


def _truncated_normal(
    mean: float, std: float, low: float = -math.inf, high: float = math.inf
) -> Any:
    _positive(std=std)
    _width(low, high)
    return stats.truncnorm((low - mean) / std, (high - mean) / std, mean, std)


def _levels(levels: Any, probabilities: Any = None) -> Any:
    if probabilities is not None:
        total = float(np.sum(probabilities))
        require(
            abs(total - 1) < _ROUNDING,
            f"the probabilities add up to {total:g}, not 1. For counts or percentages, use the "
            "key weights",
        )
    return Listed(levels, probabilities)


def _levels_by_weight(levels: Any, weights: Any) -> Any:
    return Listed(levels, weights)


def _constant(value: Any) -> Any:
    return Listed([value])


def _data(values: Any) -> Any:
    return adopted(np.asarray(values))


def _histogram_by_probability(edges: Any, probabilities: Any) -> Any:
    return Histogram(edges, probabilities)


def _histogram_by_density(edges: Any, densities: Any) -> Any:
    require(len(edges) == len(densities) + 1, "a histogram has one more edge than densities")
    return Histogram(edges, np.diff(edges) * densities)


FORMS: dict[str, list[Callable[..., Any]]] = {
    "normal": [_normal],
    "uniform": [_uniform],
    "lognormal": [_lognormal, _lognormal_by_logarithm],
    "loguniform": [_loguniform],
    "beta": [_beta, _beta_by_greek],
    "gamma": [_gamma, _gamma_by_rate],
    "exponential": [_exponential, _exponential_by_rate, _exponential_by_mean],
    "weibull": [_weibull],
    "triangular": [_triangular],
    "truncated_normal": [_truncated_normal],
    "discrete": [_levels, _levels_by_weight],
    "constant": [_constant],
    "data": [_data],
    "histogram": [Histogram, _histogram_by_probability, _histogram_by_density],
}
