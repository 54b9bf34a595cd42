"""Which edits change the name that results are filed under."""

import shutil
from pathlib import Path

import pytest

from gradpce.campaign.kinds import parse_model
from gradpce.campaign.planning.grid import method_code
from gradpce.campaign.store import digests

CODE = """
import helper

def f(x, scale=2.0):
    if x < 0:
        raise ValueError("negative")
    return helper.g(x) * scale
"""
REWORDED = '''
"""A docstring."""
import helper


def f(x: float, scale: float = 2.0) -> float:  # A comment.
    """Another."""
    if x < 0:
        raise ValueError('negative')
    return (helper.g(x)
            * scale)
'''


@pytest.fixture
def digest_of(workdir):
    def compute(code, helper="def g(x): return x"):
        Path("model.py").write_text(code)
        Path("helper.py").write_text(helper)
        return digests.code_digest(digests.own_code({"<function>": Path("model.py")}, []))

    return compute


def test_comments_and_layout_do_not_count(digest_of):
    assert digest_of(CODE) == digest_of(REWORDED)


@pytest.mark.parametrize(
    ("old", "new"), [("2.0", "2.5"), ("2.0", "2"), ("<", "<="), ("*", "/"), ("Value", "Key")]
)
def test_numerics_count(digest_of, old, new):
    assert digest_of(CODE) != digest_of(CODE.replace(old, new))


def test_an_imported_module_counts(digest_of):
    assert digest_of(CODE) != digest_of(CODE, helper="def g(x): return -x")


def test_a_file_that_does_not_parse_counts_by_its_bytes(digest_of):
    assert digest_of("print 1") != digest_of("print 2")


def test_the_digest_of_a_file_is_frozen(digest_of):
    assert digest_of(CODE) == "k748a12ac5bd"


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    copy = tmp_path_factory.mktemp("copy") / "gradpce"
    return shutil.copytree(digests.PACKAGE, copy, ignore=shutil.ignore_patterns("__pycache__"))


METHODS = {"l1", "least_squares", "auto"}


@pytest.mark.parametrize(
    ("edited", "changed"),
    [
        ("recovery/bayes/fitting.py", {"auto"}),
        ("models/fields.py", {"elliptic", "channel"}),
        ("models/_newton.py", {"channel"}),
        ("recovery/l1/operator.py", METHODS),
        ("campaign/steps/recovering.py", METHODS),
        ("campaign/store/expansions.py", METHODS),
        ("questions/failure.py", set()),
        ("campaign/figures/style.py", set()),
    ],
)
def test_an_edit_reaches_only_what_depends_on_it(package, monkeypatch, edited, changed):
    def codes():
        digests.package_code.cache_clear()
        found = {name: method_code(name) for name in METHODS}
        found |= {kind: parse_model({"kind": kind}).code() for kind in ("elliptic", "channel")}
        digests.package_code.cache_clear()
        return found

    monkeypatch.setattr(digests, "PACKAGE", package)
    before = codes()
    (package / edited).write_text((package / edited).read_text() + "TOLERANCE = 1\n")
    assert {name for name, code in codes().items() if code != before[name]} == changed
