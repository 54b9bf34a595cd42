import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from polynomial_surrogates import surrogate
from scipy import stats

from gradpce.basis.joint import Joint
from gradpce.errors import InputError

INPUTS = {"E": stats.norm(), "nu": stats.norm()}


def test_terms_come_by_name_with_the_largest_first():
    pce = surrogate(INPUTS, lambda X: 5 + X.nu - 2 * (X.E**2 - 1) * X.nu, 3)
    terms = pce.terms()
    assert list(terms) == ["label", "coefficient", "share"]
    large = terms[abs(terms.coefficient) > 1e-9]
    assert large.label.tolist() == ["E^2 * nu", "nu", "1"]
    np.testing.assert_allclose(large.coefficient, [-(8**0.5), 1, 5])
    np.testing.assert_allclose(large.share, [8 / 9, 1 / 9, 0])


def test_correlated_terms_share_the_variance_by_their_covariance_with_the_output():
    def outputs(X):
        return pd.DataFrame({"p": 3 * X.E - X.nu + X.E * X.nu, "q": X.nu})

    pce = surrogate(INPUTS, outputs, 2, correlation={("E", "nu"): 0.5})
    shares = pce.terms("p").set_index("label").share
    np.testing.assert_allclose(shares[["E", "E * nu", "nu"]] * 8.25, [7.5, 1.25, -0.5], atol=0.01)
    np.testing.assert_allclose(pce.terms().groupby("output").share.sum(), 1)
    with pytest.raises(InputError, match="no output 'r'"):
        pce.terms("r")


@pytest.mark.parametrize("rho", [0, 0.6])
def test_a_main_effect_is_the_conditional_mean(rho):
    pce = surrogate(INPUTS, lambda X: 1 + X.nu + X.E * X.nu, 2, correlation={("E", "nu"): rho})
    effect = pce.main_effect("E")
    x = effect["value"]
    np.testing.assert_allclose(effect["mean"], 1 + rho * x + rho * x**2, atol=5e-3)
    assert effect[["low", "high"]].isna().all(axis=None)


def test_a_sample_follows_the_law_of_the_output():
    arguments = {"correlation": {("E", "nu"): -0.5}, "transform": "log"}
    pce = surrogate(INPUTS, lambda X: np.exp(X.E + X.nu), 1, **arguments)
    sample = pce.sample(20_000)
    assert sample.shape == (20_000,)
    assert stats.kstest(sample, stats.lognorm(1).cdf).pvalue > 0.01
    assert (pce.sample(5, random_state=1) != sample[:5]).all()
    with pytest.raises(InputError, match="whole number"):
        pce.sample(0)


@pytest.mark.filterwarnings("error::gradpce.errors.GradpceWarning")
def test_the_examples_of_the_pages_on_inputs_and_results_run():
    for name in ("inputs.md", "results.md"):
        page, names = (Path(__file__).parents[2] / "docs" / name).read_text(encoding="utf-8"), {}
        for language, text in re.findall(r"(?ms)^```(\w+)\n(.*?)^```$", page):
            if language == "yaml":
                assert Joint.declared(yaml.safe_load(text)).correlated
            else:
                exec(text, names)
        assert Joint.of(names["inputs"], names["pce"].correlation).names == tuple(names["inputs"])
