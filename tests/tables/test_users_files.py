"""No row is dropped, added or altered in silence, and we read whatever we write."""

import numpy as np
import pandas as pd
import pytest

from gradpce.basis.joint import Joint
from gradpce.errors import InputError
from gradpce.tables.points import read_points
from gradpce.tables.runs import read_runs
from gradpce.tables.text import bulk
from gradpce.tables.writing import write_table

FRAME = pd.DataFrame(np.random.default_rng(0).normal(size=(8, 3)), columns=["a", "b", "f"])
MIXED = {
    "a": {"distribution": "normal", "mean": 0, "std": 1},
    "alloy": {"distribution": "discrete", "levels": ["steel", "#5 brass", "None"]},
    "g": {"distribution": "constant", "value": 9.81},
}


@pytest.fixture
def file(tmp_path):
    def write(content):
        path = tmp_path / "runs.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


def numbers(runs):
    return np.column_stack([runs.points, runs.values])


def with_column(title, cells):
    return FRAME.assign(**{title: cells}).to_csv(index=False)


@pytest.mark.parametrize("lower", [[[0, 0, 0]], [[0, 1, 2]], [[1, 1, 1], [0, 0, 0]], ["mms"]])
@pytest.mark.parametrize("level_names", [False, True])
@pytest.mark.parametrize("index_name", [None, "run"])
@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
def test_the_lower_rows_of_a_header_are_not_runs(tmp_path, lower, level_names, index_name, suffix):
    names = ["quantity", "part", "side"][: 1 + len(lower)] if level_names else None
    columns = pd.MultiIndex.from_arrays([list("abf"), *map(list, lower)], names=names)
    frame = FRAME.round(8).set_axis(columns, axis=1).rename_axis(index_name)
    path = tmp_path / f"runs.{suffix}"
    if suffix == "csv":
        frame.to_csv(path)
    else:
        frame.to_excel(path, merge_cells=True)
    runs = read_runs(path, ["a", "b"], "f")
    np.testing.assert_array_equal(numbers(runs), FRAME.round(8))
    assert any("skipped" in note for note in runs.notes)


def test_a_first_row_that_may_be_a_header_is_kept_and_named(file):
    runs = read_runs(file(FRAME.to_csv(index=False).replace("f\n", "f\n0,0,0\n")), ["a", "b"], "f")
    assert len(runs.values) == 9
    assert "line 2 (0, 0, 0) was read as a run" in runs.notes[0]


@pytest.mark.parametrize(
    "names",
    [
        [f"#{k}" for k in range(8)],
        ["base", "#1", "#2", "#3", "#4", "#5", "# 6", "last"],
        [f"%{k}" for k in range(8)],
        [f"!{k}" for k in range(8)],
        [f"#{letter}" for letter in "abcdefgh"],
    ],
)
@pytest.mark.parametrize("separator", [",", "\t", ";"])
def test_runs_named_like_comments_are_read(file, names, separator):
    path = file(FRAME.set_axis(names).to_csv(index_label="run", sep=separator) + "# the end\n")
    np.testing.assert_array_equal(numbers(read_runs(path, ["a", "b"], "f")), FRAME)
    assert list(read_points(path, ["a", "b"]).table.cells(0)) == names


@pytest.mark.parametrize("index", [False, True])
def test_a_run_that_is_commented_out_is_named(file, index):
    lines = FRAME.to_csv(index=index).splitlines(keepends=True)
    runs = read_runs(file("".join([*lines[:3], "#", *lines[3:]])), ["a", "b"], "f")
    np.testing.assert_array_equal(numbers(runs), FRAME.drop(2))
    assert runs.notes == ["skipped the numbers that are commented out, in line 4"]


@pytest.mark.parametrize(
    ("title", "good", "bad"),
    [
        *[("converged", *pair.split("/")) for pair in ("Y/N", "T/F", "yes/no", "1.0/0.0")],
        ("is_converged", ".TRUE.", ".FALSE."),
        ("Converged?", "WAHR", "FALSCH"),
        ("failed", "", "Y"),
        ("not converged", "F", "T"),
        ("status", "OK", "Diverged"),
    ],
)
def test_a_failure_is_seen_however_it_is_spelt(file, title, good, bad):
    runs = read_runs(file(with_column(title, [good, bad] + 6 * [good])), ["a", "b"], "f")
    assert (runs.failed.tolist(), len(runs.notes)) == ([3], 1)
    assert runs.causes == [f"a failure recorded under '{title}'"]


@pytest.mark.parametrize("stray", ["maybe", "", "2"])
def test_a_stray_word_disables_nothing_and_is_named(file, stray):
    cells = ["true", "false", stray] + 5 * ["true"]
    runs = read_runs(file(with_column("converged", cells)), ["a", "b"], "f")
    assert runs.failed.tolist() == [3]
    assert f"kept line 4, with '{stray}' under 'converged'" in runs.notes[1]


@pytest.mark.parametrize(
    ("word", "encoding"),
    [("Крыло", "cp1251"), ("机翼", "gbk"), ("主翼", "cp932"), ("날개", "cp949")],
)
def test_text_in_a_code_page_is_read_as_told_or_refused(file, word, encoding):
    path = file(f"name,a\n{word},1\nwing,2\n".encode(encoding))
    assert read_points(path, ["a"], encoding=encoding).table.kept(0) == [word, "wing"]
    guessed = read_points(path, ["a"])
    assert guessed.points.tolist() == [[1], [2]]
    with pytest.raises(InputError, match="'name'.*--encoding"):
        guessed.table.kept(0)


def test_western_text_is_read_with_a_note_and_a_wrong_encoding_refused(file):
    path = file("name,a\nFlügel,1\n".encode("cp1252"))
    table = read_points(path, ["a"]).table
    assert table.kept(0) == ["Flügel"]
    assert "read as cp1252" in table.notes[0]
    for encoding, cause in ("utf-8", "line 2: this is not text in"), ("latin99", "no encoding"):
        with pytest.raises(InputError, match=cause):
            read_points(path, ["a"], encoding=encoding)


ODD = ["=1+1", "+x", "-x", "@x", "#x", "%x", "//x", "a,b", "a;b", 'a"b', "a b", "a|b", "'=x", "é"]


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "xlsx"])
@pytest.mark.parametrize("name", [*ODD, "'x'", "1", "1e5", "total", "x [m]", "sep=;", "a\tb"])
def test_we_read_the_names_that_we_write(tmp_path, suffix, name):
    path = tmp_path / f"points.{suffix}"
    for names in [name], [name, "z"], ["z", name]:
        columns = dict(zip(names, FRAME.to_numpy().T, strict=False))
        write_table(path, columns)
        found = read_points(path, names)
        np.testing.assert_array_equal(found.points, FRAME.iloc[:, : len(names)])
        assert found.table.notes == []


@pytest.mark.parametrize("suffix", ["csv", "tsv", "parquet", "xlsx"])
def test_we_read_the_words_that_we_write(tmp_path, suffix):
    words = [*ODD, "None", "nan", "---", "'x'", "max"]
    joint = Joint.declared({"w": {"distribution": "discrete", "levels": words}, "a": MIXED["a"]})
    points = np.column_stack([np.arange(len(words)), np.linspace(0, 1, len(words))])
    write_table(path := tmp_path / f"points.{suffix}", joint.decode(points))
    found = read_points(path, joint)
    np.testing.assert_array_equal(found.points, points)
    assert found.table.notes == []


def test_a_point_that_lacks_an_input_keeps_its_row(file):
    found = read_points(file("x,z\n1,2\n3,\n5,6\n"), ["x", "z"])
    np.testing.assert_array_equal(found.points, [[1, 2], [3, np.nan], [5, 6]])
    assert found.table.notes == ["there is no prediction for line 3, for want of 'z'"]


@pytest.mark.parametrize("pattern", ["d{input}", "grad_{input}", "{input}_sens", "df_d_{input}"])
def test_columns_that_may_be_derivatives_get_a_pattern_that_works(file, pattern):
    titles = ",".join(pattern.format(input=name) for name in ("RS", "RP"))
    path = file(f"RS,RP,lift,{titles}\n1,2,3,4,5\n")
    assert f"give the pattern '{pattern}'" in read_runs(path, ["RS", "RP"], "lift").notes[0]
    assert read_runs(path, ["RS", "RP"], "lift", pattern).gradients.tolist() == [[[4, 5]]]


def test_words_become_codes_and_a_constant_needs_no_column(file):
    text = "alloy,a,f,df/da\n#5 brass,0.5,1,2\nSteel,1.5,3,4\nNone,2.5,5,6\n,3.5,7,8\n"
    runs = read_runs(file(text), Joint.declared(MIXED), "f")
    assert runs.points.tolist() == [[0.5, 1, 9.81], [1.5, 0, 9.81], [2.5, 2, 9.81]]
    np.testing.assert_array_equal(runs.gradients[0, 0], [2, np.nan, np.nan])
    assert (runs.failed.tolist(), len(runs.notes)) == ([5], 1)
    with pytest.raises(InputError, match="line 3, column 'alloy': 'iron' is not one of"):
        read_runs(file(text.replace("Steel", "iron")), Joint.declared(MIXED), "f")


def test_a_wildcard_picks_outputs_but_no_input_or_derivative(file):
    path = file("T_in,T_2,T_10,dT_2/dT_in,dT_10/dT_in\n1,2,3,4,5\n")
    for wildcard in "T_*", "*":
        runs = read_runs(path, ["T_in"], [wildcard])
        assert (runs.names.outputs, runs.gradients.tolist()) == (["T_2", "T_10"], [[[4], [5]]])
    with pytest.raises(InputError, match=r"no column fits 'p_\*'"):
        read_runs(path, ["T_in"], ["p_*"])


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text,
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "May's runs\n\n" + text.replace("\n", "\r\n") + "\r\n",
        lambda text: text.replace(",", ", "),
        lambda text: text.replace("\nr280,", "\n\n#r280,"),
        lambda text: text.replace("\nr280,", "\n#280,"),
        lambda text: text.replace("\nr280,", '\n"r\n280",'),
        lambda text: text.replace("\nr280,", "\n,,,\nr280,"),
        lambda text: text.replace("\nr280,", "\nr,1,,2\nr280,"),
        lambda text: text.replace("\nr280,", "\nr,1,n/a,inf\nr280,"),
        lambda text: text + "Total,1,2,3\n",
        lambda text: text + "r300,1.5",
    ],
)
def test_a_large_file_reads_as_a_small_one_does(file, monkeypatch, edit):
    frame = pd.DataFrame(np.random.default_rng(1).normal(size=(300, 3)), columns=FRAME.columns)
    path = file(edit(frame.rename(index="r{}".format).to_csv(index_label="run")))
    small = read_points(path, ["a", "b"])
    monkeypatch.setattr(bulk, "FEWEST_BYTES", 0)
    large = read_points(path, ["a", "b"])
    np.testing.assert_array_equal(large.points, small.points)
    assert list(large.table.numbers) == list(small.table.numbers)
    assert (large.table.notes, large.table.kept(0)) == (small.table.notes, small.table.kept(0))
