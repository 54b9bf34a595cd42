"""Several outputs, inputs with no derivative, and a gradient that fails alone."""

from contextlib import closing

import numpy as np
import pytest

from gradpce.errors import InputError
from gradpce.simulators.command import CommandSimulator
from gradpce.simulators.function import FunctionSimulator

NAN = np.nan


def call(folder, expression, point=(2, 3, 4), gradient=True, **options):
    (folder / "model.py").write_text(f"import numpy as np\ndef f(x): return {expression}")
    with closing(FunctionSimulator("model.py:f", "abc", folder, base=folder, **options)) as model:
        return model.run(point, gradient)


def command(folder, script, **options):
    (folder / "driver").write_text(script)
    return CommandSimulator("sh driver", "abc", folder / "runs", base=folder, **options)


@pytest.mark.parametrize(
    ("expression", "names"),
    [
        ("np.array([1, 2]), [[1, 2, 3], [4, 5, 6]]", None),
        ("[1, 2], {'c': [3, 6], 'b': [2, 5], 'a': [1, 4]}", None),
        ("{'u': 1, 'v': 2}, {'v': [4, 5, 6], 'u': dict(a=1, b=2, c=3)}", ("u", "v")),
        ("{'T': np.array([1, 2])}, {'T': [[1, 2, 3], [4, 5, 6]]}", ("T_0", "T_1")),
    ],
)
def test_ways_for_a_function_to_return_two_outputs(tmp_path, expression, names):
    result = call(tmp_path, expression)
    assert (result.values.tolist(), result.names) == ([1, 2], names)
    assert result.gradients.tolist() == [[1, 2, 3], [4, 5, 6]]


def test_a_function_s_curve_has_an_axis_and_other_outputs_are_kept(tmp_path):
    series = "__import__('pandas').Series([5, 6], [0.1, 0.4]).rename_axis('time')"
    (tmp_path / "model.py").write_text(f"def f(x): return dict(T={series}, u=1, v=float('nan'))")
    model = FunctionSimulator("model.py:f", "a", tmp_path, base=tmp_path, output="T_*")
    with closing(model):
        result = model.run_all([0], False)
    assert result.names == ("T_0", "T_1", "u", "v")
    assert (result.axes["T"].name, result.axes["T"].points.tolist()) == ("time", [0.1, 0.4])


def test_outputs_are_picked_from_a_dict_and_a_list_of_two_numbers_is_two_outputs(tmp_path):
    result = call(tmp_path, "{'u': 1, 'v': 2, 'note': 'ok'}, {'v': [4, 5, 6]}", output="v")
    assert (result.values.tolist(), result.gradients.tolist()) == ([2], [[4, 5, 6]])
    assert call(tmp_path, "[5.0, 6.0]", gradient=False).values.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("expression", "cause"),
    [
        ("[1, 2], None", "a gradient was asked for"),
        ("[1, 2], np.ones((3, 2))", "shape (3, 2), not (2, 3)"),
        ("[1, 2], [[1, 2, 3], [4, np.nan, 6]]", "of output 1 by b is nan"),
    ],
)
def test_a_function_s_value_outlives_its_gradient(tmp_path, expression, cause):
    result = call(tmp_path, expression)
    assert (result.values.tolist(), result.gradients) == ([1, 2], None)
    assert cause in result.gradient_failure


@pytest.mark.parametrize("gradient", ["[7]", "[0, np.nan, 7]", "{'c': 7}"])
def test_a_function_gets_words_and_owes_no_derivative_by_them(tmp_path, gradient):
    result = call(tmp_path, f"len(x[0] * x[1]), {gradient}", ["oak", 2, 0.5], differentiated="c")
    assert result.values.tolist() == [6]
    np.testing.assert_equal(result.gradients, [[NAN, NAN, 7]])
    with pytest.raises(InputError, match="a is the word 'oak'"):
        call(tmp_path, "0", ["oak", 2, 0.5])


def test_a_command_gets_words_and_whole_numbers(tmp_path):
    model = command(tmp_path, "echo 1 [7] > $2", differentiated="c")
    np.testing.assert_equal(model.run(["oak", 2, 0.5], True).gradients, [[NAN, NAN, 7]])
    (written,) = tmp_path.rglob("params.in")
    text = " ".join(written.read_text().split())
    assert "oak a 2 b 5.0000000000000000e-01 c" in text
    assert "1 derivative_variables 3 DVV_1:c" in text


@pytest.mark.parametrize(
    "written",
    ["1 2 3 [1 1 1] [2 2 2] [3 3 3]", "1 3 [1 1 1] [3 3 3]", "1 u 2 v 3 w [1 1 1] [3 3 3]"],
)
def test_a_command_gives_several_responses_in_the_order_asked(tmp_path, written):
    model = command(tmp_path, f"echo '{written}' > $2", responses=[*"uvw"], output=["w", "u"])
    result = model.run([0, 0, 0], True)
    assert (result.values.tolist(), result.names) == ([3, 1], ("w", "u"))
    assert result.gradients.tolist() == [[3, 3, 3], [1, 1, 1]]


@pytest.mark.parametrize("written", ["", "[1 nan 3]", "[1 2]", "[1 **** 3]", "[1 2"])
def test_a_command_s_value_outlives_its_gradient_and_a_failed_second_try(tmp_path, written):
    first = command(tmp_path, f"echo '5 {written}' > $2").run([0, 0, 0], True)
    second = command(tmp_path, "exit 1").run([0, 0, 0], True)
    for result in (first, second):
        assert (result.values.tolist(), result.gradients) == ([5], None)
        assert "output.log" in result.gradient_failure
    assert command(tmp_path, "echo 5 [1 2 3] > $2").run([0, 0, 0], True).gradients is not None
