import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

from gradpce import SparsePCE, load
from gradpce.errors import InputError

MEASURED = np.random.default_rng(1).gamma(2, size=200)
INPUTS = {
    "E": stats.norm(2, 0.5),
    "nu": stats.norm(1, 2),
    "alloy": {"distribution": "discrete", "levels": ["steel", "brass"]},
    "bolts": stats.binom(4, 0.5),
    "gap": {"distribution": "data", "values": MEASURED.tolist()},
    "g": 9.81,
}


def runs(n, seed):
    rng = np.random.default_rng(seed)
    E, nu = rng.multivariate_normal([2, 1], [[0.25, 0.6], [0.6, 4]], n).T
    X = pd.DataFrame({"nu": nu, "E": E, "alloy": rng.choice(["steel", "brass"], n)})
    X = X.assign(bolts=rng.binomial(4, 0.5, n), gap=rng.choice(MEASURED, n), g=9.81)
    brass = X.alloy == "brass"
    y = X.E * X.nu + X.g * brass * X.gap + X.bolts
    return X, y, pd.DataFrame({"nu": X.E, "E": X.nu, "gap": X.g * brass})


@pytest.mark.filterwarnings("error::gradpce.errors.GradpceWarning")
@pytest.mark.parametrize("method", ["auto", "l1", "least_squares"])
def test_inputs_of_every_kind_are_fitted_with_gradients_and_saved(method, tmp_path):
    pce = SparsePCE(INPUTS, correlation={("E", "nu"): 0.6}, method=method, degree=2)
    clone(pce).fit(*runs(30, 0)).save(tmp_path / "mixed.pce")
    pce = load(tmp_path / "mixed.pce")
    X, y, G = runs(20, 1)
    np.testing.assert_allclose(pce.predict(X.drop(columns="g")), y, atol=1e-5)
    np.testing.assert_allclose(pce.predict(X.to_numpy().tolist()), y, atol=1e-5)
    slopes = pd.DataFrame(pce.predict_gradient(X), columns=pce.input_names_)
    np.testing.assert_allclose(slopes[list(G)], G, atol=1e-5)
    assert slopes[["alloy", "bolts"]].isna().all().all()
    # The mean of E nu is 2 · 1 plus their covariance.
    assert pce.mean_ == pytest.approx(2.6 + 9.81 / 2 * MEASURED.mean() + 2, rel=2e-3)
    assert clone(pce).fit(*runs(30, 0)).mean_ == pytest.approx(pce.mean_)


def test_a_level_that_was_not_declared_is_named():
    X, y, _ = runs(30, 0)
    with pytest.raises(InputError, match="'bolts' is 2.5 in row 3"):
        SparsePCE(INPUTS).fit(X.assign(bolts=X.bolts.mask(X.index == 3, 2.5)), y)
    with pytest.raises(InputError, match="'alloy'.*tin"):
        SparsePCE(INPUTS).fit(X.assign(alloy="tin"), y)


@pytest.mark.filterwarnings("ignore::gradpce.errors.GradpceWarning")
@pytest.mark.parametrize("form", ["labelled frames", "frames and arrays", "arrays"])
def test_scikit_learn_splits_a_dict_of_gradients(form):
    X = np.random.default_rng(0).normal(size=(12, 4))
    a, b, c, d = X.T
    Y = np.c_[a * b + c * d, a**2 + d]
    G = {"y0": np.c_[b, a, d, c], "y1": np.c_[2 * a, 0 * a, 0 * a, 1 + 0 * a]}
    if form == "labelled frames":
        rows = [f"run {n}" for n in range(12)]
        X, G = pd.DataFrame(X, rows), {key: pd.DataFrame(one, rows) for key, one in G.items()}
    elif form == "frames and arrays":
        X = pd.DataFrame(X)
    pce, folds = SparsePCE(degree=2, delta=0), KFold(2, shuffle=True, random_state=0)
    if form == "arrays":
        with pytest.raises(InputError, match="scikit-learn does not split a dict"):
            cross_val_score(pce, X, Y, cv=folds, params={"gradients": G}, error_score="raise")
    else:
        # Six values alone could not settle 15 terms.
        scores = cross_val_score(pce, X, Y, cv=folds, params={"gradients": G})
        np.testing.assert_allclose(scores, 1)
