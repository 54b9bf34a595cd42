import pytest

from gradpce.errors import InputError
from gradpce.simulators import SimulationError
from gradpce.simulators.command import CommandSimulator
from gradpce.simulators.formats.reading import Readings

LOG = "y = 9\nstep 2\ny = 2.5\n"
TABLE = "t,y,dy_a,dy_b\n0,1,10,20\n0.5,4,30,40\n2,2.5,50,60\n"
JSON = (
    '{"all": {"y": 2.5, "g": {"b": 60, "a": 50}}, "rows": [{"t": 0, "y": 1}, {"t": 2, "y": 2.5}]}'
)


def read(folder, content, place, gradient=False):
    (folder / "out").write_bytes(content.encode() if isinstance(content, str) else content)
    return Readings({"y": {"file": "out", **place}}, [], "ab", [0]).read(folder, gradient, 0)


@pytest.mark.parametrize(
    ("content", "place"),
    [
        (LOG, {"pattern": r"y = (\S+)"}),
        (LOG.replace("\n", "\r\n").encode("utf-16"), {"pattern": r"^y = (\S+)$"}),
        (b"\xff\0\x01\n" + LOG.encode(), {"pattern": r"y = (\S+)", "take": "min"}),
        ("y = 0.25D+01,", {"pattern": r"y = (\S+)"}),
        ("y = 2,5", {"pattern": r"y = (\S+)"}),
        (TABLE, {"column": "y"}),
        (TABLE, {"column": "y", "take": "mean"}),
        ("Results\nt [s];Y [m]\n0,5;2,5\n".encode("cp1252"), {"column": "y"}),
        ("# run 7\n 0.0  1.0\n 1.0  2.5e0 \n", {"column": 2}),
        ("0;1\n0,5;2,5\n", {"column": 2}),
        (JSON, {"key": "all.y"}),
        (JSON, {"key": "rows[-1].y"}),
        ('{"v.max": "2.5"}', {"key": "v.max"}),
    ],
)
def test_ways_to_find_one_number(tmp_path, content, place):
    reading = read(tmp_path, content, place)
    assert (reading.values, reading.names, reading.failure) == ([2.5], ["y"], None)


@pytest.mark.parametrize(
    ("content", "place"),
    [
        ("t y\n0 1\n2 2.5\n", {"column": "y"}),
        ("at 0: 1\nat 2: 2.5\n", {"pattern": r"at (\S+): (\S+)"}),
        ("1 at 0\n2.5 at 2\n", {"pattern": r"(\S+) at (?P<t>\S+)"}),
        ('{"t": [0, 2], "y": [1, 2.5]}', {"key": "y"}),
    ],
)
def test_ways_to_find_a_curve(tmp_path, content, place):
    reading = read(tmp_path, content, place | {"axis": "t"})
    assert (reading.values, reading.names) == ([1, 2.5], ["y_0", "y_1"])
    assert reading.axes == {"y": ("t", [0, 2])}


@pytest.mark.parametrize(
    ("content", "place", "gradient", "rows"),
    [
        (TABLE, {"column": "y"}, {"column": "dy_{input}"}, [[50, 60]]),
        (TABLE, {"column": "y", "take": "max"}, {"column": "dy_{input}"}, [[30, 40]]),
        (
            TABLE,
            {"column": "y", "axis": "t"},
            {"column": "dy_{input}"},
            [[10, 20], [30, 40], [50, 60]],
        ),
        (TABLE, {"column": "y"}, {"b": {"column": "t"}, "a": 0}, [[0, 2]]),
        ("y,g\n1,50\n1,60\n", {"column": "y"}, {"column": "g"}, [[50, 60]]),
        (JSON, {"key": "all.y"}, {"key": "all.g"}, [[50, 60]]),
        ("y 1 g 1 2\ny 1 g 50 60", {"pattern": r"y (\S+)"}, "g (.*)", [[50, 60]]),
        ("y 1\nb: 60\na: 50", {"pattern": r"y (\S+)"}, r"{input}: (\S+)", [[50, 60]]),
    ],
)
def test_ways_to_find_a_gradient(tmp_path, content, place, gradient, rows):
    reading = read(tmp_path, content, place | {"gradient": gradient}, gradient=True)
    assert [row.tolist() for row in reading.rows] == rows


@pytest.mark.parametrize(
    ("content", "place", "cause"),
    [
        (LOG + "y = failed", {"pattern": r"y = (\S+)"}, "'failed' is not a number"),
        ("y = 1,234", {"pattern": r"y = (\S+)"}, "1,234"),
        (TABLE, {"column": "z"}, "no column 'z'"),
        (JSON, {"key": "all.z"}, "no key 'z' among y, g"),
        (JSON[:-5], {"key": "all.y"}, "not JSON"),
    ],
)
def test_what_is_no_number_fails_the_run(tmp_path, content, place, cause):
    assert cause in read(tmp_path, content, place).failure


@pytest.mark.parametrize(
    ("place", "message"),
    [
        ({"file": "out"}, "give one of pattern, column, key"),
        ({"patern": "y"}, "no key patern"),
        ({"pattern": "y ("}, "read.y.pattern: missing"),
        ({"pattern": "(y|z) (.*)"}, "one .group."),
        ({"column": "y", "gradient": {"a": {"column": "g"}}}, "lacks the derivative by b"),
    ],
)
def test_a_place_that_cannot_work_is_refused(place, message):
    with pytest.raises(InputError, match=message):
        Readings({"y": place}, [], "ab", [0])


@pytest.mark.parametrize("row", ["3,nan,nan,nan", "nan,nan,nan,nan", "3,****,1,1"])
@pytest.mark.parametrize("column", ["y", 2])
def test_a_last_row_that_diverged_is_not_passed_over(tmp_path, row, column):
    assert str(read(tmp_path, f"{TABLE}{row}\n", {"column": column}).values) == "[nan]"


def test_a_pattern_that_finds_nothing_shows_the_last_lines_and_loses_nothing(tmp_path):
    def run(z):
        command = ["sh", "-c", "echo y 1; echo z: 2; echo singular matrix"]
        return CommandSimulator(command, "a", tmp_path, read={"y": "y (.*)", "z": z}).run(
            [0], False
        )

    with pytest.raises(SimulationError, match=r"(?s)z: stdout: nothing matches.*singular") as error:
        run("z = (.*)")
    assert error.value.result.values[0] == 1
    assert run("z: (.*)").values.tolist() == [1, 2]
    assert len(list(tmp_path.glob("*/run-*"))) == 1


def test_a_program_that_gave_up_is_not_read_unless_its_status_is_allowed(tmp_path):
    options = {"command": ["sh", "-c", "echo y 1; exit 3"], "names": "a", "read": {"y": "y (.*)"}}
    with pytest.raises(SimulationError, match=r"status 3.*exit_statuses: \[0, 3\]"):
        CommandSimulator(directory=tmp_path, **options).value([0])
    assert CommandSimulator(directory=tmp_path, exit_statuses=[0, 3], **options).value([0]) == 1
