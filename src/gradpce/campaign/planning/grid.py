"""Expand a config into curves: a method, a mesh, a noise level and an enhancement, by budget."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from gradpce.campaign.budgets import Size, buy_samples
from gradpce.campaign.config.schema import COARSE, Config, Experiment
from gradpce.campaign.planning.sources import Source, changed_meanwhile, make_source, shared
from gradpce.campaign.store.blocks import Block
from gradpce.campaign.store.digests import code_digest, digest, package_code
from gradpce.surrogate.methods import METHODS

# Raise this when the same key would come to mean another recovery or another score.
_RECOVERIES_VERSION = 1


@dataclass(frozen=True)
class Recipe:
    """How samples become coefficients. Curves with the same recipe share their stored rows."""

    source: Source
    method: str
    degree: int | None
    max_terms: int | None
    delta: float | str
    code: str
    is_pinned: bool
    value_noise: float = 0.0
    gradient_noise: float = 0.0
    # A user's simulator is scored on this many fresh points as it is recovered.
    validation: int | None = None
    # Each sample comes with `coarse_runs` on a cheaper mesh.
    coarse: Source | None = None
    coarse_runs: int = 0

    @cached_property
    def settings(self) -> dict[str, Any]:
        coarse = {"coarse": [self.coarse.key, self.coarse_runs]} if self.coarse else {}
        return coarse | {
            "samples": self.source.key,
            "attempts": self.source.attempts,
            "method": self.method,
            "degree": self.degree,
            "max_terms": self.max_terms,
            "delta": self.delta,
            "value_noise": self.value_noise,
            "gradient_noise": self.gradient_noise,
            "validation": self.validation,
        }

    @cached_property
    def key(self) -> str:
        name = f"{self.source.spec.name}-{self.method}"
        return f"{name}-{digest(_RECOVERIES_VERSION, self.settings, self.code)}"

    def path_of(self, replication: int) -> Path:
        return self.source.store / "recoveries" / self.key / f"{replication:04d}.parquet"

    def blocks(self, replication: int, size: Size) -> list[tuple[Source, Block]]:
        """The samples that one recovery is fitted to: the fine ones, then any coarse ones."""
        fine = self.source, Block("replication", replication, size)
        if not self.coarse:
            return [fine]
        return [fine, (self.coarse, Block("coarse", replication, size.times(self.coarse_runs)))]

    def verify(self) -> None:
        """Refuse to file results under this key if the code was edited while the job waited."""
        if not self.is_pinned and method_code(self.method) != self.code:
            raise changed_meanwhile(f"The code of the method {self.method}")
        if not self.source.spec.IS_SIMULATED:
            self.source.verify()


@dataclass(frozen=True)
class Reference:
    """The least-squares expansion that a PDE experiment's coefficients are compared with."""

    recipe: Recipe
    size: Size

    @cached_property
    def key(self) -> str:
        return f"{self.recipe.source.spec.name}-{digest(self.recipe.key, self.size)}"

    @property
    def path(self) -> Path:
        return self.recipe.source.store / "references" / f"{self.key}.parquet"


@dataclass(frozen=True)
class Curve:
    experiment: str
    recipe: Recipe
    enhancement: int
    nu: float
    sizes: dict[int, Size]  # By budget.
    replications: int

    @property
    def columns(self) -> dict[str, Any]:
        """What sets this curve apart in the tables."""
        recipe, spec = self.recipe, self.recipe.source.spec
        if recipe.value_noise:
            noisy = "both" if self.enhancement else "values"
        else:
            noisy = "gradients" if recipe.gradient_noise else "none"
        return {
            "experiment": self.experiment,
            "model": spec.name,
            "mesh": recipe.source.mesh,
            "method": recipe.method,
            "enhancement": self.enhancement,
            "nu": self.nu,
            "noise": recipe.gradient_noise,
            "noisy": noisy,
        } | spec.columns()


class Grid:
    """The whole of a campaign, whatever slice of it is asked for."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.directory = Path("results", config.name)
        made = {
            (name, level): make_source(
                config, f"experiments.{name}.{key}", model, mesh, experiment.wants_gradients
            )
            for name, experiment in config.experiments.items()
            for level, (key, model, mesh) in experiment.levels().items()
        }
        self._sources = shared(made)
        self.curves: dict[str, list[Curve]] = {}
        self.references: dict[str, Reference] = {}
        for name, experiment in config.experiments.items():
            self.curves[name] = list(self._curves(name, experiment))
            if reference := experiment.reference:
                source = self._sources[name, reference.mesh]
                size = Size(reference.samples, reference.samples * reference.gradients)
                recipe = self._recipe(source, "least_squares", experiment)
                self.references[name] = Reference(recipe, size)

    def sources(self, name: str) -> list[Source]:
        """An experiment's, one for each of its meshes and models."""
        found = [self._sources[name, level] for level in self.config.experiments[name].levels()]
        return list({source.key: source for source in found}.values())

    def code_digests(self) -> dict[str, str]:
        """The digest of each model's and each method's code, as `pinned_code` takes them."""
        recipes = [curve.recipe for curves in self.curves.values() for curve in curves]
        recipes += [reference.recipe for reference in self.references.values()]
        models = {recipe.source.spec.name: recipe.source.label.code for recipe in recipes}
        return models | {recipe.method: recipe.code for recipe in recipes}

    def _curves(self, name: str, experiment: Experiment) -> Iterator[Curve]:
        noise = experiment.noise
        on_values = noise is not None and noise.applies_to == "both"
        meshes: Sequence[str | None] = experiment.meshes or (None,)
        for mesh in meshes:
            source = self._sources[name, mesh]
            for method, enhancement in product(experiment.methods, experiment.enhancements):
                sizes = {
                    budget: buy_samples(budget, enhancement, experiment.nu, experiment.price)
                    for budget in experiment.budgets_at(enhancement)
                }
                # Without gradients, noise on the gradients alone changes nothing.
                for std in noise.std if noise and (enhancement or on_values) else [0.0]:
                    recipe = self._recipe(source, method, experiment, std * on_values, std)
                    if coarse := experiment.coarse:
                        cheap = self._sources[name, COARSE]
                        recipe = replace(recipe, coarse=cheap, coarse_runs=coarse.runs or 0)
                    yield Curve(
                        name, recipe, enhancement, experiment.nu, sizes, experiment.replications
                    )

    def _recipe(
        self,
        source: Source,
        method: str,
        experiment: Experiment,
        value_noise: float = 0.0,
        gradient_noise: float = 0.0,
    ) -> Recipe:
        pinned = self.config.pinned_code.get(method)
        traits, is_scored_later = METHODS[method], "reference" in source.spec.NEEDS
        return Recipe(
            source,
            method,
            degree=None if traits.own_basis else experiment.degree,
            max_terms=None if traits.own_basis else experiment.max_terms,
            delta=experiment.delta if traits.takes_delta else "cv",
            code=pinned or method_code(method),
            is_pinned=pinned is not None,
            value_noise=value_noise,
            gradient_noise=gradient_noise,
            validation=None if is_scored_later else experiment.validation,
        )


def method_code(method: str) -> str:
    """The digest of all the code between stored samples and a method's stored recovery."""
    modules = METHODS[method].module, "gradpce.campaign.steps.recovering"
    return code_digest(package_code(*modules, "gradpce.campaign.kinds.table"))
