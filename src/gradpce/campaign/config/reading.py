"""Read a campaign's config, and refuse a bad one with a message that names the key."""

import difflib
import math
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from gradpce.campaign.config import schema
from gradpce.campaign.planning.budgets import buy_samples
from gradpce.paper.figures.catalogue import FIGURES
from gradpce.campaign.config.schema import Config, Experiment, ManufacturedSpec, PdeSpec, SimulatorSpec
from gradpce.errors import InputError

_DEFAULT_FILES = ("config/config.yaml", "config.yaml")
# Cross-validation needs a sample in each of its five folds.
_FEWEST_FOR_FOLDS = 5
_MOST_RECOVERIES = 2_000_000
_MOST_SAMPLES = 2_000_000
_MOST_MANUFACTURED_TERMS = 1_000_000
_SECTIONS: dict[str, type[schema.Section]] = {
    "theory": schema.Theory,
    "reference": schema.Reference,
    "noise": schema.Noise,
    "manufactured": ManufacturedSpec,
    "elliptic": schema.EllipticSpec,
    "channel": schema.ChannelSpec,
    "function": schema.FunctionSpec,
    "command": schema.CommandSpec,
    "table": schema.TableSpec,
}

# A key, and what is wrong with it.
_Problems = Iterator[tuple[str, str]]


def default_configfile() -> str:
    """The config of the campaign in the working directory."""
    for path in _DEFAULT_FILES:
        if Path(path).is_file():
            return path
    raise InputError(
        f"There is no {' or '.join(_DEFAULT_FILES)} in {Path.cwd()}. Name a config with "
        "--configfile, or start a campaign with `gradpce init`."
    )


def read_configfile(path: str | Path) -> dict[str, Any]:
    """The mapping in a YAML file, which must not give any key twice."""
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        _refuse_repeated_keys(yaml.compose(text, yaml.SafeLoader), path, set())
        mapping = yaml.safe_load(text)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8, which Snakemake needs: save it as that.") from None
    except yaml.YAMLError as error:
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(mapping, dict):
        raise InputError(f"{path} must hold keys and values, such as `experiments:`.")
    return mapping


def parse_config(mapping: Mapping[str, Any]) -> Config:
    """The config with its defaults filled in."""
    try:
        config = Config.model_validate(mapping)
    except ValidationError as error:
        # A misspelt key also shows up as a missing one, which says less.
        first = min(error.errors(), key=lambda entry: entry["type"] != "extra_forbidden")
        raise _refusal(*_describe(first)) from None
    for key, problem in _campaign_problems(config):
        raise _refusal(key, problem)
    return config


def _refusal(key: str, problem: str) -> InputError:
    return InputError(f"Config key {key}: {problem}.")


def _refuse_repeated_keys(node: yaml.Node | None, path: str | Path, seen: set[int]) -> None:
    if not isinstance(node, yaml.MappingNode) or id(node) in seen:
        return
    seen.add(id(node))
    keys = set()
    for key, value in node.value:
        if str(key.value) in keys:
            raise InputError(f"{path}, line {key.start_mark.line + 1}: {key.value} is given twice.")
        keys.add(str(key.value))
        _refuse_repeated_keys(value, path, seen)


def _suggest(word: object, known: Iterable[object]) -> str:
    names = [str(name) for name in known]
    close = difflib.get_close_matches(str(word).lower(), names, n=1)
    return f"did you mean {close[0]}" if close else f"choose among {', '.join(names)}"


def _describe(error: Mapping[str, Any]) -> tuple[str, str]:
    """The key and the problem of one of pydantic's errors."""
    place = list(error["loc"])
    if error["type"] == "extra_forbidden":
        in_experiment = len(place) == 3 and place[0] == "experiments"
        section = Config if len(place) == 1 else Experiment if in_experiment else None
        known = (section or _SECTIONS[place[-2]]).model_fields
        problem = f"there is no such key; {_suggest(place[-1], known)}"
    elif error["type"] == "missing":
        problem = "it is missing"
    elif error["type"] == "union_tag_not_found":
        problem = "it needs a kind, as in {kind: function, ...}"
    elif error["type"] == "union_tag_invalid":
        kinds = error["ctx"]["expected_tags"].replace("'", "").split(", ")
        problem = f"there is no kind {error['ctx']['tag']}; {_suggest(error['ctx']['tag'], kinds)}"
    elif error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] in ("model_type", "dict_type", "model_attributes_type"):
        problem = f"expected keys and values, not {error['input']!r}"
    else:
        problem = f"{error['msg'][0].lower()}{error['msg'][1:]}, but it is {error['input']!r}"
    # Pydantic's path includes the model's kind, and levels that the user did not write.
    if place[2:3] == ["model"] or place[2:4] == ["budgets", "all"]:
        del place[3:4]
    if place and isinstance(place[-1], int) and error["type"] != "extra_forbidden":
        place.pop()
    return ".".join(str(part) for part in place if part != "[key]"), problem


def _campaign_problems(config: Config) -> _Problems:
    experiments = config.experiments.values()
    if not experiments and not config.theory:
        yield "experiments", "there are none"
    if config.name == "published":
        yield "name", "results/published is kept for the publish rule"
    for name, experiment in config.experiments.items():
        for key, problem in (*_model_problems(experiment), *_grid_problems(experiment)):
            yield f"experiments.{name}.{key}", problem
    offered: dict[str, list[Any]] = {
        "only": [*config.experiments, *(e.group for e in experiments), config.theory and "theory"],
        "only_method": [method for e in experiments for method in e.methods],
        "only_enhancement": [share for e in experiments for share in e.enhancements],
        "only_budget": [b for e in experiments for budgets in e.budgets.values() for b in budgets],
        "only_mesh": [mesh for e in experiments for mesh in e.meshes or []],
        "pinned_code": [e.model.name for e in experiments] + ["l1", "least_squares", "auto"],
    }
    for key, values in offered.items():
        known = dict.fromkeys(value for value in values if value is not None)
        for value in getattr(config, key):
            if value not in known:
                yield key, f"the campaign has no {value}; {_suggest(value, known)}"


def _model_problems(experiment: Experiment) -> _Problems:
    model = experiment.model
    is_pde = isinstance(model, PdeSpec)
    needed = {
        "meshes": is_pde,
        "reference": is_pde,
        "validation": is_pde or isinstance(model, SimulatorSpec),
    }
    for key, is_needed in needed.items():
        if is_needed and getattr(experiment, key) is None:
            yield key, f"it is missing, and a model of kind {model.kind} needs it"
        if not is_needed and getattr(experiment, key) is not None:
            yield key, f"a model of kind {model.kind} has no use for it"
    if experiment.degree is None and (is_pde or "least_squares" in experiment.methods):
        yield "degree", "it is missing, and least squares needs it"
    if isinstance(model, schema.OwnSpec) and model.name in ("manufactured", "elliptic", "channel"):
        yield "model.name", f"{model.name} is taken by a built-in model"
    if isinstance(model, ManufacturedSpec):
        terms = math.comb(model.dimension + model.degree, model.degree)
        if terms > _MOST_MANUFACTURED_TERMS:
            yield "model.degree", f"the basis would pass {_MOST_MANUFACTURED_TERMS:,} terms"
        if model.sparsity > terms:
            yield "model.sparsity", f"{model.sparsity} is more than the {terms} terms"
    if isinstance(model, PdeSpec) and experiment.reference and experiment.degree:
        reference = experiment.reference
        meshes = [("meshes", mesh) for mesh in experiment.meshes or []]
        for key, mesh in [*meshes, ("reference.mesh", reference.mesh)]:
            if model.kind == "elliptic" and len(set(mesh.split("x"))) > 1:
                yield key, f"the elliptic model's mesh is square, unlike {mesh}"
        terms = math.comb(model.dimension + experiment.degree, experiment.degree)
        terms = min(terms, experiment.max_terms or terms)
        if reference.samples * (1 + model.dimension * reference.gradients) < terms:
            yield "reference.samples", f"{reference.samples} cannot determine {terms} terms"
    for figure in experiment.figures:
        if figure not in FIGURES:
            yield "figures", f"there is no figure {figure}; {_suggest(figure, FIGURES)}"


def _grid_problems(experiment: Experiment) -> _Problems:
    for key in experiment.budgets:
        if key != "all" and key not in experiment.enhancements:
            yield "budgets", f"{key}% is not among the enhancements {experiment.enhancements}"
    has_folds = experiment.delta == "cv" or "auto" in experiment.methods
    fewest = _FEWEST_FOR_FOLDS if has_folds else 2
    points = 0
    for enhancement in experiment.enhancements:
        budgets = experiment.budgets_at(enhancement)
        points += len(budgets)
        if not budgets:
            yield "budgets", f"there are none for {enhancement}%"
        elif (bought := buy_samples(budgets[0], enhancement, experiment.nu).n_samples) < fewest:
            yield (
                "budgets",
                f"at {enhancement}% and nu = {experiment.nu:g}, a budget of {budgets[0]} buys "
                f"{bought} samples, and a recovery needs at least {fewest}",
            )
    largest = max(map(max, experiment.budgets.values()), default=0)
    if experiment.validation and largest * experiment.replications > _MOST_SAMPLES:
        yield "budgets", f"the grid would pass the limit of {_MOST_SAMPLES:,} simulations"
    if points * experiment.replications > _MOST_RECOVERIES:
        yield "replications", f"the grid would pass the limit of {_MOST_RECOVERIES:,} recoveries"
