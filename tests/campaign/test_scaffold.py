import numpy as np
import pandas as pd
import pytest

from gradpce.campaign.scaffold import EXAMPLES, create
from gradpce.errors import InputError
from gradpce.simulators.command import CommandSimulator
from gradpce.simulators.function import FunctionSimulator


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    "name", ["config.yaml", "model.py", "profiles", "profiles/laptop", "config/config.yaml"]
)
def test_nothing_is_written_when_a_user_s_file_is_in_the_way(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"in the way: {tmp_path / name}"):
        create(tmp_path)
    assert contents(tmp_path) == {tmp_path / name: b"mine"}


def test_other_files_stay_and_an_interrupted_init_can_be_repeated(tmp_path):
    folder = tmp_path / "my study"
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    assert f"cd '{folder}'" in create(folder)
    whole = contents(folder)
    (folder / "model.py").unlink()
    create(folder)
    assert contents(folder) == whole
    assert whole[folder / "notes.txt"] == b"mine"


def test_an_unknown_example_is_refused(tmp_path):
    with pytest.raises(InputError, match="function, command, table"):
        create(tmp_path, "fortran")


def test_the_examples_are_one_model_with_exact_gradients(tmp_path):
    for example in EXAMPLES:
        create(tmp_path / example, example)
    runs = pd.read_csv(tmp_path / "table/runs.csv")
    names, (x, value, gradient) = runs.columns[:6], np.split(runs.to_numpy()[0], [6, 7])
    function = FunctionSimulator("model.py:deflection", names, tmp_path, base=tmp_path / "function")
    command = CommandSimulator("python3 simulate.py", names, tmp_path, base=tmp_path / "command")
    for model in (function, command):
        computed = model.value_and_gradient(x)
        np.testing.assert_allclose(np.hstack(computed), np.hstack([value, gradient]), rtol=1e-5)
    steps = np.diag(1e-5 * x)
    differences = [function.value(x + step) - function.value(x - step) for step in steps]
    function.close()
    np.testing.assert_allclose(differences, 2 * steps @ computed[1], rtol=1e-7)
