"""What is wrong with a config whose keys are each valid alone."""

import math
from typing import Any

from gradpce.campaign.budgets import buy_samples
from gradpce.campaign.config.schema import Config, Entry, Experiment, Surrogate
from gradpce.campaign.fields import suggest
from gradpce.campaign.kinds.base import Problems
from gradpce.surrogate.methods import METHODS

# Cross-validation needs a sample in each of its five folds.
_FEWEST_FOR_FOLDS = 5
_MOST_RECOVERIES = 2_000_000
_MOST_SAMPLES = 2_000_000


def problems(config: Config) -> Problems:
    experiments, surrogates = config.experiments.values(), config.surrogates.values()
    if not (experiments or surrogates or config.theory):
        yield "experiments", "there are none, and no surrogates either"
    if config.name == "published":
        yield "name", "results/published is kept for the publish rule"
    for name, experiment in config.experiments.items():
        for key, problem in (*_model_problems(experiment), *_grid_problems(experiment)):
            yield f"experiments.{name}.{key}", problem
    for name, surrogate in config.surrogates.items():
        for key, problem in _surrogate_problems(surrogate):
            yield f"surrogates.{name}.{key}", problem
    models = [
        model for entry in (*experiments, *surrogates) for _, model, _ in entry.levels().values()
    ]
    groups = [*(e.group for e in experiments), config.theory and "theory"]
    offered: dict[str, list[Any]] = {
        "only": [*config.experiments, *config.surrogates, *groups],
        "only_method": [method for e in experiments for method in e.methods],
        "only_enhancement": [share for e in experiments for share in e.enhancements],
        "only_budget": [b for e in experiments for budgets in e.budgets.values() for b in budgets],
        "only_mesh": [mesh for e in experiments for mesh in e.meshes or []],
        "pinned_code": [*(model.name for model in models), *METHODS],
    }
    for key, values in offered.items():
        known = dict.fromkeys(value for value in values if value is not None)
        for value in getattr(config, key):
            if value not in known:
                yield key, f"the campaign has no {value}; {suggest(value, known)}"


def _key_problems(section: Entry, *keys: str) -> Problems:
    model = section.model
    for key in keys:
        if getattr(section, key) is None:
            if key in model.NEEDS:
                yield key, f"it is missing, and a model of kind {model.kind} needs it"
        elif key not in model.NEEDS + model.ALLOWS:
            yield key, f"a model of kind {model.kind} has no use for it"


def _model_problems(experiment: Experiment) -> Problems:
    model, reference = experiment.model, experiment.reference
    yield from _key_problems(experiment, "meshes", "reference", "validation")
    if len(model.selected_outputs()) > 1:
        yield "model.output", "an experiment studies one output"
    if experiment.coarse:
        yield from _coarse_problems(experiment, experiment.coarse.mesh)
        if not experiment.coarse.runs:
            yield "coarse.runs", "it is missing: give the coarse runs for each fine one"
    if experiment.degree is None:
        if reference or any(METHODS[method].needs_equations for method in experiment.methods):
            yield "degree", "it is missing, and least squares needs it"
    elif reference:
        dimension = model.count_inputs()
        terms = math.comb(dimension + experiment.degree, experiment.degree)
        terms = min(terms, experiment.max_terms or terms)
        if reference.samples * (1 + dimension * reference.gradients) < terms:
            yield "reference.samples", f"{reference.samples} cannot determine {terms} terms"


def _surrogate_problems(surrogate: Surrogate) -> Problems:
    model, coarse, meshes = surrogate.model, surrogate.coarse, surrogate.meshes or []
    if not model.IS_SIMULATED:
        yield (
            "model",
            f"a model of kind {model.kind} cannot be run at new points; use `gradpce fit`",
        )
    yield from _key_problems(surrogate, "meshes")
    if surrogate.max_budget < _FEWEST_FOR_FOLDS and not surrogate.start:
        yield "max_budget", f"a surrogate needs at least {_FEWEST_FOR_FOLDS} runs"
    if len(meshes) > 2 or (len(meshes) == 2 and coarse and (coarse.model or coarse.mesh)):
        yield "meshes", "name the surrogate's mesh, and at most one coarser mesh or model"
    if len(meshes) == 2 and not coarse:
        yield "coarse", f"give the cost of a run on {meshes[1]}, as in coarse: {{cost: 0.05}}"
    if coarse:
        yield from _coarse_problems(surrogate, surrogate.levels()["coarse"][2])
        if coarse.cost >= 1:
            yield "coarse.cost", f"it must be less than 1, a fine run's, but it is {coarse.cost:g}"
        if coarse.runs:
            yield "coarse.runs", "a surrogate's rounds choose the number of coarse runs"


def _coarse_problems(entry: Entry, mesh: str | None) -> Problems:
    other = entry.coarse.model if entry.coarse else None
    model = other or entry.model
    if not (other or mesh):
        yield "coarse", "it needs a model or a mesh"
    if not (model.IS_SIMULATED and entry.model.IS_SIMULATED):
        yield "coarse", "both models must be able to run at new points"
    if mesh and not (other or entry.meshes):
        yield "coarse", "it names a coarser mesh, but there is no fine one under meshes"
    if mesh and "meshes" not in model.NEEDS + model.ALLOWS:
        yield "coarse.mesh", f"a model of kind {model.kind} has no use for it"
    if not mesh and "meshes" in model.NEEDS:
        yield "coarse.mesh", f"it is missing, and a model of kind {model.kind} needs it"
    if other and other.name == entry.model.name:
        yield "coarse.model.name", f"{other.name} is taken by the fine model"


def _grid_problems(experiment: Experiment) -> Problems:
    for key in experiment.budgets:
        if key != "all" and key not in experiment.enhancements:
            yield "budgets", f"{key}% is not among the enhancements {experiment.enhancements}"
    has_folds = experiment.delta == "cv" or any(METHODS[m].own_basis for m in experiment.methods)
    fewest = _FEWEST_FOR_FOLDS if has_folds else 2
    points = 0
    for enhancement in experiment.enhancements:
        budgets = experiment.budgets_at(enhancement)
        points += len(budgets)
        if not budgets:
            yield "budgets", f"there are none for {enhancement}%"
            continue
        bought = buy_samples(budgets[0], enhancement, experiment.nu, experiment.price).n_samples
        if bought < fewest:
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
