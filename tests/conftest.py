"""Tests run two at a time on two cores, so each keeps to one thread."""

import os

import pytest

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"


def pytest_configure():
    from gradpce.paper.registration import register

    register()


def pytest_collection_modifyitems(items):
    """The longest files go first, so that both cores are busy to the end."""
    items.sort(
        key=lambda item: item.path.parent.name != "workflow" and "firedrake" not in item.path.name
    )


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    """An empty working directory, but for the model of `campaigns.FUNCTION`."""
    from campaigns import MODEL

    monkeypatch.chdir(tmp_path)
    (tmp_path / "model.py").write_text(MODEL)
    return tmp_path
