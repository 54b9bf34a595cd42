import numpy as np
import pytest

from gradpce.errors import InputError
from gradpce.simulators import SimulationError, Simulator
from gradpce.simulators.derivatives import check_gradient, confirm_flat

COUNT = 40
# Units that differ by many orders, as a modulus and a thickness do.
SCALES = np.logspace(-4, 9, COUNT)


class Exponential(Simulator):
    """exp(Σ wₖ zₖ), where zₖ is input k over its scale. `factors` spoil the derivatives."""

    def __init__(self, weights=0.1, factors=1.0, spoil=float, fails=lambda z: False):
        super().__init__([f"x{k}" for k in range(COUNT)], None, None)
        self.weights, self.factors = np.broadcast_to(weights, COUNT), factors
        self.spoil, self.fails, self.points = spoil, fails, []

    def _run(self, point, gradient):
        self.points.append(z := point / SCALES)
        if self.fails(z):
            raise SimulationError("tangled mesh")
        value = np.exp(self.weights @ z)
        rows = [value * self.weights * self.factors / SCALES] if gradient else None
        return self._result([self.spoil(value)], rows, None, None)

    def verdict(self):
        return check_gradient(self, np.zeros(COUNT), SCALES)


@pytest.mark.parametrize("seed", range(10))
def test_a_right_gradient_passes_in_five_runs_inside_the_box(seed):
    model = Exponential(np.random.default_rng(seed).normal(0, 0.3, COUNT))
    assert "agrees" in model.verdict()
    assert len(model.points) == 5
    assert np.abs(model.points).max() <= 1


@pytest.mark.parametrize("wrong", range(0, COUNT, 3))
@pytest.mark.parametrize("factor", [0, -1, 2, 1000])
def test_a_wrong_derivative_is_named_in_fewer_runs_than_differences_take(wrong, factor):
    model = Exponential(factors=np.where(np.arange(COUNT) == wrong, factor, 1))
    with pytest.raises(InputError, match=f"by 'x{wrong}' disagrees"):
        model.verdict()
    assert len(model.points) < COUNT


def test_a_gradient_that_is_wrong_throughout_is_refused():
    with pytest.raises(InputError, match="'x0', .* and perhaps others"):
        Exponential(factors=-1).verdict()


def test_values_written_to_five_digits_pass():
    assert "agrees" in Exponential(spoil=lambda value: float(f"{value:.4e}")).verdict()


def test_values_written_to_two_digits_are_not_held_against_the_gradient():
    assert "cannot tell" in Exponential(spoil=lambda value: float(f"{value:.1e}")).verdict()


@pytest.mark.parametrize("seed", range(20))
def test_noisy_values_cannot_tell(seed):
    rng = np.random.default_rng(seed)
    assert "cannot tell" in Exponential(spoil=lambda value: value + rng.normal(0, 0.1)).verdict()


def test_a_failed_first_run_moves_the_check_and_all_failing_gives_the_cause():
    assert "agrees" in Exponential(fails=lambda z: np.abs(z).max() < 0.3).verdict()
    with pytest.raises(InputError, match="all failed.*tangled mesh"):
        Exponential(fails=lambda z: True).verdict()


def test_a_gradient_of_zero_is_dropped_only_if_the_value_moves():
    point = 0.5 * SCALES
    for model, is_kept in (Exponential(factors=0), False), (Exponential(weights=0), True):
        result = confirm_flat(model, point, model.run(point, gradient=True))
        assert (result.gradients is not None, result.gradient_failure is None) == (is_kept, is_kept)
