"""The error bars of an expansion, against a closed form."""

import io

import numpy as np
import pytest

from gradpce.basis.basis import Basis
from gradpce.basis.polynomials import HERMITE
from gradpce.recovery.intervals import intervals_of
from gradpce.recovery.uncertainty import Uncertainty

POINTS = np.linspace(-3, 3, 5000)[:, None]


def line(unit):
    """A line whose intercept and slope err independently by 3 and 2, with noise of 4."""
    deviations = unit * np.array([[3.0, 3, -3, -3], [2, -2, 2, -2]])
    return Uncertainty(Basis.hermite(1, 1), unit * np.array([1.0, 5]), deviations, 4 * unit)


@pytest.mark.parametrize("unit", [1, 1e-200, 1e200])
def test_std_is_the_closed_form_before_and_after_saving(unit):
    file = io.BytesIO()
    np.savez(file, **line(unit).to_arrays())
    file.seek(0)
    loaded = Uncertainty.from_arrays(np.load(file, allow_pickle=False), line(1).basis.families)
    for one in line(unit), loaded:
        assert one.std(POINTS) / unit == pytest.approx(np.sqrt(25 + 4 * POINTS[:, 0] ** 2))
        assert one.draws[:, 1] / unit == pytest.approx([4, 3])


def test_arrays_that_do_not_belong_together_are_refused():
    arrays = line(1).to_arrays() | {"coef": np.zeros(3)}
    with pytest.raises(ValueError, match="do not fit"):
        Uncertainty.from_arrays(arrays, line(1).basis.families)


def test_intervals_match_first_order_error_propagation():
    basis = Basis([HERMITE] * 2, [[0, 0], [1, 0], [0, 1], [1, 1]])
    coef = np.array([7.0, 6.0, 0.0, 8.0])
    deviations = 0.02 * np.random.default_rng(0).standard_normal((4, 50_000))
    intervals = intervals_of(Uncertainty(basis, coef, deviations, 0.0))
    reach = 1.96 * 0.01 * np.array([-1, 1])
    assert intervals.mean - 7 == pytest.approx(2 * reach, rel=0.03)
    assert intervals.variance - 100 == pytest.approx(4 * 2 * 5 * reach, rel=0.03)
    assert intervals.sobol_first[0].mean() == pytest.approx(9 / 25)
    assert intervals.sobol_total[1].mean() == pytest.approx(16 / 25)
    assert intervals.sobol_first[1, 0] == 0
