import io
import json
import pickle
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gradpce import SparsePCE, load
from gradpce.errors import FormatError

# Written by release 0.1.0 from y = E t + log k, and never to be written again.
FIXTURE = Path(__file__).parents[1] / "fixtures" / "surrogate-v1.pce"


def rewritten(path, name, content):
    with zipfile.ZipFile(FIXTURE) as old, zipfile.ZipFile(path, "w") as new:
        for member in old.namelist():
            new.writestr(member, content(old.read(member)) if member == name else old.read(member))
    return path


def test_a_surrogate_of_the_first_format_still_opens():
    pce = load(FIXTURE)
    points = pd.DataFrame({"E": [2e8, 2.2e8], "t": [1e-9, 2.5e-9], "k": [0.5, 3], "w": [1, 2]})
    E, t, k, w = points.to_numpy().T
    assert (pce.input_names_, pce.output_names_) == (["E", "t", "k", "w"], ["y"])
    np.testing.assert_allclose(pce.predict(points), E * t + np.log(k))
    np.testing.assert_allclose(pce.predict_gradient(points)[:, :3], np.c_[t, E, 1 / k], rtol=1e-6)
    assert pce.mean_ == pytest.approx(0.4)
    assert pce.variance_ == pytest.approx((4 + 0.01) * (4 + 1 / 3) / 100 - 0.16 + 0.25)


@pytest.mark.parametrize("method", ["auto", "l1"])
@pytest.mark.parametrize("named", [False, True])
def test_everything_survives_the_round_trip(tmp_path, method, named):
    inputs = {"b": stats.truncnorm(0, np.inf), "a": stats.triang(0.2)} if named else None
    rng = np.random.default_rng(0)
    X = rng.normal(size=(25, 2))
    if named:
        X = pd.DataFrame({name: inputs[name].rvs(25, random_state=rng) for name in "ab"})
    y = np.exp(X / 3) if named else np.exp(X / 3).sum(axis=1)
    pce = SparsePCE(inputs, method=method, degree=3).fit(X, y)
    pce.save(tmp_path / "one.pce")
    loaded = load(tmp_path / "one.pce")
    for name in dir(pce):
        if name.endswith("_") and name[0] != "_" and name not in ("details_", "diagnostics_"):
            np.testing.assert_array_equal(getattr(loaded, name), getattr(pce, name), name)
    np.testing.assert_array_equal(loaded.predict_gradient(X), pce.predict_gradient(X))
    loaded.save(tmp_path / "two.pce")
    assert (tmp_path / "two.pce").read_bytes() == (tmp_path / "one.pce").read_bytes()
    np.testing.assert_array_equal(loaded.fit(X, y).coef_, pce.coef_)


def test_the_runs_are_saved_only_on_request(tmp_path):
    X = np.random.default_rng(0).normal(size=(12, 2))
    y = np.sin(X[:, 0]) + X[:, 1]
    pce = SparsePCE(degree=2).fit(X, y)
    for with_runs in False, True:
        pce.save(tmp_path / "one.pce", with_runs=with_runs)
        with zipfile.ZipFile(tmp_path / "one.pce") as archive:
            content = b"".join(map(archive.read, archive.namelist()))
        assert (X.tobytes() in content, y.tobytes() in content) == (with_runs, with_runs)
        np.testing.assert_array_equal(
            load(tmp_path / "one.pce").predict(X, return_std=True), pce.predict(X, return_std=True)
        )


def test_a_missing_array_is_damage(tmp_path):
    whole = FIXTURE.parent / "surrogates-v2" / "series.pce"
    with zipfile.ZipFile(whole) as old:
        for lost in "logarithms.npy", "mixing/offsets.npy", "output0/deviations.npy":
            with zipfile.ZipFile(tmp_path / "less.pce", "w") as new:
                for member in set(old.namelist()) - {lost}:
                    new.writestr(member, old.read(member))
            with pytest.raises(FormatError, match="damaged"):
                load(tmp_path / "less.pce")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    def newer(header):
        return json.dumps(json.loads(header) | {"format_version": 4})

    with pytest.raises(FormatError, match="format version 4.*Upgrade"):
        load(rewritten(tmp_path / "new.pce", "surrogate.json", newer))


def test_nothing_is_unpickled(tmp_path):
    (tmp_path / "plain.pce").write_bytes(pickle.dumps(SparsePCE()))
    with pytest.raises(FormatError, match="not a surrogate"):
        load(tmp_path / "plain.pce")
    np.save(buffer := io.BytesIO(), np.array([{}], dtype=object))
    with pytest.raises(FormatError, match="allow_pickle=False"):
        load(rewritten(tmp_path / "inner.pce", "coef.npy", lambda _: buffer.getvalue()))


def test_damage_is_reported_or_harmless(tmp_path):
    content, path = FIXTURE.read_bytes(), tmp_path / "damaged.pce"
    original = load(FIXTURE).coef_
    for at in range(0, len(content), 11):
        path.write_bytes(content[:at])
        with pytest.raises(FormatError, match="damaged.pce"):
            load(path)
        path.write_bytes(content[:at] + bytes([content[at] ^ 0x55]) + content[at + 1 :])
        try:
            coef = load(path).coef_
        except FormatError:
            continue
        np.testing.assert_array_equal(coef, original)


def test_a_distribution_without_a_name_is_saved_too(tmp_path):
    histogram = stats.rv_histogram(([1, 2, 1], [0, 1, 2, 3]))
    X = histogram.rvs(size=(20, 1), random_state=0)
    SparsePCE([histogram], method="l1", degree=3).fit(X, X[:, 0]).save(tmp_path / "one.pce")
    pce = load(tmp_path / "one.pce")
    assert (pce.mean_, pce.variance_) == pytest.approx((1.5, histogram.var()))
