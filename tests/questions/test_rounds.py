"""The rounds on a formula, in the test's own process. Gradients come from a complex step."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gradpce.adaptive import Round, Study, advance
from gradpce.basis.joint import Joint
from gradpce.data import Runs
from gradpce.questions.asking import questions_of

NORMAL = stats.norm()
PLANE = {"a": NORMAL, "b": NORMAL}


def rounds_of(inputs, model, max_runs, target_error=None, **asked):
    """The last step. `model` takes the inputs in order, and returns its outputs by name."""
    joint = Joint.of(inputs)

    def values(x):
        return np.column_stack(list(model(*x.T).values()))

    outputs = list(model(*np.ones(len(joint))))
    settings = {"transform": None, "outputs": outputs, "questions": questions_of(**asked)}
    study = Study(joint, 1, target_error, max_runs, **settings)
    rounds, step = [], advance(study, [])
    while step.status is None:
        x = step.fine.points
        slopes = np.stack([values(x + 1e-30j * e).imag * 1e30 for e in np.eye(len(joint))], axis=2)
        rounds.append(Round(Runs.of(x, values(x), slopes), len(x)))
        step = advance(study, rounds, previous=step.progress)
    return step


def test_the_rounds_find_both_sides_of_a_kink():
    def size(a, b):
        along = 0.8 * a + 0.6 * b
        return {"y": along * np.sign(along.real) + 0.2 * a}

    truth = NORMAL.sf(3.6 / np.hypot(1, 0.6)) + NORMAL.sf(3.6 / np.hypot(0.6, 0.6))
    step = rounds_of(PLANE, size, max_runs=40, fails="y > 3.6")
    estimate, low, high = step.surrogate.probability(fails="y > 3.6")
    assert step.status == "met"
    assert estimate == step.history[-1]["probability"] == pytest.approx(truth, rel=0.2)
    assert 0.8 * estimate <= low < high <= 1.2 * estimate


def test_a_limit_that_nothing_reaches_ends_with_a_bound():
    inputs = dict.fromkeys("ab", stats.uniform())
    step = rounds_of(inputs, lambda a, b: {"y": a + b**2}, max_runs=500, fails="y > 3")
    assert step.history[-1]["cost"] <= 21
    assert "is below 1e-10" in step.verdict


def test_a_target_error_is_met_too_and_the_moments_stay_right():
    def model(a, b):
        return {"y": a + np.sin(b)}

    step = rounds_of(PLANE, model, max_runs=60, fails="y > 4.5", target_error=0.01)
    assert step.status == "met"
    assert step.history[-1]["error"] <= 0.01
    assert step.surrogate.mean_ == pytest.approx(0, abs=0.02)
    assert step.surrogate.variance_ == pytest.approx(1 + (1 - np.exp(-2)) / 2, rel=0.03)


def test_a_budget_that_ends_says_what_is_open():
    step = rounds_of(PLANE, lambda a, b: {"y": np.sin(3 * a) * b}, max_runs=8, fails="y > 3")
    assert step.status == "budget"
    assert "not yet within 20%" in step.verdict


def test_the_rounds_settle_on_the_thinnest_safe_plate():
    load_law = stats.lognorm(0.2)
    step = rounds_of(
        {"t": {"design": [0.5, 3]}, "load": load_law},
        lambda t, load: {"mass": 2 * t, "stress": load / t**2},
        max_runs=40,
        fails="stress > 1",
        optimize={"minimize": "mass", "max_probability": 1e-3},
    )
    assert step.status == "met"
    assert step.answers[0].design["t"] == pytest.approx(load_law.isf(1e-3) ** 0.5, rel=0.01)


def test_the_rounds_run_where_the_posterior_lies():
    def model(a, b):
        return {"p": np.exp(0.7 * a) + 0.1 * b, "q": b + 0.5 * np.sin(a)}

    observed = {name: (value, 0.01) for name, value in model(1.6, -1.0).items()}
    step = rounds_of(dict.fromkeys("ab", stats.norm()), model, max_runs=40, observed=observed)
    draws = pd.DataFrame(step.answers[0].draws)
    slopes = np.array([[0.7 * np.exp(1.12), 0.1], [0.5 * np.cos(1.6), 1]]) / 0.01
    stds = np.linalg.inv(slopes.T @ slopes).diagonal() ** 0.5
    assert step.status == "met"
    np.testing.assert_allclose((draws.mean() - [1.6, -1.0]) / stds, 0, atol=0.3)
    np.testing.assert_allclose(draws.std(), stds, rtol=0.2)
