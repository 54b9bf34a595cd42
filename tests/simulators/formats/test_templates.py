import codecs

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gradpce.errors import InputError
from gradpce.simulators import SimulationError
from gradpce.simulators.command import CommandSimulator
from gradpce.simulators.formats.templates import Template, Templates, fitted
from gradpce.simulators.launch import Launch

POINT = {"R": 2.5, "n": 2, "alloy": "steel", "wall width": 1e-5, "é": 0.5}
OWN = "${#a} {# x {%d} {R*2} $R {{1,2},{3,4}} {{1e3, 2}} }} {{ 100%} é\r\nnext\rlast\n\n"


@pytest.fixture
def make(tmp_path):
    def make(deck, command="cat deck", read=r"y (\S+)", **options):
        (tmp_path / "deck.in").write_text(deck)
        options = {"templates": {"deck": "deck.in"}, "read": {"y": read}} | options
        return CommandSimulator(command, "ab", tmp_path / "runs", base=tmp_path, **options)

    return make


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (b"", "utf-8"),
        (codecs.BOM_UTF8, "utf-8"),
        (b"", "cp1252"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
    ],
)
def test_a_deck_s_own_text_passes_byte_for_byte(tmp_path, mark, encoding):
    (tmp_path / "in").write_bytes(mark + (OWN + "{{ é }}" + OWN).encode(encoding))
    filled = Templates({"out": tmp_path / "in"}, list(POINT)).fill(POINT, False)
    assert filled == {"out": mark + (OWN + "0.5" + OWN).encode(encoding)}


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{{R}} {{ n }} {{ alloy }} {{ inputs['wall width'] }}", "2.5 2 steel 1.0e-05"),
        ("{{{ R }}*2} ${{ sqrt(R * 10) }}", "{2.5*2} $5.0"),
        (
            '{{ "%6.2f" | format(R) }}|{{ R | format("%.1e") }}|{{ "{:.2f}".format(R) }}',
            "  2.50|2.5e+00|2.50",
        ),
        ("{% for k in range(n) %}\r\n{{ k * R }}\r\n {% endfor %}\r\nend", "0.0\r\n2.5\r\nend"),
        ("{% if gradient %}a{% else %}b{% endif %}\n", "b\n"),
        ("{% raw %}{{x}}{% endraw %} {{ '{{' }}", "{{x}} {{"),
    ],
)
def test_what_a_template_can_say(text, filled):
    assert Template(text, "deck", list(POINT)).fill(POINT, False) == filled


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_a_number_fits_twenty_characters_with_thirteen_digits(number):
    text = fitted(number)
    assert (len(text) <= 20, "." in text) == (True, True)
    assert float(text) == pytest.approx(number, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        ("{% if a %}\n{{ a }}\n{% endif %}\n{{ B }}", "line 4: there is no input 'B'.*mean 'b'"),
        ("\n{{ a + }}", "deck.in, line 2"),
        ("{{ a.__class__.__mro__ }}", "unsafe"),
        ("{{ inputs['c'] }}", "cannot be filled in"),
    ],
)
def test_a_template_that_cannot_work_is_refused_with_no_run(make, tmp_path, deck, message):
    with pytest.raises(InputError, match=message):
        make(deck).unused_inputs([[1, 2], [3, 4]])
    assert not (tmp_path / "runs").exists()


@pytest.mark.parametrize(
    ("deck", "unused"),
    [("{{ a }} { b }", ["b"]), ("{{ '%.3f' % a }} {{ b }}", ["a"]), ("{{ a * b }}", [])],
)
def test_an_input_that_never_reaches_the_deck_is_found(make, deck, unused):
    assert make(deck).unused_inputs([[1e-9, 1], [2e-9, 2]]) == unused


def test_steps_follow_each_other_and_stale_files_play_no_part(make, tmp_path):
    (tmp_path / "deck").write_text("y 0")
    (tmp_path / "case").mkdir()
    (tmp_path / "case/out").write_text("y 0")
    place = {"file": "case/out", "pattern": r"y (\S+)"}
    steps = ["cp deck mesh", ["sed", "-n", "s/B/{{ b | int }}/w case/out", "mesh"]]
    assert make("y {{ a }}B\n", steps, place, copy_files=["case"]).value([1.5, 7]) == 1.57
    with pytest.raises(SimulationError, match="wrote no case/out"):
        make("", "true", place, copy_files=["case"]).value([0, 0])
    with pytest.raises(SimulationError, match="status 1 in step 1, false"):
        make("y 1", [["false"], ["cat", "deck"]]).value([0, 1])


def test_a_program_may_take_its_inputs_as_arguments(make):
    assert (
        make("", "echo y {{ a }}", templates=None, number_format="%.2f").value([1 / 3, 0]) == 0.33
    )


def test_the_launcher_starts_the_marked_step_alone(make):
    launch, steps = Launch(launcher="env N=5"), ["printenv N", "{LAUNCHER} printenv N"]
    read = {"pattern": r"\d", "take": "sum"}
    assert make("", steps, read, launch=launch, exit_statuses=[0, 1]).value([0, 0]) == 5
    with pytest.raises(InputError, match="LAUNCHER"):
        make("", steps[:1] * 2, launch=launch)


@pytest.mark.parametrize("file", ["../deck", "/deck", "case/deck"])
def test_no_deck_is_written_over_a_user_s_file(make, tmp_path, file):
    (tmp_path / "case").mkdir()
    with pytest.raises(InputError, match="not in a run's own directory"):
        make("", templates={file: "deck.in"}, link_files=["case"])
