import shutil

import pytest

from gradpce.campaign.config.reading import read_configfile


@pytest.fixture
def config(request, tmp_path, monkeypatch):
    """That of a copy of the test module's `STORED` campaign, in the working directory."""
    shutil.copytree(request.module.STORED, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return read_configfile("config.yaml")
