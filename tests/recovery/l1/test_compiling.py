"""Where compiled code is kept, tried on a copy of the module with two small loops beside it."""

import os
import shutil
import subprocess
import sys

import pytest

from gradpce.recovery.l1.compiled import compiling

INNER = "from loops.compiling import compiled\n@compiled\ndef inner():\n    return {}\n"
OUTER = "from loops._inner import *\n@compiled\ndef outer():\n    return 10 * inner()\n"


@pytest.fixture
def package(tmp_path):
    folder = tmp_path / "loops"
    folder.mkdir()
    shutil.copy(compiling.__file__, folder)
    (folder / "_inner.py").write_text(INNER.format(1))
    (folder / "_outer.py").write_text(OUTER)
    return folder


def call(package, **variables):
    environment = {k: v for k, v in os.environ.items() if "CACHE" not in k} | variables
    command = [sys.executable, "-B", "-c", "from loops._outer import outer; print(outer())"]
    done = subprocess.run(
        command, cwd=package.parent, env=environment, capture_output=True, text=True, check=True
    )
    return int(done.stdout), done.stderr


def testcompiling_is_announced_and_repeated_only_after_an_edit_to_any_file(package):
    result, said = call(package)
    assert (result, said.count("Compiling")) == (10, 1)
    assert call(package) == (10, "")
    (package / "_inner.py").write_text(INNER.format(2))
    assert call(package)[0] == 20


def test_read_only_package_and_home_work_with_or_without_gradpce_cache(package, tmp_path):
    # A file in a folder's place stops root too, which permissions would not.
    (package / "__pycache__").touch()
    (tmp_path / "home").touch()
    result, said = call(package, HOME=str(tmp_path / "home"))
    assert result == 10
    assert "set GRADPCE_CACHE" in said
    cache = tmp_path / "cache"
    assert call(package, HOME=str(tmp_path / "home"), GRADPCE_CACHE=str(cache))[0] == 10
    assert list(cache.rglob("*outer*.nbc"))
