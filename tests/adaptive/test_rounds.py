import json
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from gradpce import load
from gradpce.adaptive import Progress, Round, Study, advance, next_points
from gradpce.basis.joint import Joint
from gradpce.data import Runs
from gradpce.errors import InputError

INPUTS = Joint.of(dict.fromkeys("abc", stats.uniform(-1, 2)))
FRESH = np.random.default_rng(0).uniform(-1, 1, (2000, 3))
STUDY = Study(INPUTS, nu=1, target_error=0.01, max_budget=60, transform=None)


def smooth(a, b, c):
    return np.sin(1.5 * a + 0.5 * b) + c / (3 + b)


def quadratic(a, b, c):
    return a * b + c


def simulator(*formulas, fails=None):
    def simulate(points, gradients):
        def at(x):
            return np.column_stack([formula(*x.T) for formula in formulas])

        values = at(points)
        slopes = np.stack([at(points + 1e-30j * step).imag * 1e30 for step in np.eye(3)], axis=2)
        if fails:
            values[fails(*points.T)] = np.nan
        return Runs.of(points, values, slopes if gradients else None)

    return simulate


def campaign(study, fine, coarse=None, table=None):
    rounds, step = [], advance(study, [], table)
    while step.status is None:
        cheap = step.coarse and coarse(step.coarse.points, step.coarse.gradients)
        charged = [
            one.gradients * len(one.points) if one else 0 for one in (step.fine, step.coarse)
        ]
        rounds.append(
            Round(fine(step.fine.points, step.fine.gradients), charged[0], cheap, charged[1])
        )
        step = advance(study, rounds, table, step.progress)
    return step, rounds


def true_error(step, formula, output=0):
    truth, predicted = formula(*FRESH.T), step.surrogate.predict(FRESH).reshape(len(FRESH), -1)
    return np.sqrt(np.mean((predicted[:, output] - truth) ** 2)) / truth.std()


@pytest.fixture(scope="module")
def finished():
    return campaign(STUDY, simulator(smooth))


def test_a_target_that_is_said_to_be_met_is_met(finished):
    step, rounds = finished
    assert step.status == "met"
    assert step.verdict.startswith("The target is met.")
    assert true_error(step, smooth) < 1.5 * STUDY.target_error
    assert step.history[-1]["cost"] == sum(len(one.fine) for one in rounds) < 30


def test_new_runs_test_the_saved_surrogate_and_resume_to_the_same_result(finished, tmp_path):
    step, rounds = finished
    before = advance(STUDY, rounds[:-1])
    before.surrogate.save(tmp_path / "s.pce", with_runs=True)
    stored = Progress(load(tmp_path / "s.pce"), json.loads(json.dumps(before.history)))
    resumed = advance(STUDY, rounds, previous=stored)
    assert resumed.history == step.history
    np.testing.assert_array_equal(resumed.surrogate.coef_, step.surrogate.coef_)
    misses = before.surrogate.predict(rounds[-1].fine.points) - rounds[-1].fine.values[:, 0]
    spread = np.vstack([one.fine.values for one in rounds]).std(ddof=1)
    assert step.history[-1]["tested_error"] == pytest.approx(
        np.sqrt(np.mean(misses**2)) / spread, 0.3
    )


def test_a_tighter_target_goes_on_with_the_same_sequence(finished):
    step, rounds = finished
    more = advance(replace(STUDY, target_error=1e-7), rounds, previous=step.progress)
    points = np.vstack([*(one.fine.points for one in rounds), more.fine.points])
    np.testing.assert_array_equal(points, next_points(INPUTS, len(points)))


def test_a_surprise_in_the_new_runs_overrules_the_stated_error():
    points = next_points(INPUTS, 8)
    first = Round(simulator(quadratic)(points, True))
    other = simulator(lambda a, b, c: a * b + c + 1)(next_points(INPUTS, 4, points), True)
    step = advance(STUDY, [first, Round(other)])
    assert step.history[0]["error"] < 1e-6
    assert step.history[1]["error"] >= 0.5
    assert step.status is None


def test_the_budget_ends_with_a_plain_verdict():
    study = replace(STUDY, nu=1.1, target_error=1e-6, max_budget=16)
    step, _ = campaign(study, simulator(smooth))
    assert step.status == "budget"
    assert step.history[-1]["cost"] == pytest.approx(14 * 1.1)
    assert "before the target was met" in step.verdict


def test_gradients_that_tell_nothing_are_dropped():
    rng = np.random.default_rng(0)

    def junk(points, gradients):
        runs = simulator(smooth)(points, gradients)
        return replace(runs, gradients=rng.normal(size=(len(points), 1, 3))) if gradients else runs

    step, _ = campaign(replace(STUDY, nu=3, target_error=1e-6, max_budget=52), junk)
    assert step.history[0]["gradients"]
    assert not step.history[-1]["gradients"]


def test_a_broken_simulator_stops_after_one_round():
    step, rounds = campaign(STUDY, lambda x, _: Runs.of(x, np.empty((len(x), 0))))
    assert (step.status, step.surrogate, len(rounds)) == ("failed", None, 1)
    assert step.verdict.startswith("All 8 runs failed")


@pytest.mark.parametrize(("failed_before", "status"), [(0, "failed"), (6, None)])
def test_a_streak_of_failures_ends_only_what_used_to_work(failed_before, status):
    first, second = (simulator(quadratic)(x, True) for x in np.split(next_points(INPUTS, 20), [12]))
    first.values[:failed_before] = second.values[:] = np.nan
    assert advance(STUDY, [Round(first), Round(second)]).status == status


def test_a_budget_that_repeats_have_used_up_ends_the_rounds(finished):
    step, rounds = finished
    used_up = replace(STUDY, target_error=1e-9, max_budget=0.5)
    assert advance(used_up, rounds, previous=step.progress).status == "budget"
    with pytest.raises(InputError, match="pays for no run"):
        advance(used_up, [])


def test_coarse_and_fine_runs_are_paired_by_their_points():
    points = next_points(INPUTS, 7)
    fine = simulator(smooth)(points[:4], False)
    coarse = simulator(lambda *x: 2 * smooth(*x) + 1)(points[::-1], False)
    step = advance(replace(STUDY, coarse_cost=0.1), [Round(fine, 0, coarse)])
    assert step.history[0]["coarse_misfit"] < 1e-12


def test_failures_in_one_region_qualify_the_verdict():
    points = next_points(INPUTS, 40)
    simulate = simulator(quadratic, fails=lambda a, b, c: b > 0.5)
    step = advance(STUDY, [Round(simulate(part, True)) for part in np.split(points, [30])])
    assert step.history[-1]["failed"] == (points[:, 1] > 0.5).sum()
    assert "only where the simulator works" in step.verdict
    assert "'b' is high" in step.warnings[0]


def test_the_worst_of_several_outputs_decides():
    study = replace(STUDY, outputs=["easy", "fixed", "hard"], target_error=0.03)
    step, _ = campaign(study, simulator(quadratic, lambda a, b, c: 0 * a + 2, smooth))
    assert step.status == "met"
    assert "the worst output, 'hard'" in step.verdict
    assert true_error(step, smooth, output=2) < 1.5 * study.target_error


def test_a_step_that_hardly_varies_does_not_decide_for_its_series():
    steps = [lambda *x, k=k: k * quadratic(*x) for k in range(1, 30)]
    steps.append(lambda a, b, c: 1e-9 * np.sin(9 * a * b))
    study = replace(STUDY, outputs=[f"u_{k}" for k in range(30)], max_budget=16)
    assert campaign(study, simulator(*steps))[0].status == "met"


def test_an_output_that_has_not_varied_yet_is_not_called_known():
    step, _ = campaign(replace(STUDY, max_budget=20), simulator(lambda a, b, c: 0 * a))
    assert step.status == "budget"


def test_a_table_is_free_and_is_tested_by_one_round():
    table = simulator(quadratic)(FRESH[:15], True)
    step, rounds = campaign(STUDY, simulator(quadratic), table=table)
    assert step.status == "met"
    assert [row["cost"] for row in step.history] == [0, 4]
    assert step.surrogate.n_samples_ == 15 + len(rounds[0].fine)


def test_a_good_coarse_model_lowers_the_error_at_equal_cost():
    study = replace(STUDY, gradients=False, target_error=1e-6, max_budget=8)
    coarse = simulator(lambda a, b, c: 0.9 * smooth(a, b, c) + 0.01 * a)
    together, _ = campaign(replace(study, coarse_cost=0.1), simulator(smooth), coarse)
    alone, _ = campaign(study, simulator(smooth))
    assert together.history[-1]["cost"] <= alone.history[-1]["cost"]
    assert true_error(together, smooth) < 0.4 * true_error(alone, smooth)


def test_a_useless_coarse_model_gets_only_its_trial():
    study = replace(STUDY, coarse_cost=0.1, max_budget=8, target_error=1e-6)
    step, _ = campaign(study, simulator(smooth), simulator(lambda a, b, c: np.cos(4 * b * c)))
    assert step.history[-1]["coarse_cost"] == pytest.approx(0.5)
