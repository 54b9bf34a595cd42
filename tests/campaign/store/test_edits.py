"""An edit that may change a result is noticed and announced. Any other costs no simulation."""

import re
import shutil
from pathlib import Path

import pytest
from campaigns import FUNCTION, INPUTS, MODEL, Counts, campaign, run, table

from gradpce.campaign.planning.plan import Plan

pytestmark = pytest.mark.usefixtures("workdir")

SOLVES = 2 * 12 + 10
COMMAND = {"kind": "command", "name": "toy", "command": "sh driver.sh", "inputs": INPUTS}


def write(files):
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


def with_model(**changes):
    return campaign(FUNCTION, model=FUNCTION["model"] | changes)


def key(config):
    (source,) = Plan(config).sources
    return source.key


@pytest.mark.parametrize("function", ["sim.model:f", "sim/model.py:f"])
@pytest.mark.parametrize(
    ("line", "edited"),
    [
        ("import sim.physics", "sim/physics.py"),
        ("from sim.physics import K", "sim/physics.py"),
        ("from sim import physics", "sim/physics.py"),
        ("from sim.deep import laws", "sim/physics.py"),
        ("from sim.deep.laws import K", "sim/deep/__init__.py"),
        ("def later():\n    import shared", "shared.py"),
    ],
)
def test_an_edit_in_a_package_is_noticed(function, line, edited):
    write({"sim/__init__.py": "", "sim/physics.py": "K = 1\n", "sim/model.py": f"{line}\n{MODEL}"})
    write({"sim/deep/__init__.py": "", "sim/deep/laws.py": "from ..physics import K"})
    write({"shared.py": "", "unused.py": ""})
    config = with_model(function=function)
    before = key(config)
    write({"unused.py": "K = 2\n"})
    assert key(config) == before
    write({edited: "K = 2\n"})
    assert key(config) != before


@pytest.mark.parametrize("option", ["copy_files", "files"])
def test_files_of_a_folder_count_by_their_place_in_it(option):
    write({"driver.sh": "", "case/inlet/U": "1", "case/outlet/U": "2"})
    config = campaign(FUNCTION, model=COMMAND | {option: ["case"]})
    before = key(config)
    assert key(campaign(FUNCTION, model=COMMAND | {option: ["./case/"]})) == before
    write({"case/inlet/U": "2", "case/outlet/U": "1"})
    assert key(config) != before


def test_a_respelt_or_renamed_file_costs_nothing():
    assert run(campaign(FUNCTION)).solves == SOLVES
    for function in "./model.py:f", f"{Path.cwd()}/model.py:f", "model:f":
        assert run(with_model(function=function)) == Counts(0, 0, 0)
    Path("code").mkdir()
    shutil.move("model.py", "code/renamed.py")
    assert run(with_model(function="code/renamed.py:f", timeout=50)) == Counts(0, 0, 0)


def test_a_respelt_command_costs_nothing():
    write({"driver.sh": "echo"})
    before = key(campaign(FUNCTION, model=COMMAND))
    Path("driver.sh").rename("other.sh")
    assert key(campaign(FUNCTION, model=COMMAND | {"command": ["sh", "./other.sh"]})) == before


def test_the_notice_names_the_file_and_its_advice_works(capsys):
    write({"physics.py": "K = 1", "model.py": f"import physics\n{MODEL}"})
    run(campaign(FUNCTION))
    write({"physics.py": "K = 1\nVERBOSE = True"})
    capsys.readouterr()
    assert run(campaign(FUNCTION) | {"only_replications": 1}).solves == 12 + 10
    notice = capsys.readouterr().out.splitlines()[0]
    assert notice.startswith(f"{SOLVES} stored simulations of toy are set aside")
    assert "physics.py was edited" in notice
    pin = re.search(r"pinned_code: {toy: (\w+)}", notice)[1]
    assert run(campaign(FUNCTION) | {"pinned_code": {"toy": pin}}) == Counts(0, 0, 0)


def test_the_notice_names_the_setting(capsys):
    run(campaign(FUNCTION))
    capsys.readouterr()
    run(with_model(inputs=dict(reversed(INPUTS.items()))) | {"only_replications": 1})
    notice = capsys.readouterr().out.splitlines()[0]
    assert 'because `inputs` changed from ["a", "b"] to ["b", "a"]' in notice
    assert "pinned_code" not in notice


def test_experiments_that_differ_in_attempts_share_their_solves():
    config = campaign(FUNCTION)
    config["experiments"]["two"] = with_model(attempts=3)["experiments"]["one"]
    plan = Plan(config)
    assert all(plan.awaited("recover", name) for name in plan.jobs["recover"])
    assert run(config).solves == SOLVES
    assert table("recoveries").experiment.value_counts().to_dict() == {"one": 4, "two": 4}
