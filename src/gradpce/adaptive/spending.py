"""How large the next round is, whether it has gradients, and how much of it is coarse."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gradpce.adaptive.study import CHEAP_NU, FEWEST_RUNS, PAIRS, Study
from gradpce.questions.question import Row

# Each round adds this share to what was spent. Larger rounds overshoot the target; smaller ones
# mean more fits, and fewer runs side by side.
_GROWTH = 0.3
_FIRST_RUNS, _FEWEST_NEW = 8, 4
# The first round after a user's table only tests it.
_MOST_AFTER_TABLE = 20
# Beside a coarse model, fine runs need only correct it.
_FEWEST_CORRECTING = 2
# Until the coarse model has shown its worth, it gets what this many fine runs cost.
_COARSE_TRIAL = 0.5
_MOST_COARSE_RUNS = 2000
# A coarse model that leaves more of the output unexplained gets no more runs.
_USELESS_MISFIT = 0.6
# Fewer rounds cannot show whether gradients pay.
_FAIR_TRIAL = 3


@dataclass(frozen=True)
class Share:
    """One model's part of a round: `count` runs at `price` each."""

    count: int
    gradients: bool
    price: float


def next_shares(study: Study, history: Sequence[Row]) -> tuple[Share, Share | None]:
    """The next round's fine and coarse runs, cut short to what the budget has left."""
    last: Row = history[-1] if history else {"cost": 0.0, "runs": 0, "table_runs": 0, "round": 0}
    left, known = study.max_budget - last["cost"], last["runs"] + last["table_runs"]
    gradients = study.gradients and _gradients_pay(study, history, "")
    # A budget that buys too few runs with gradients for any fit is better spent without.
    if not last["runs"]:
        gradients &= _affordable(left, study.nu) >= max(1, FEWEST_RUNS - known)
    price = study.nu if gradients else 1.0

    count = max(round(_GROWTH * known), _FEWEST_NEW, _FIRST_RUNS - known)
    if last["round"] == 0:
        count = min(count, _MOST_AFTER_TABLE)
    coarse = None
    if study.coarse_cost is not None:
        count, coarse = _with_coarse(study, history, study.coarse_cost, count, price)
    count = max(count, study.round_size)
    if coarse is None:
        return Share(min(count, _affordable(left, price)), gradients, price), None

    # Every round has a fine run to test it. The coarse runs take their part of what is left.
    scale = min(1.0, left / (count * price + coarse.count * coarse.price))
    count = max(round(scale * count), 1, PAIRS - known)
    count = min(count, _affordable(left, price))
    n_coarse = min(coarse.count, _affordable(left - count * price, coarse.price))
    return Share(count, gradients, price), Share(n_coarse, coarse.gradients, coarse.price)


def _with_coarse(
    study: Study, history: Sequence[Row], unit: float, count: int, price: float
) -> tuple[int, Share | None]:
    """The fine runs, in place of `count`, and the coarse ones."""
    gradients = study.coarse_gradients and _gradients_pay(study, history, "coarse_")
    coarse_price = unit * (study.nu if gradients else 1.0)
    if not history or history[-1]["round"] == 0:
        trial = int(np.clip(_COARSE_TRIAL * price / coarse_price, PAIRS, 40))
        return (count if history else PAIRS), Share(trial, gradients, coarse_price)

    last = history[-1]
    share = _coarse_share(last)
    if share == 0 or last["coarse_runs"] >= _MOST_COARSE_RUNS:
        return count, None
    # The shares are a guess, so the coarse runs grow at most tenfold before the next look.
    most = min(9 * last["coarse_runs"], _MOST_COARSE_RUNS - last["coarse_runs"])
    # Larger rounds leave the coarse model its share beside the fewest fine runs.
    spend = max(_GROWTH * last["cost"], _FEWEST_CORRECTING * price / (1 - min(share, 0.7)))
    wanted = share * (last["cost"] + spend) - last["coarse_cost"]
    n_coarse = int(np.clip(min(wanted, spend - _FEWEST_CORRECTING * price) / coarse_price, 0, most))
    n_fine = round((spend - n_coarse * coarse_price) / price)
    n_fine = max(min(n_fine, count), _FEWEST_CORRECTING, round(_FEWEST_NEW * (1 - share)))
    return n_fine, Share(n_coarse, gradients, coarse_price)


def _coarse_share(row: Row) -> float:
    """The share of the whole cost that should go to the coarse model.

    The squared error is the sum of the coarse fit's and the correction's. If both fall at the same
    rate, the sum is least when each model's cost is in proportion to its squared error.
    """
    coarse, misfit, error = row["coarse_error"], row["coarse_misfit"], row["stated_error"]
    if coarse is None or misfit is None or not error:
        return 0.0
    useful = max(0.0, 1 - (misfit / _USELESS_MISFIT) ** 2)
    return useful * min(0.85, (coarse / error) ** 2)


def _gradients_pay(study: Study, history: Sequence[Row], level: str) -> bool:
    """Whether the runs so far beat what their cost would have bought without gradients.

    The error without them is known for the same runs, and is carried on to that larger number of
    runs at the rate at which it has been falling.
    """
    n_derivatives = int(study.inputs.differentiable.sum())
    # At the price of a run for each derivative, new points tell more.
    if n_derivatives == 0 or study.nu - 1 >= n_derivatives:
        return False
    if study.nu <= CHEAP_NU:
        return True
    unit = study.coarse_cost if level and study.coarse_cost else 1.0
    seen = {}
    for row in history:
        error = row["coarse_error" if level else "stated_error"]
        plain, runs = row[f"{level}error_without_gradients"], row[f"{level}runs"]
        cost = row["coarse_cost"] if level else row["cost"] - row.get("coarse_cost", 0)
        free = 0 if level else row["table_runs"]
        if error and plain and runs + free >= _FIRST_RUNS and cost / unit > runs * (1 + 1e-9):
            seen[runs + free] = (cost / unit + free) / (runs + free), error, plain
    if len(seen) < _FAIR_TRIAL:
        return True
    counts, (dearness, errors, plains) = np.array(list(seen)), np.array(list(seen.values())).T
    # Where values alone explain little yet, nothing shows how fast their error will fall.
    if plains[-1] > 0.7 and errors[-1] < 0.9 * plains[-1]:
        return True
    # An error above 1 is no better than the mean, and its fall to 1 is no trend.
    rate = _falling_rate(counts, plains.clip(max=1))
    gains = np.log(plains / errors) - rate * np.log(dearness)
    return bool(gains[-2:].mean() > 0)


def _falling_rate(sizes: np.ndarray, errors: np.ndarray) -> float:
    """The r for which the last few errors go as size⁻ʳ, kept between 0.5 and 3."""
    slope = np.polyfit(np.log(sizes[-4:]), np.log(errors[-4:]), 1)[0]
    return float(np.clip(-slope, 0.5, 3))


def _affordable(left: float, price: float) -> int:
    # The margin forgives rounding in the sum of the costs, and is far below any price.
    return max(0, math.floor(left / price + 1e-9))
