"""From runs to one table: wildcards, odd runs, and curves whose steps differ."""

import numpy as np
import pytest

from gradpce.simulators import Axis, Result
from gradpce.simulators.names import name_responses
from gradpce.simulators.outputs import gather

NAMES = "mass", "u[0]", "T_0", "T_1", "T_max"


def decay(rate, times):
    """exp(-rate t), with its derivative by the rate."""
    values = np.exp(-rate * times)
    names = tuple(f"y_{k}" for k in range(len(times)))
    return Result(values, (-times * values)[:, None], None, names, {"y": Axis("time", times)})


@pytest.mark.parametrize(
    ("wanted", "name", "picked"),
    [
        (["T"], "any", ["T_0", "T_1"]),
        (["T_*", "mass"], "any", ["T_0", "T_1", "T_max", "mass"]),
        (["T_?", "u[0]"], "any", ["T_0", "T_1", "u[0]"]),
        ([], "mass", ["mass"]),
        ([], "any", list(NAMES)),
    ],
)
def test_outputs_are_picked_by_name_curve_or_wildcard(wanted, name, picked):
    runs = gather([Result(np.arange(5.0), names=NAMES)], wanted, name)
    assert runs.names == picked
    assert runs.values.tolist() == [[NAMES.index(one) for one in picked]]


def test_a_wildcard_among_responses_takes_the_values_that_are_over():
    assert name_responses(["a", "T_*", "b"], 4) == ["a", "T_0", "T_1", "b"]


def test_an_odd_first_run_does_not_condemn_the_others():
    runs = gather([Result(np.ones(3)), None, Result(np.ones(5)), Result(np.ones(5))], [], "T")
    assert runs.names == [f"T_{k}" for k in range(5)]
    assert np.isfinite(runs.values).all(axis=1).tolist() == [False, False, True, True]
    assert "3 outputs" in runs.causes[0]


def test_a_fault_in_one_output_leaves_the_run_to_the_others():
    results = [Result(np.array([1, np.nan]), names=("u", "v"))]
    assert gather(results, ["u"], "").causes == [None]
    assert gather(results, ["v"], "").causes == ["the value of v is nan"]
    assert "no output 'w' among u, v" in gather(results, ["w"], "").causes[0]


def test_curves_with_steps_of_their_own_are_interpolated_and_the_error_is_told():
    rates = np.linspace(1, 3, 6)
    results = [decay(rate, 2 * np.linspace(0, 1, int(30 * rate)) ** 1.5) for rate in rates]
    runs = gather([*results, decay(2, np.linspace(0, 1.5, 50))], [], "y")
    name, times = runs.axes["y"]
    exact = np.exp(-np.outer(rates, times))
    assert (name, times[0], times[-1]) == ("time", 0, 2)
    np.testing.assert_allclose(runs.values[:6], exact, atol=1e-4)
    np.testing.assert_allclose(runs.gradients[:6, :, 0], -times * exact, atol=1e-3)
    assert "covers time from 0 to 1.5" in runs.causes[6]
    told = float(runs.notes[0].split("err by ")[1].split("%")[0]) / 100
    true = np.sqrt(np.mean((runs.values[:6] - exact) ** 2) / exact.var(axis=0).mean())
    assert true / 3 < told < true * 3


def test_runs_that_all_end_elsewhere_share_the_range_that_all_cover():
    results = [decay(1, np.linspace(0, end, int(9 * end))) for end in (2.2, 3, 2.6, 2)]
    first = gather(results[:3], [], "y")
    runs = gather(results, [], "y", earlier=first)
    assert (first.axes["y"].points[-1], runs.axes["y"].points[-1]) == (2.2, 2)
    assert (runs.names, runs.causes) == (first.names, [None] * 4)


@pytest.mark.parametrize(
    ("names", "values", "axis"),
    [(("f_0", "f_1", "y_0", "y_1"), [100, 10, 7, 8], "f"), (None, [7, 8], {"f": [100, 10]})],
)
def test_the_axis_may_be_another_output_or_a_list(names, values, axis):
    runs = gather([Result(np.array(values, float), names=names)] * 2, [], "y", {"y": axis})
    assert (runs.values.tolist(), runs.notes) == ([[7, 8]] * 2, [])
    assert (runs.axes["y"].name, runs.axes["y"].points.tolist()) == ("f", [100, 10])
