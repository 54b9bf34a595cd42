import numpy as np
import pytest
from scipy import stats

from gradpce import SparsePCE, load

pytestmark = pytest.mark.filterwarnings("error::gradpce.errors.GradpceWarning")


@pytest.mark.parametrize("law", [stats.gamma(10), stats.gengamma(10, 1)], ids=["gamma", "gengamma"])
@pytest.mark.parametrize("power", [-1, 2])
def test_the_name_of_an_input_s_law_does_not_decide_the_accuracy(law, power, tmp_path):
    X, fresh = (stats.gamma(10).ppf((np.arange(n)[:, None] + 0.5) / n) for n in (20, 2000))
    SparsePCE([law]).fit(X, X[:, 0] ** power).save(tmp_path / "y.pce")
    pce, truth = load(tmp_path / "y.pce"), fresh[:, 0] ** power
    assert np.std(pce.predict(fresh) - truth) < 2e-3 * truth.std()
    assert pce.mean_ == pytest.approx({-1: 1 / 9, 2: 110}[power], rel=1e-4)
    np.testing.assert_allclose(pce.predict_gradient(X), power * X ** (power - 1), rtol=1e-2)


def test_a_coarse_surrogate_lends_its_variables():
    law = stats.gamma(10)
    X = law.ppf((np.arange(24)[:, None] + 0.5) / 24)
    cheap = SparsePCE([law]).fit(X, 1 / X[:, 0])
    pce = SparsePCE([law]).fit(X[1::3], 2 / X[1::3, 0], coarse=cheap)
    assert pce.polynomials_ == cheap.polynomials_ == ["hermite"]
    assert pce.mean_ == pytest.approx(2 / 9, rel=1e-3)
