import dataclasses
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gradpce import SparsePCE
from gradpce.diagnostics import gradients as gradient_checks
from gradpce.diagnostics import values as checks
from gradpce.errors import GradpceWarning, InputError
from gradpce.recovery.l1 import fitting as l1

INPUTS = {"a": stats.norm(5, 2), "b": stats.uniform(-1, 2), "c": stats.lognorm(0.3)}


def runs(n=60, seed=0):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({name: law.rvs(n, random_state=rng) for name, law in INPUTS.items()})
    return X, *model(X)


def model(X):
    a, b, c = X.to_numpy().T
    return a + np.exp(b) + b * c + 2 * c, np.column_stack([1 + 0 * a, np.exp(b) + c, b + 2])


def doubts(*data, inputs=INPUTS, **arguments):
    with warnings.catch_warnings(record=True, action="always") as caught:
        SparsePCE(inputs, **{"method": "l1", "degree": 2} | arguments).fit(*data)
    assert {one.category for one in caught} <= {GradpceWarning}
    assert {one.filename for one in caught} <= {__file__}
    return "\n".join(str(one.message) for one in caught)


@pytest.mark.parametrize("n", [12, 60, 600])
def test_good_data_raises_no_alarm(n):
    for seed in range(10):
        X, y, G = runs(n, seed)
        G *= 1 + 0.05 * np.random.default_rng(seed).normal(size=G.shape)
        assert doubts(X, y, G, method="least_squares") == ""


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("b", 1.01, r"'b' is outside .*uniform\(low=-1, high=1\), in row 107: 1.01"),
        ("c", -2.0, "'c' is outside .* row 107"),
        ("c", 0.0, "'c' is at the very edge .* row 107"),
        ("a", np.nan, "'a' is NaN or infinite in row 107"),
    ],
)
def test_an_impossible_point_is_refused_by_its_label(column, value, cause):
    X, y, _ = runs()
    X.index += 100
    X.loc[107, column] = value
    with pytest.raises(InputError, match=cause):
        doubts(X, y)


def test_a_bound_rounded_outwards_is_inside():
    X, _, _ = runs()
    X.loc[0, "b"] = 1.000005
    assert doubts(X, *model(X)) == ""


def test_predicting_outside_warns_or_refuses():
    X, y, G = runs()
    pce = SparsePCE(INPUTS, method="l1", degree=2).fit(X, y, G)
    with pytest.warns(GradpceWarning, match="'b' is outside .* row 0.* extrapolations"):
        assert np.isfinite(pce.predict([[5, 1.5, 1]])).all()
    with pytest.raises(InputError, match="'c' is outside"):
        pce.predict([[5, 0, -1]])


@pytest.mark.parametrize(
    ("name", "declared"),
    [
        ("a", stats.norm(5, 0.5)),
        ("a", stats.norm(5, 8)),
        ("a", stats.norm(2, 2)),
        ("b", stats.uniform(-1, 5)),
        ("c", stats.expon()),
    ],
)
def test_points_from_another_distribution_are_noticed(name, declared):
    said = doubts(*runs(), inputs=INPUTS | {name: declared})
    assert f"the points of '{name}' were plainly not drawn from" in said
    assert "The same goes" not in said


def test_forgetting_the_inputs_is_noticed():
    assert "`inputs`, which was left out" in doubts(*runs(), inputs=None)


def test_a_stray_point_and_a_correlation_are_noticed():
    X, _, _ = runs()
    X.loc[9, "a"] = 50
    assert "'a' is too far out in the tail" in (said := doubts(X, *model(X)))
    assert "row 9: 50" in said
    X["a"] = 5 + np.log(X["c"]) / 0.15
    assert "correlated: 'a' with 'c'" in doubts(X, *model(X))


@pytest.mark.parametrize(
    ("factors", "fault"),
    [
        ([1, -1, 1], "by 'b' seem to have the wrong sign"),
        ([-1, -1, -1], "by 'a', 'b' and 'c' seem to have the wrong sign"),
        ([1000, 1, 1], "by 'a' seem about 1000 times too large"),
        ([1, 1, 1e-3], "by 'c' seem about 1000 times too small"),
        ([1, np.pi / 180, 1], "degrees or radians"),
        ([0.5, 0.5, 0.5], "about 2 times too small"),
        ([-1, 1, np.nan], "by 'a' seem to have the wrong sign"),
    ],
)
def test_gradients_that_disagree_with_the_values_are_named(factors, fault):
    X, y, G = runs()
    said = doubts(X, y, G * factors)
    assert fault in said
    assert said.count("disagree") == 1


def test_each_wrong_column_gets_its_own_fault():
    X, y, G = runs()
    said = doubts(X, y, G * [100, 1, -1])
    assert "'a' seem about 100 times too large" in said
    assert "'c' seem to have the wrong sign" in said


@pytest.mark.parametrize("n", [10, 40, 160])
def test_high_powers_and_ripples_are_not_taken_for_mistakes(n):
    for seed in range(10):
        x = np.random.default_rng(seed).normal(size=(n, 4))
        assert not gradient_checks.between_neighbours(x, (x**6).sum(axis=1), 6 * x**5)
        assert not gradient_checks.between_neighbours(x, np.sin(5 * x).sum(1), 5 * np.cos(5 * x))


def test_failed_runs_are_named():
    X, y, G = runs()
    y[[3, 8]] = np.nan, np.inf
    with pytest.raises(InputError, match="'y' is NaN or infinite in rows 3 and 8"):
        doubts(X, y)
    y[[3, 8]] = -999
    assert "is -999 in rows 3 and 8" in doubts(X, y)
    G[5, 1] = np.inf
    with pytest.raises(InputError, match="by 'b' is infinite in row 5"):
        doubts(X, y, G)


@pytest.mark.parametrize(
    ("mark", "share", "shift"),
    [(-1, 0.3, 0), (-1, 0.6, 0), (-1, 0.005, 0), (0, 0.3, 0), (-7.5, 0.3, 0), (-999, 0.1, -5e3)],
)
def test_a_mark_for_failure_is_noticed_beside_values_that_span_decades(mark, share, shift):
    y = 400 * 10 ** np.random.default_rng(0).uniform(0, 4, 300) + shift
    assert not checks._failures_in_disguise(y).any()
    y[: int(share * 300)] = mark
    np.testing.assert_array_equal(checks._failures_in_disguise(y), y == mark)


def test_floors_and_counts_are_no_marks_for_failure():
    for seed in range(20):
        x = np.random.default_rng(seed).normal(size=60)
        for y in np.maximum(x, 0), np.maximum(x, 0) ** 3, x.clip(-1, 1), np.round(3 * x):
            assert not checks._failures_in_disguise(y).any()


def test_zeros_in_place_of_missing_gradients_are_noticed():
    X, y, G = runs()
    G[57:] = 0
    assert "exactly 0 in rows 57, 58 and 59" in doubts(X, y, G)


def test_constant_values_with_gradients_are_noticed():
    X, y, G = runs()
    assert "disagree with its values, which are all 7" in doubts(X, np.full_like(y, 7), G)


@pytest.mark.parametrize("method", ["auto", "l1"])
def test_repeated_rows_do_not_leak_across_folds(method):
    rng = np.random.default_rng(0)
    X, noise = np.tile(rng.normal(size=(25, 4)), (4, 1)), np.tile(rng.normal(size=25), 4)
    # An interpolant would predict a copy of a training row perfectly.
    said = doubts(X, noise, inputs=None, method=method, degree=4)
    assert "row 25 repeats row 0" in said
    assert "no better than the mean" in said


def test_repeats_that_differ_or_almost_repeat_are_named():
    X, _, _ = runs()
    X.loc[20], X.loc[30] = X.loc[2], X.loc[3].round(5)
    y = model(X)[0]
    y[20] += 1
    said = doubts(X, y)
    assert "rows 2 and 20 are at the same point, but 'y' is" in said
    assert "rows 3 and 30 are at almost the same point" in said


def test_too_few_samples():
    X, y, _ = runs()
    with pytest.raises(InputError, match="too few samples: there are 6 samples at 2 distinct"):
        doubts(X.iloc[[0, 1] * 3], y[[0, 1] * 3])
    with pytest.raises(InputError, match="has 9 values and derivatives, and degree 2 has 10 terms"):
        doubts(X[:9], y[:9], method="least_squares")
    assert "too few samples to trust" in doubts(X[:5], y[:5])


def test_a_solve_that_fails_says_so(monkeypatch):
    assert "comes within delta = 0" in doubts(*runs(), delta=0)
    solve = l1.fit_l1

    def unfinished(*given, **named):
        return dataclasses.replace(solve(*given, **named), status="not converged", gap=0.25)

    monkeypatch.setattr(l1, "fit_l1", unfinished)
    assert "'not converged' (duality gap 2.5e-01)" in doubts(*runs())


@pytest.mark.parametrize("method", ["l1", "least_squares"])
def test_a_basis_too_large_for_memory_is_refused_with_its_size(method):
    X = np.random.default_rng(0).normal(size=(50, 100))
    with pytest.raises(InputError, match="352,025,629,371 terms.* GB .*Lower the degree to"):
        SparsePCE(method=method, degree=8).fit(X, X[:, 0])


def test_zeros_beside_values_that_span_decades_may_mark_failures():
    X, _, _ = runs(40)
    y = np.exp(np.log(2300) + 4 * X.a / 4 - 5).to_numpy(copy=True)
    y[:10] = 0
    assert "'y' is 0 in rows 0, 1" in doubts(X, y)
    assert "marks a failed run" not in doubts(X, y, bounds=(0, None))


def test_a_prediction_far_from_the_runs_is_doubted():
    X, y, _ = runs()
    pce = SparsePCE(INPUTS, method="l1", degree=2).fit(X, y)
    with warnings.catch_warnings(action="error"):
        pce.predict(runs(100_000, seed=1)[0])
    with pytest.warns(GradpceWarning, match="far beyond the runs .* in 'a': row 1"):
        pce.predict([[5, 0, 1], [5 + 12 * 2, 0, 1]])
    X["a"] = 5 + np.log(X["c"]) / 0.15 * 0.95 + 0.3 * (X["a"] - 5)
    pce.set_params(correlation={("a", "c"): 0.93}).fit(X, y)
    with pytest.warns(GradpceWarning, match="far beyond the runs .* in 'a' and 'c'"):
        pce.predict([[9, 0, np.exp(-0.6)]])


def test_a_dependence_that_no_gaussian_copula_gives_is_noticed():
    rng = np.random.default_rng(0)
    frailty = rng.gamma(1 / 3, size=(200, 1))
    clayton = stats.norm.ppf((1 + rng.exponential(size=(200, 2)) / frailty) ** (-1 / 3))
    gaussian = rng.multivariate_normal([0, 0], R := [[1, 0.78], [0.78, 1]], 200)
    fractions = rng.dirichlet([9, 9, 9], 30)

    def said(X, law, correlation):
        return doubts(X, X[:, 0] * X[:, 1], inputs=[law] * X.shape[1], correlation=correlation)

    assert "not the declared one" in said(clayton, stats.norm(), R)
    assert said(gaussian, stats.norm(), R) == ""
    assert "exact linear relation" in said(fractions, stats.beta(9, 18), 1.49 * np.eye(3) - 0.49)


@pytest.mark.parametrize(
    ("factors", "which"), [(1.009, "'a', 'b' and 'c'"), ([1, 1.009, 1], "'b'")]
)
def test_gradients_that_are_slightly_off_are_named_if_they_limit_the_fit(factors, which):
    X, _, _ = runs(30)
    a, b, u = X.a, X.b, np.log(X.c)
    G = np.column_stack([b, a + 2 * b, 3 / X.c]) * factors
    said = doubts(X, a * b + b**2 + 3 * u, G, method="least_squares")
    assert f"by {which} seem about 0.9% too large" in said


def test_runs_that_vary_one_input_at_a_time_are_noticed():
    X = np.kron(np.eye(3), np.linspace(-1.5, 1.5, 4)[:, None])
    assert "no run varies 'x0' and 'x1' together" in doubts(X, X.sum(1), inputs=None, method="auto")
