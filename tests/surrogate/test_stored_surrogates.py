"""Files that earlier code saved, beside the results that it gave. Never write them again."""

import json
from pathlib import Path

import numpy as np
import pytest

from gradpce import load
from gradpce.errors import InputError

FIXTURES = Path(__file__).parents[1] / "fixtures"
STORED = sorted(FIXTURES.glob("surrogates-v*/*.pce"))


def assert_same(found, expected, name):
    if np.asarray(expected).dtype.kind == "U" or name in ("transform_", "warnings_"):
        assert np.asarray(found).tolist() == expected, name
    else:
        expected = np.array(expected, dtype=float)
        np.testing.assert_allclose(found, expected, rtol=1e-9, strict=False, err_msg=name)
        assert np.shape(found) == expected.shape, name


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.stem}")
@pytest.mark.parametrize("saved_again", [False, True])
def test_a_stored_surrogate_gives_the_results_that_it_gave(path, saved_again, tmp_path):
    pce, then = load(path), json.loads(path.with_suffix(".json").read_text())
    if saved_again:
        pce.save(tmp_path / "again.pce")
        pce = load(tmp_path / "again.pce")
    for name, expected in then["attributes"].items():
        assert_same(getattr(pce, name), expected, name)
    for name in "predict", "predict_gradient":
        assert_same(getattr(pce, name)(then["points"]), then[name], name)
    if "quantiles" in then:
        assert_same(pce.quantiles([0.05, 0.5, 0.95]), then["quantiles"], "quantiles")
    if "std" in then:
        assert_same(pce.predict(then["points"], return_std=True)[1], then["std"], "std")


@pytest.mark.parametrize(
    ("method", "cause"), [("auto", "a release that did not keep one"), ("l1", "'l1' gives none")]
)
def test_a_surrogate_without_a_standard_deviation_says_why(method, cause):
    path = FIXTURES / "surrogates-v1" / f"{method}.pce"
    points = json.loads(path.with_suffix(".json").read_text())["points"]
    with pytest.raises(InputError, match=cause):
        load(path).predict(points, return_std=True)


@pytest.mark.parametrize("method", ["l1", "least_squares"])
def test_the_same_runs_still_give_the_same_fit(method):
    path = FIXTURES / "surrogates-v1" / f"{method}.pce"
    then = json.loads(path.with_suffix(".json").read_text())
    pce = load(path).fit(**then["runs"])
    np.testing.assert_allclose(pce.coef_, then["coef"], atol=1e-6)
    assert pce.cv_error_ == pytest.approx(then["attributes"]["cv_error_"], rel=1e-2)
