import gzip
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gradpce.errors import InputError
from gradpce.tables.decoding import read_bytes
from gradpce.tables.runs import read_runs

CLEAN = """\
run,x1,Länge,lift,dlift/dx1,dlift/dLänge
a,0.25,1500.5,-3.5,1e-09,2.0
b,-0.125,2250.0,4.75,,-1.5
c,0.5,980.25,1.0,3e-09,0.5
"""
NUMBERS = pd.read_csv(io.StringIO(CLEAN))
HEADER, BODY = CLEAN.split("\n", 1)
SPACED = CLEAN.replace(",,", ",nan,").replace(",", "   ")
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, inputs=("x1", "Länge"), output="lift", *options, **named):
        path = tmp_path / "runs.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_runs(path, inputs, output, *options, **named)

    return read


def assert_clean(runs):
    found = np.column_stack([runs.points, runs.values, runs.gradients[:, 0]])
    np.testing.assert_array_equal(found, NUMBERS.iloc[:, 1:])


def workbook(**sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


ROWS = [list(NUMBERS), *NUMBERS.to_numpy().tolist()]
SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{name: CLEAN.encode(name) for name in ("cp1252", "mac_roman", "cp850")},
    "stray byte": CLEAN.encode().replace(b"\nb,", b"\n\xe9,"),
    "decomposed": CLEAN.replace("ä", "a\u0308"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last newline": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": SPACED,
    "numpy": "# " + SPACED,
    "hash and tab": "#\t" + CLEAN.replace(",", "\t"),
    "runs named by hashes": HEADER + "\n" + "".join(f"#{line}\n" for line in BODY.splitlines()),
    "dakota": "%" + SPACED,
    "row names": NUMBERS.iloc[:, 1:].to_string(),
    "markdown": (HEADER + "\n---,---,---\n" + BODY).replace(",", " | "),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1500,5", "1.500,5").replace("2250,0", "2.250"),
    "quoted thousands": CLEAN.replace("1500.5", '"1,500.5"'),
    "sep line": "sep=;\n" + GERMAN,
    "title": "Runs of x1, Länge, lift, May\n\n" + CLEAN,
    "title that names all": "x1 Länge lift\n" + CLEAN,
    "comments and blanks": CLEAN.replace("\nb", "\n\n# restarted\n,,,,,\nb"),
    "header again": CLEAN.replace("\nb", f"\n{HEADER}\nb"),
    "capitals": HEADER.upper() + "\n" + BODY,
    "units in titles": CLEAN.replace(",lift,", ",lift [N],").replace(",x1,", ",x1 (m),"),
    "padding": CLEAN.replace(",", " , "),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "two-line cell": CLEAN.replace("\nb,", '\n"b,\nagain",'),
    "unused last column": CLEAN.replace("dLänge\n", "dLänge,remark\n"),
    "fortran": CLEAN.replace("1e-09", "1.0D-09").replace("3e-09", "0.3000-008"),
    "typographic minus": CLEAN.replace(",-", ",\u2212"),
    "underscores": CLEAN.replace("/", "_"),
    "partials": CLEAN.replace("dlift/d", "∂lift/∂"),
    "parquet": NUMBERS.to_parquet(),
    "xlsx": workbook(notes=[["lift of the wing"]], runs=[["May"], [], *ROWS]),
}


@pytest.mark.parametrize("name", SAME)
def test_a_file_reads_the_same_however_it_was_saved(read, name):
    runs = read(SAME[name])
    assert_clean(runs)
    assert runs.notes == []


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (HEADER + "\n,m,mm,N,N/m,N/mm\n" + BODY, "line 2 holds no numbers"),
        (CLEAN + "Total,0.625,4730.75,2.25,4e-9,1\n", "line 5 is labelled 'Total'"),
        (CLEAN + "d,0.1,1000,,,\n", "1 failed run with no number for 'lift': line 5"),
        (CLEAN + "d,0.1,1000\n", "no number for 'lift': line 5"),
        (CLEAN + "d,0.1,1000,diverged,1,1\n\ne,0,1,#DIV/0!,,\n", r"lines 5 \(run d\) and 7"),
        (CLEAN + "d,0.1,1000,-inf,1,1\n", "no number for 'lift': line 5"),
        (CLEAN + "d,0.1,1000,12", "line 5 is cut short"),
        (CLEAN.replace("run", "status") + "FAILED,0,1,0,0,0\n", "under 'status': line 5"),
        (
            CLEAN.replace(",,", ",inf,"),
            r"in line 3 \(run b\): the first is 'inf' under 'dlift/dx1'",
        ),
    ],
)
def test_what_is_left_out_is_named(read, content, note):
    runs = read(content)
    assert_clean(runs)
    assert pd.Series(runs.notes).str.contains(note).tolist() == [True]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows under it"),
        ("1,2,3\n4,5,6\n", "there is no header"),
        (CLEAN.replace(",lift,", ",lifft,"), r"no column 'lift' \(did you mean 'lifft'"),
        (CLEAN.replace("run", "lift"), r"'lift' \(column 1\) and 'lift' \(column 4\)"),
        (CLEAN.replace("run", "dlift_dx1"), "both 'dlift_dx1' and 'dlift/dx1'"),
        (CLEAN.replace("4.75", "4.75 kN"), "line 3, column 'lift': '4.75 kN' is not a number"),
        (CLEAN.replace("4.75", "10³"), "'10³' is not a number"),
        (CLEAN.replace("4.75", "4,75"), "line 3 has 7 cells.*decimal commas"),
        (CLEAN.replace("2250.0", '"2,250"'), "line 3, column 'Länge'.*2.25 or 2250"),
        (SPACED.replace("nan", ""), "line 3 has 5 cells.*Write nan"),
        (CLEAN.replace("\nb", '\n"b'), "line 3 opens a quotation mark"),
        (CLEAN + "run,Länge,x1,lift,,\n" + BODY, "line 5 is a second header"),
        (HEADER + "\na,1,2,,,\n", "every run has no number for 'lift'"),
        (CLEAN.replace("4.75", "4.\0\0"), "zero bytes"),
        (b"\xd0\xcf\x11\xe0" + bytes(99), "old xls"),
        (NUMBERS.to_parquet()[:-20], "damaged or cut short"),
        (SAME["xlsx"][:-200], "damaged or cut short"),
        (workbook(one=ROWS, two=ROWS), "'one' and 'two' all have the columns"),
        (workbook(one=[*ROWS, ["d", 1, 2, "=B2*2"]]), "row 5, column 'lift'.*no stored result"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_what_cannot_be_read_gets_a_message_with_its_place(read, content, cause):
    with pytest.raises(InputError, match=f"runs.txt.*{cause}"):
        read(content)


def test_zero_means_failure_only_in_a_column_of_yes_and_no(read):
    table = "x,y,converged,status,p_success\n1,2,1,0,0\n3,4,0,0,0.5\n5,6,1,0,0\n"
    assert read(table, ["x"], "y").failed.tolist() == [3]


def test_options_settle_what_is_ambiguous(read):
    assert_clean(read(CLEAN.replace("2250.0", '"2,250"'), decimal="."))
    assert_clean(read(GERMAN.replace("2250,0", "2.250"), decimal=","))
    assert_clean(read(workbook(one=ROWS[:2], two=ROWS), sheet="two"))


def test_numbered_derivatives_are_found_if_the_numbers_are_the_inputs(read):
    table = "x02,x01,Lift,Drag,dlift01,dlift02,ddrag01,ddrag02\n2,1,3,4,11,12,21,22\n"
    runs = read(table, ["x01", "x02"], ["Lift", "Drag"])
    assert runs.gradients.tolist() == [[[11, 12], [21, 22]]]
    shifted = "x1,x2,y,dy0,dy1\n1,2,3,10,20\n"
    runs = read(shifted, ["x1", "x2"], "y")
    assert np.isnan(runs.gradients).all()
    assert "If they are in 'dy0' and 'dy1', give their pattern" in runs.notes[0]
    assert read(shifted, ["x1", "x2"], "y", "d{output}{index0}").gradients.tolist() == [[[10, 20]]]


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [("g_{input}", "the first would be 'g_x1'"), ("{x}", "cannot read"), ("run", "more than one")],
)
def test_a_pattern_that_does_not_fit_is_refused(read, pattern, cause):
    with pytest.raises(InputError, match=cause):
        read(CLEAN, ("x1", "Länge"), "lift", pattern)


def test_names_that_differ_only_in_case_are_kept_apart(read):
    runs = read("E,e,T,t,dT/dE,dt/de\n1,2,3,4,5,6\n", ["e", "E"], ["t", "T"])
    assert (runs.points.tolist(), runs.values.tolist()) == ([[2, 1]], [[4, 3]])
    np.testing.assert_array_equal(runs.gradients, [[[6, np.nan], [np.nan, 5]]])


def test_derivatives_that_are_missing_or_unused_are_named(read):
    notes = read(CLEAN.replace("dlift/dx1", "dlift/dx2")).notes
    assert "no column holds the derivative of 'lift' by 'x1'" in notes
    assert "'dlift/dx2': not used" in notes[1]


@pytest.mark.parametrize("seed", range(5))
def test_every_digit_survives_either_decimal_mark(read, seed):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(rng.normal(size=(20, 2)) * 10.0 ** rng.integers(-20, 20, (20, 2)))
    for options in {}, {"sep": ";", "decimal": ","}, {"sep": " ", "decimal": ","}:
        runs = read(frame.to_csv(header=["x", "y"], index=False, **options), ["x"], "y")
        np.testing.assert_array_equal(np.column_stack([runs.points, runs.values]), frame)


@pytest.mark.parametrize("content", [bytes(2000), gzip.compress(bytes(2000))], ids=["plain", "gz"])
def test_a_file_past_the_limit_is_refused(tmp_path, content):
    (tmp_path / "big").write_bytes(content)
    with pytest.raises(InputError, match="which is the limit"):
        read_bytes(tmp_path / "big", most=1000)
