import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gradpce.simulators.formats.dakota import DakotaFiles, format_parameters, read_results

BOTH = ["drag", "lift"]


def read(folder, content, responses=("lift",), wanted="lift"):
    path = folder / "results.out"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    reading = DakotaFiles(responses, [wanted], "ab").read(folder, gradient=True, status=0)
    if reading.gradient_failure:
        raise ValueError(reading.gradient_failure)
    return reading.values[at := reading.names.index(wanted)], reading.rows[at]


def parameters(gradient, **options):
    options |= {"gradients": ["lift"] if gradient else [], "differentiated": ["x1", "E"]}
    text = format_parameters(["x1", "E"], [0.5, -2e11], BOTH, eval_id=1, **options)
    return [" ".join(line.split()) for line in text.splitlines()]


@pytest.mark.parametrize(("gradient", "request_"), [(False, 1), (True, 3)])
def test_standard_parameters_file(gradient, request_):
    assert parameters(gradient=gradient) == [
        "2 variables",
        "5.0000000000000000e-01 x1",
        "-2.0000000000000000e+11 E",
        "2 functions",
        "1 ASV_1:drag",
        f"{request_} ASV_2:lift",
        "2 derivative_variables",
        "1 DVV_1:x1",
        "2 DVV_2:E",
        "0 analysis_components",
        "1 eval_id",
        "0 metadata",
    ]


def test_aprepro_parameters_file():
    assert parameters(gradient=True, aprepro=True) == [
        "{ DAKOTA_VARS = 2 }",
        "{ x1 = 5.0000000000000000e-01 }",
        "{ E = -2.0000000000000000e+11 }",
        "{ DAKOTA_FNS = 2 }",
        "{ ASV_1:drag = 1 }",
        "{ ASV_2:lift = 3 }",
        "{ DAKOTA_DER_VARS = 2 }",
        "{ DVV_1:x1 = 1 }",
        "{ DVV_2:E = 2 }",
        "{ DAKOTA_AN_COMPS = 0 }",
        "{ DAKOTA_EVAL_ID = 1 }",
        "{ DAKOTA_METADATA = 0 }",
    ]


@pytest.mark.parametrize(
    "content",
    [
        "1.5 lift\n[ -2 300 ]\n",
        "1.5[-2 3e2]",
        "1.5 failure_load\n[-2\n\t300]",
        "1.5 inflow\n[-2 300]",
        "0.15D+01\n[ -.2d1 +3.Q+02 ]",
        "0.15+001\n[ -20.0-001 300 ]",
        "1.5\n[-2 300]\n[[ 1 2\n 2 4 ]]\n",
        "# solver 4.1\n\n1.5\r\n[-2.0, 300.0]\r\n",
        "1.5 [-2.0,300.0]",
        "1.5 [\N{MINUS SIGN}2 300]",
        "9 drag\n1.5 lift\n[9 9]\n[-2 300]",
        "nan drag\n1.5 lift\n[-2 300]",
        "1.5 lift\n[-2 300]".encode("utf-8-sig"),
        "1.5 lift\n[-2 300]".encode("utf-16"),
        "1.5 portée\n[-2 300]".encode("cp1252"),
    ],
)
def test_ways_to_write_one_result(tmp_path, content):
    assert read(tmp_path, content) == (1.5, [-2, 300])


@pytest.mark.parametrize("label", ["1st_mode", "stress[MPa]", "u[0]", "2D", "3d_u[1][2]_max"])
def test_a_label_may_begin_with_a_digit_or_have_brackets(tmp_path, label):
    content = f"9 x[1]\n8 2nd\n1.5 {label}\n[-2 300]\n"
    assert read(tmp_path, content, [label], label) == (1.5, [-2, 300])


@pytest.mark.parametrize("content", ["9 7 1.5 [0 0] [-2 300]", "9 m 7 T_0 1.5 T_1 [0 0] [-2 300]"])
def test_a_wildcard_stands_for_all_steps_of_a_curve(tmp_path, content):
    assert read(tmp_path, content, ["m", "T_*"], "T_1") == (1.5, [-2, 300])


@pytest.mark.parametrize("content", ["1.5 [-2 300]", "9 1.5 [9 9] [-2 300]", "9 1.5 [-2 300]"])
def test_a_driver_may_obey_or_ignore_the_active_set_vector(tmp_path, content):
    assert read(tmp_path, content, BOTH) == (1.5, [-2, 300])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("\n", "empty"),
        ("  Failed to converge", "reported Failed to converge"),
        ("1,5\n[1 2]", "line 1: '1,5'.*decimal point"),
        ("1.5\n[1,2]", "line 2: '1,2'.*decimal point"),
        ("1.5\n[1 ****]", "too narrow"),
        ("1.5\n[1 2", "ends before the closing ]"),
        ("1.5e\n[1 2]", "'1.5e' is not a number"),
        ("lift = 1.5", "'lift' is not a number"),
        ("[1 2]\n1.5", "line 1"),
        ("1.5 [1 2] 3", "follows a gradient"),
        ("1 2 3 [1 2]", "3 values and none has the label lift"),
        ("1 lift 2 lift [1 2]", "2 values have the label"),
        ("1 drag [1 2]", "drag stands where lift should"),
        ("1 [1 2] [3 4]", "2 gradients follow 1 values"),
        ("1.5 [1 2]".encode("utf-16-le"), "UTF-16"),
    ],
)
def test_what_is_ambiguous_or_malformed_is_refused(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content, BOTH)


# Once a Firedrake kernel is loaded, the processor takes subnormal numbers for zero.
DOUBLES = st.floats(allow_nan=False, allow_subnormal=False)


@settings(derandomize=True, deadline=None, max_examples=50)
@given(st.lists(DOUBLES, min_size=2, max_size=6), st.sampled_from("eEdD"))
def test_every_double_is_read_exactly(tmp_path_factory, numbers, letter):
    value, *gradient = (f"{number:.16e}".replace("e", letter) for number in numbers)
    content = f"{value} f\n[{' '.join(gradient)}]"
    assert read(tmp_path_factory.getbasetemp(), content) == (numbers[0], numbers[1:])


@pytest.mark.parametrize(
    ("end", "whole"), [("\n", True), ("\r\n", True), ("\r", True), ("", False)]
)
def test_any_line_end_shows_that_the_last_number_is_whole(tmp_path, end, whole):
    (path := tmp_path / "results.out").write_bytes(f"1.25{end}".encode())
    assert read_results(path).terminated is whole
