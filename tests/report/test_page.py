import base64
import re
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from gradpce import SparsePCE, load
from gradpce.report import write_report
from gradpce.report.series import find_series

OLD = Path(__file__).parents[1] / "fixtures/surrogates-v1"
LINEAR = {"method": "least_squares", "degree": 1}
X = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 2)), columns=["a", "b"])
NORMAL = dict.fromkeys("ab", stats.norm())

pytestmark = pytest.mark.filterwarnings("ignore::gradpce.errors.GradpceWarning")


class Page(HTMLParser):
    """The tags, the text, and the text of each image."""

    def __init__(self, path):
        super().__init__()
        self.tags, self.text, self.images, self.classes = set(), "", [], set()
        self.feed(path.read_text(encoding="utf-8"))
        self.text = re.sub(r"\s+", " ", self.text)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.add(tag)
        self.classes.update(attributes.get("class", "").split())
        assert attributes.get("href", "#").startswith("#")
        assert not any(name.startswith("on") for name in attributes)
        if "src" in attributes:
            kind, content = attributes["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            self.images.append(
                " ".join(ElementTree.fromstring(base64.b64decode(content)).itertext())
            )

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def page(tmp_path):
    def write(pce, **options):
        write_report(tmp_path / "report.html", pce, **options)
        return Page(tmp_path / "report.html")

    return write


def test_the_answer_comes_first_and_the_evidence_follows(page):
    pce = SparsePCE(NORMAL).fit(X, (10 + X.a + 2 * X.b).rename("drag"))
    rounds = {"round": [1, 2], "runs": [10, 30], "with_gradients": 0, "failed": 0, "cost": [10, 30]}
    history = pd.DataFrame(rounds | {"error": [None, 0.001], "tested_error": [None, 0.5]})
    found = page(pce, verdict="The target is met.", history=history, target_error=0.01)
    order = [
        "drag has a mean of 10 and a standard deviation of 2.24",
        "between 6.32 and 13.7",
        "b (80% of its variance) and a (20%).",
        "How far to trust it",
        "The target is met.",
        "Distribution",
        "Which inputs matter",
        "The effect of each main input",
        "The largest terms",
        "The test on held-out runs",
        "Error by round",
        "Warnings There were none",
    ]
    assert re.search(".*".join(map(re.escape, order)), found.text)
    assert (len(found.images), "good" in found.classes) == (5, True)
    assert not re.search(r"\bnan\b|None", found.text)


def test_a_poor_or_untested_fit_is_called_so(page):
    noise = np.random.default_rng(1).normal(size=30)
    poor = page(SparsePCE(NORMAL, **LINEAR).fit(X, noise))
    assert "too much to rely on" in poor.text
    assert "no better than the mean" in poor.text
    untested = page(SparsePCE(NORMAL, degree=1, delta=0.1).fit(X, X.a))
    assert "nothing here shows that the surrogate is right" in untested.text
    assert "poor" in poor.classes & untested.classes


@pytest.mark.parametrize("method", ["auto", "l1"])
def test_an_infinite_variance_is_not_stated_as_a_number(page, method):
    law = stats.t(2)
    frame = pd.DataFrame({"a": law.ppf((np.arange(30) + 0.5) / 30)})
    pce = SparsePCE({"a": law}, method=method).fit(frame, frame.a)
    top = page(pce).text.partition("How far")[0]
    assert "its variance may be infinite" in top
    assert "standard deviation of" not in top


def test_users_text_stays_text(page):
    odd = '<script>alert("$\\x$")</script>{{7*7}}" onload="x'
    word = {"distribution": "discrete", "levels": ["<u>a", "&lt;"]}
    frame = pd.DataFrame({odd: X.a, "w": np.where(X.b > 0, "<u>a", "&lt;")})
    pce = SparsePCE({odd: stats.norm(), "w": word}, **LINEAR)
    pce.fit(frame, (X.a + (X.b > 0)).rename("<svg/>\x07"))
    failures = frame[:1].assign(cause="<iframe> exit 1")
    found = page(pce, title=odd, verdict="<video>", warnings=["<embed>"], failures=failures)
    assert not found.tags & {"script", "u", "svg", "iframe", "video", "embed"}
    for text in odd, "<video>", "<embed>", "<iframe> exit 1", "&lt;":
        assert text in found.text
    assert any("<u>a" in image for image in found.images)


def test_correlated_inputs_are_explained_and_a_logarithm_is_named(page):
    pce = SparsePCE(NORMAL, correlation={("a", "b"): 0.5}, transform="log", **LINEAR)
    text = page(pce.fit(X, np.exp(X.a / 10).rename("y"))).text
    assert "unimportant only if both are small" in text
    assert "can be fixed at any value" not in text
    assert "a and b0.5" in text
    assert "share of the variance of the logarithm" in text


def test_a_series_stands_for_its_steps_and_other_outputs_keep_their_own(page):
    steps = {f"T_{k}": k + (40 - k) * X.a + k / 2 * X.b for k in range(41)}
    y = pd.DataFrame(steps | {"mass": X.b, "zero": 0 * X.a})
    found = page(SparsePCE(NORMAL, **LINEAR).fit(X, y))
    assert "T_* has 41 outputs, from T_0 to T_40" in found.text
    assert "largest at T_0, where it is 40. The series depends most on a (80%" in found.text
    assert "mass in detail" in found.text
    assert "zero is constant" in found.text
    assert "T_20" not in found.text


@pytest.mark.parametrize(
    ("names", "name", "along"),
    [
        (["T_10", "T_9", "T_0.5", "T_1e2"], "T_*", [0.5, 9, 10, 100]),
        (["u2(-1)", "u2(0)", "u2(1)", "u2(2)"], "u2(*)", [-1, 0, 1, 2]),
        (["p-1", "p-2", "p-3", "p-4"], "p-*", [1, 2, 3, 4]),
        (["u[0,0]", "u[0,1]", "u[1,0]", "u[1,1]"], "u[*,*]", [1, 2, 3, 4]),
    ],
)
def test_a_series_is_placed_by_the_numbers_in_its_names(names, name, along):
    y = pd.DataFrame({one: X.a + k for k, one in enumerate(names)})
    (series,) = find_series(SparsePCE(NORMAL, **LINEAR).fit(X, y)._fitted())
    assert (series.name, series.along.tolist()) == (name, along)
    np.testing.assert_allclose(series.mean, series.outputs, atol=1e-12)
    np.testing.assert_allclose(series.band[:, 1] - series.mean, 1.645, atol=0.01)


def test_an_older_file_is_reported_with_what_it_lacks(page):
    text = page(load(OLD / "auto.pce")).text
    assert "from an earlier release" in text
    assert "There were none" not in text
    assert "Which inputs matter" in text
