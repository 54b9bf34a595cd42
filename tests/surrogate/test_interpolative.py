import numpy as np
from sklearn.linear_model import Ridge

from gradpce.surrogate import interpolative
from gradpce.surrogate.intake import arguments, training
from gradpce.surrogate.transforms import IDENTITY


def test_the_updates_give_ridge_regression_and_its_left_out_errors():
    rng = np.random.default_rng(0)
    X, Y = rng.normal(size=(20, 2)), rng.normal(size=(20, 6)) * np.logspace(-9, 9, 6)
    settings = arguments.settings_of("auto", None, None, "cv", "auto", 0)
    runs = training.runs_of(None, None, X, Y, None, settings)
    ours = interpolative.Span(runs, np.arange(6), np.zeros((20, 2), bool), [IDENTITY] * 6)
    errors = np.array([3.0, 0.5, 1.0])
    for position, error in enumerate(errors):
        ours.add(position, error)

    Z, ridge = Y / Y.std(axis=0), Ridge(20 * interpolative._RIDGE)
    A = Z[:, :3] / errors
    np.testing.assert_allclose(ours.weights, ridge.fit(A, Z).coef_ / errors, atol=1e-10)
    without_first = Z[0] - ridge.fit(A[1:], Z[1:]).predict(A[:1])[0]
    np.testing.assert_allclose(ours.misses()[:, 0], without_first, atol=1e-10)
