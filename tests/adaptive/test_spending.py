import numpy as np
import pytest
from scipy import stats

from gradpce.adaptive import Study
from gradpce.adaptive.spending import next_shares
from gradpce.basis.joint import Joint
from gradpce.errors import InputError
from gradpce.questions.accuracy import Error

INPUTS = Joint.of([stats.norm()] * 20)


def history(nu, error, plain=lambda n: 1 / n, sizes=(8, 12, 16, 21)):
    """Rounds with gradients, whose errors with and without them follow the given laws."""
    return [
        {"round": k, "runs": n, "with_gradients": n, "cost": nu * n, "table_runs": 0, "failed": 0}
        | {"stated_error": error(n), "error": error(n), "error_without_gradients": plain(n)}
        | {"test_runs": 4 * (k > 1), "tested_error": error(n) if k > 1 else None}
        for k, n in enumerate(sizes, 1)
    ]


@pytest.mark.parametrize(("nu", "pay"), [(1, True), (2, True), (3.5, True), (4.5, False)])
def test_gradients_worth_four_runs_are_bought_up_to_that_price(nu, pay):
    rows = history(nu, lambda n: 1 / (4 * n))
    assert next_shares(Study(INPUTS, nu, 1e-3, 1000), rows)[0].gradients == pay


def test_a_wild_first_error_is_no_trend_against_gradients():
    plain = {8: 4.0, 12: 0.6, 16: 0.55}
    rows = history(2, lambda n: 0.2, plain.get, sizes=plain)
    assert all(next_shares(Study(INPUTS, 2, 1e-3, 1000), rows[:k])[0].gradients for k in (2, 3))


def test_a_gradient_dearer_than_differences_is_never_bought():
    assert not next_shares(Study(INPUTS, 21, 1e-3, 1000), [])[0].gradients


def test_no_round_passes_the_budget():
    rng = np.random.default_rng(0)
    for _ in range(300):
        unit = rng.choice([None, rng.uniform(0.001, 0.9)])
        study = Study(INPUTS, rng.uniform(1, 9), 1e-3, rng.uniform(3, 90), coarse_cost=unit)
        rows, cost, runs, coarse_cost, coarse_runs = [], 0, 0, 0, 0
        while (shares := next_shares(study, rows))[0].count:
            fine, coarse = shares
            if coarse:
                coarse_runs += coarse.count
                coarse_cost += coarse.count * unit * (study.nu if coarse.gradients else 1)
            runs += fine.count
            cost += fine.count * (study.nu if fine.gradients else 1)
            errors = ["stated_error", "error_without_gradients", "coarse_misfit", "coarse_error"]
            row = {name: rng.random() for name in [*errors, "coarse_error_without_gradients"]}
            row |= {"round": len(rows) + 1, "runs": runs, "cost": cost + coarse_cost}
            rows.append(row | {"table_runs": 0, "coarse_cost": coarse_cost})
            rows[-1]["coarse_runs"] = coarse_runs
        assert study.max_budget - study.nu < cost + coarse_cost <= study.max_budget + 1e-8
        assert runs >= 3


def test_the_outlook_follows_a_power_law():
    assert "a max_budget of about 200" in Error(0.001).left_open(history(2, lambda n: 10 / n**2))


def test_the_outlook_promises_nothing_where_the_error_has_stalled():
    assert "may not reach the target" in Error(0.001).left_open(history(2, lambda n: 0.1))


def test_an_untested_error_meets_no_target():
    rows = history(2, lambda n: 1e-9)
    assert "confirm" in Error(0.1).left_open(rows[:1])
    assert Error(0.1).left_open(rows[:2]) is None


@pytest.mark.parametrize(
    "wrong",
    [{"nu": 0.5}, {"nu": np.nan}, {"target_error": 0}, {"max_budget": np.inf}, {"coarse_cost": 1}],
)
def test_an_impossible_study_is_refused(wrong):
    with pytest.raises(InputError, match=next(iter(wrong)).removesuffix("_cost")):
        Study(**{"inputs": INPUTS, "nu": 2, "target_error": 0.1, "max_budget": 50} | wrong)
