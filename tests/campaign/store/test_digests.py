import shutil

import pytest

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
        raise ValueError(f"{x} is below 0")
    return (helper.g(x)
            * scale)
'''


@pytest.fixture
def digest_of(tmp_path):
    def compute(code, helper="def g(x): return x"):
        (tmp_path / "model.py").write_text(code)
        (tmp_path / "helper.py").write_text(helper)
        return digests.own_code_digest([tmp_path / "model.py"])

    return compute


def test_wording_and_layout_do_not_count(digest_of):
    assert digest_of(CODE) == digest_of(REWORDED)


@pytest.mark.parametrize(("old", "new"), [("2.0", "2.5"), ("2.0", "2"), ("<", "<="), ("*", "/")])
def test_numerics_count(digest_of, old, new):
    assert digest_of(CODE) != digest_of(CODE.replace(old, new))


def test_an_imported_module_counts(digest_of):
    assert digest_of(CODE) != digest_of(CODE, helper="def g(x): return -x")


def test_a_file_that_does_not_parse_counts_by_its_bytes(digest_of):
    assert digest_of("print 1") != digest_of("print 2")


@pytest.mark.parametrize(
    ("edited", "changed"),
    [
        ("recovery/auto/fitting.py", {"auto"}),
        ("models/fields.py", {"elliptic", "channel"}),
        ("models/_newton.py", {"channel"}),
        ("recovery/operator.py", {"l1", "least_squares", "auto"}),
        ("surrogate/checks.py", set()),
        ("campaign/figures/style.py", set()),
    ],
)
def test_an_edit_reaches_only_what_depends_on_it(tmp_path, monkeypatch, edited, changed):
    names = ["elliptic", "channel", "l1", "least_squares", "auto"]
    before = {name: digests.numerics_digest.__wrapped__(name) for name in names}
    package = tmp_path / "gradpce"
    shutil.copytree(digests.PACKAGE, package, ignore=shutil.ignore_patterns("__pycache__"))
    assert (package / edited).exists()
    with open(package / edited, "a") as file:
        file.write("TOLERANCE = 1\n")
    monkeypatch.setattr(digests, "PACKAGE", package)
    assert {n for n in names if digests.numerics_digest.__wrapped__(n) != before[n]} == changed
