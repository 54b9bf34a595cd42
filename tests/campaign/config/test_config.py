import re
from pathlib import Path

import pytest
import yaml
from campaigns import ELLIPTIC, FUNCTION, MANUFACTURED, campaign

from gradpce.campaign.config import schema
from gradpce.campaign.config.reading import parse_config, read_configfile
from gradpce.campaign.kinds import KINDS
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.errors import InputError
from gradpce.paper.outputs import Outputs

CONFIG = Path(__file__).parents[3] / "config"
ONE = "experiments.one."


def surrogate(**changes):
    return {"surrogates": {"y": {"model": FUNCTION["model"], "max_budget": 20} | changes}}


def without(mapping, key):
    return {name: value for name, value in mapping.items() if name != key}


@pytest.mark.parametrize(
    ("config", "key", "words"),
    [
        (campaign(MANUFACTURED) | {"sede": 1}, "sede", "did you mean seed"),
        (campaign(without(MANUFACTURED, "budgets"), budget=[9]), ONE + "budget", "mean budgets"),
        (campaign(without(MANUFACTURED, "nu")), ONE + "nu", "missing"),
        (campaign(MANUFACTURED, enhancements=[0, 120]), ONE + "enhancements", "100, but it is 120"),
        (campaign(MANUFACTURED, enhancements=[0, 0]), ONE + "enhancements", "twice"),
        (campaign(MANUFACTURED, enhancements=[0.2]), ONE + "enhancements", "0.2"),
        (campaign(ELLIPTIC, budgets=[8, 20]), ONE + "budgets", "8 buys 4 samples"),
        (campaign(MANUFACTURED, budgets={0: [9]}), ONE + "budgets", "none for 100%"),
        (campaign(MANUFACTURED, budgets={"all": 9, 20: 9}), ONE + "budgets", "20% is not among"),
        (campaign(MANUFACTURED, budgets=[-4]), ONE + "budgets", "-4"),
        (campaign(MANUFACTURED, nu=0.5), ONE + "nu", "0.5"),
        (campaign(MANUFACTURED, nu="1,5"), ONE + "nu", "such as 1.5"),
        (campaign(MANUFACTURED, nu=float("inf")), ONE + "nu", "finite"),
        (campaign(MANUFACTURED, replications=True), ONE + "replications", "not true"),
        (campaign(MANUFACTURED, replications=10**6), ONE + "replications", "limit"),
        (campaign(ELLIPTIC, budgets=5000, replications=999), ONE + "budgets", "limit"),
        (campaign(MANUFACTURED, budgets={}), ONE + "budgets", "none for 0%"),
        (campaign(MANUFACTURED, delta=-1), ONE + "delta", "cv or a number"),
        (campaign(MANUFACTURED, methods=["L2"]), ONE + "methods", "'l1'"),
        (campaign(MANUFACTURED, meshes=[8]), ONE + "meshes", "no use"),
        (campaign(MANUFACTURED, figures=["headlin"]), ONE + "figures", "mean headline"),
        (campaign(MANUFACTURED, model="elliptic"), ONE + "model", "keys and values"),
        (campaign(ELLIPTIC, model={"kind": "eliptic"}), ONE + "model", "mean elliptic"),
        (campaign(ELLIPTIC, model={"kind": "elliptic", "std": 1}), ONE + "model.std", "log_std"),
        (campaign(ELLIPTIC, meshes=["8x4"]), ONE + "meshes", "square"),
        (campaign(ELLIPTIC, reference={"mesh": 8, "samples": 9}), ONE + "reference.samples", "10"),
        (campaign(without(FUNCTION, "validation")), ONE + "validation", "missing"),
        (campaign(MANUFACTURED) | {"name": "../up"}, "name", "letters"),
        (campaign(MANUFACTURED) | {"name": None}, "name", "write a name"),
        (campaign(MANUFACTURED) | {"only": "on"}, "only", "did you mean one"),
        (campaign(MANUFACTURED) | {"only_budget": "6,7"}, "only_budget", "no 7"),
        ({"name": "empty"}, "experiments", "none"),
        (surrogate(max_budget=2), "surrogates.y.max_budget", "at least 5"),
        (surrogate(transform="sqrt"), "surrogates.y.transform", "'log'"),
        (surrogate(coarse={"cost": 0.1}), "surrogates.y.coarse", "needs a model"),
        (surrogate(model={"kind": "manufactured"}), "surrogates.y.model", "cannot be run"),
    ],
)
def test_a_mistake_gets_a_message_that_names_the_key(config, key, words):
    with pytest.raises(InputError, match=f"^Config key {re.escape(key)}: .*{re.escape(words)}"):
        Outputs(Plan(config))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"function": "modle.py:f"}, "no file modle.py"),
        ({"function": "model.py:g"}, "cannot load"),
        ({"inputs": {"a": {"distribution": "gauss"}}}, "input 'a'"),
        ({"inputs": "inputs.yaml"}, "inputs.yaml"),
    ],
)
def test_a_model_that_cannot_run_is_refused_before_any_job(workdir, changes, words):
    config = campaign(FUNCTION, model=FUNCTION["model"] | changes)
    with pytest.raises(InputError, match=f"experiments.one.*{words}"):
        checked_plan(Plan(config), print)
    assert not (workdir / "results").exists()


def test_least_squares_needs_as_many_equations_as_terms(workdir):
    with pytest.raises(InputError, match="6 buys 6 equations.* 84 terms"):
        checked_plan(Plan(campaign(MANUFACTURED, methods="least_squares")), print)


def test_numbers_as_people_type_them():
    text = "{nu: 4/3, budgets: 20, meshes: [16, 8 X 8], noise: {std: 1e-5, applies_to: both}}"
    experiment = parse_config(campaign(ELLIPTIC, **yaml.safe_load(text))).experiments["one"]
    assert (experiment.nu, experiment.budgets_at(0)) == (4 / 3, [20])
    assert (experiment.meshes, experiment.noise.std) == (["16x16", "8x8"], [1e-5])


def test_a_repeated_key_is_not_dropped_in_silence(tmp_path):
    (tmp_path / "c.yaml").write_text("experiments:\n  a: {nu: 2}\n  a: {nu: 3}\n")
    with pytest.raises(InputError, match="line 3: a is given twice"):
        read_configfile(tmp_path / "c.yaml")


def test_the_paper_is_not_scaled_down():
    experiments = parse_config(read_configfile(CONFIG / "paper.yaml")).experiments
    papers = {name: one for name, one in experiments.items() if one.group.startswith("case")}
    assert len(papers) == 8
    assert papers.keys() <= read_configfile(CONFIG / "config.yaml")["experiments"].keys()
    for experiment in papers.values():
        assert experiment.replications == 100
        for budgets in map(experiment.budgets_at, experiment.enhancements):
            if experiment.reference:
                assert (experiment.reference.samples, experiment.validation) == (10_000, 1000)
                assert {20, 40, 80, 160} <= set(budgets)
            else:
                assert len(budgets) >= 7


def test_the_readme_has_every_key_and_a_valid_example():
    readme = (CONFIG / "README.md").read_text()
    pages = readme + "".join(path.read_text() for path in CONFIG.parent.glob("docs/*.md"))
    words = set(re.findall(r"\w+", " ".join(re.findall(r"`([^`\n]+)`", pages))))
    sections = [s for s in vars(schema).values() if isinstance(s, type)]
    sections += KINDS.values()
    keys = {key for s in sections if issubclass(s, schema.Section) for key in s.model_fields}
    assert keys - words == set()
    example = yaml.safe_load(re.search(r"```yaml\n(.*?)```", readme, re.S)[1])
    assert list(parse_config(example).experiments) == ["small"]
