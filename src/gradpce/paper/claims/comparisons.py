"""Compare curves, with 95% intervals from a paired bootstrap.

A curve is a frame of replications by budgets. All the points of one replication share their
samples, so a resample draws whole replications, the same ones for every curve compared.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from gradpce.campaign.results.intervals import wilson

# With fewer, a bootstrap interval is far too narrow to decide anything.
MIN_REPLICATIONS = 5
_N_RESAMPLES = 2000

Statistic = Literal["mean", "std"]
# The least and the most that a quantity can be, for the data (first) and for each resample.
_Range = tuple[np.ndarray, np.ndarray]


class Estimate(NamedTuple):
    """A figure, its 95% interval, and the number of replications or draws behind it.

    The value is NaN where the grid only bounds it, and the interval where there is too little data.
    """

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan
    n: int = 0


def exact(value: float, n: int = 1) -> Estimate:
    """A figure that involves no sampling."""
    return Estimate(float(value), float(value), float(value), n)


def proportion(successes: int, trials: int) -> Estimate:
    """A share with its Wilson interval."""
    return Estimate(*wilson(int(successes), int(trials)), int(trials))


def sample_mean(mean: float, std: float, n: int) -> Estimate:
    """A mean with Student's interval."""
    margin = stats.t.ppf(0.975, n - 1) * std / math.sqrt(n) if n > 1 else math.nan
    return Estimate(float(mean), float(mean - margin), float(mean + margin), int(n))


def ratios(
    above: Sequence[pd.DataFrame], below: Sequence[pd.DataFrame], statistic: Statistic = "mean"
) -> tuple[Estimate, dict[int, Estimate]]:
    """The product of the statistics `above` over that of those `below`.

    Returns its geometric mean over the budgets that all the curves share, and its value at each.
    """
    curves = _paired([*above, *below], same_budgets=True)
    if not curves:
        return Estimate(), {}
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = [np.log(_resampled(curve, statistic)) for curve in curves]
        log_ratio = np.sum(logs[: len(above)], axis=0) - np.sum(logs[len(above) :], axis=0)
        overall, each = np.exp(log_ratio.mean(axis=1)), np.exp(log_ratio)
    counts = curves[0].count()
    return _estimate((overall, overall), counts.min()), {
        budget: _estimate((column, column), counts[budget])
        for budget, column in zip(counts.index, each.T, strict=True)
    }


def even_odds_budget(successes: pd.DataFrame) -> Estimate:
    """The budget at which half of the recoveries succeed."""
    if successes.empty:
        return Estimate()
    return _estimate(_even_odds(successes), _replications([successes]))


def saving_at_even_odds(dearer: pd.DataFrame, cheaper: pd.DataFrame) -> Estimate:
    """The ratio of the budgets at which half of the recoveries succeed."""
    curves = _paired([dearer, cheaper], same_budgets=False)
    if not curves:
        return Estimate()
    (least, most), (cheaper_least, cheaper_most) = map(_even_odds, curves)
    with np.errstate(divide="ignore"):
        return _estimate((least / cheaper_most, most / cheaper_least), _replications(curves))


def saving_at_equal_error(standard: pd.DataFrame, enhanced: pd.DataFrame) -> Estimate:
    """The standard curve's largest budget, over the one at which the other is as accurate."""
    curves = _paired([standard, enhanced], same_budgets=False)
    if not curves:
        return Estimate()
    largest = curves[0].columns[-1]
    target, errors = _resampled(curves[0])[:, -1:], _resampled(curves[1])
    with np.errstate(divide="ignore", invalid="ignore"):
        least, most = _crossing(curves[1].columns, np.log(target / errors))
        return _estimate((largest / most, largest / least), _replications(curves))


def break_even_noise(standard: pd.DataFrame, noisy: dict[float, pd.DataFrame]) -> Estimate:
    """The noise at which gradients stop paying, in geometric mean over the shared budgets."""
    levels = sorted(noisy)
    curves = _paired([standard, *(noisy[level] for level in levels)], same_budgets=True)
    if len(curves) < 2:
        return Estimate()
    baseline, *errors = (np.log(_resampled(curve)).mean(axis=1) for curve in curves)
    excess = np.column_stack(errors) - baseline[:, None]
    return _estimate(_crossing(levels, excess), _replications(curves))


def _paired(curves: list[pd.DataFrame], same_budgets: bool) -> list[pd.DataFrame]:
    """Keep what all the curves hold: replications, or single entries. Empty if there is none."""
    if any(curve.empty for curve in curves):
        return []
    if same_budgets:
        held = sum(curve * 0 for curve in curves)  # NaN wherever one of them is
        curves = [(curve + held).dropna(how="all").dropna(how="all", axis=1) for curve in curves]
    else:
        shared = sorted(set.intersection(*(set(curve.index) for curve in curves)))
        curves = [curve.loc[shared].dropna(how="all", axis=1) for curve in curves]
    return [] if any(curve.empty for curve in curves) else curves


def _replications(curves: list[pd.DataFrame]) -> int:
    return min(curve.count().min() for curve in curves)


def _resampled(curve: pd.DataFrame, statistic: Statistic = "mean") -> np.ndarray:
    """The statistic at each budget, for the data and then each resample.

    The resamples depend on the number of rows alone, which is what pairs two curves.
    """
    n = len(curve)
    drawn = np.random.default_rng(0).multinomial(n, np.full(n, 1 / n), _N_RESAMPLES)
    weights = np.vstack([np.ones(n), drawn])
    values, counts = curve.fillna(0.0).to_numpy(float), weights @ curve.notna().to_numpy()
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = weights @ values / counts
        if statistic == "mean":
            return mean
        squares = np.maximum(weights @ values**2 - counts * mean**2, 0.0)
        return np.sqrt(squares / (counts - 1))


def _even_odds(successes: pd.DataFrame) -> _Range:
    return _crossing(successes.columns, _resampled(successes) - 0.5)


def _crossing(grid: Sequence[float], heights: np.ndarray) -> _Range:
    """Where each row of `heights` first reaches 0, interpolated on the grid's logarithm.

    Nothing is extrapolated: a crossing beyond either end of the grid is only bounded.
    """
    x = np.asarray(grid, dtype=float)
    reached = heights >= 0
    after = reached.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    rows = np.arange(len(heights))
    with np.errstate(divide="ignore", invalid="ignore"):
        share = heights[rows, before] / (heights[rows, before] - heights[rows, after])
        between = x[before] * (x[after] / x[before]) ** share
    ends = [~reached.any(axis=1), heights[:, 0] == 0, reached[:, 0]]
    return np.select(ends, [x[-1], x[0], 0.0], between), np.select(
        ends, [np.inf, x[0], x[0]], between
    )


def _estimate(bounds: _Range, n: int) -> Estimate:
    least, most = bounds
    value = float(least[0]) if least[0] == most[0] else math.nan
    if n < MIN_REPLICATIONS or np.isnan(least[1:]).all():
        return Estimate(value, n=int(n))
    # Order statistics, because interpolating between infinite bounds gives NaN.
    low = np.nanquantile(least[1:], 0.025, method="lower")
    high = np.nanquantile(most[1:], 0.975, method="higher")
    return Estimate(value, float(low), float(high), int(n))
