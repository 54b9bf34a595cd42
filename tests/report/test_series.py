import numpy as np
from scipy import stats

from gradpce import SparsePCE
from gradpce.data import Runs
from gradpce.report.plots import along
from gradpce.report.series import find_series


def test_each_curve_is_drawn_along_its_own_axis():
    x = np.random.default_rng(0).uniform(size=(12, 1))
    axes = {"v1": ("frequency", np.logspace(0, 4, 5)), "v2": ("time", np.linspace(0.01, 1, 3))}
    names = [f"{curve}_{k}" for curve, (_, points) in axes.items() for k in range(len(points))]
    runs = Runs.of(x, x * np.arange(1, 9), inputs=["a"], outputs=names)
    pce = SparsePCE({"a": stats.uniform()}, degree=1, method="least_squares").fit(runs, axes=axes)
    expansion = pce._fitted()
    figures = [along(series, expansion.joint) for series in find_series(expansion)]
    drawn = [(one.axes[-1].get_xlabel(), one.axes[-1].get_xscale()) for one in figures]
    assert drawn == [("frequency", "log"), ("time", "linear")]
    figures[0].draw_without_rendering()
    assert "1000" in [label.get_text() for label in figures[0].axes[-1].get_xticklabels()]
    means = figures[1].axes[0].lines[0].get_xydata()
    np.testing.assert_allclose(means, np.column_stack([axes["v2"][1], [3, 3.5, 4]]))
