"""Cut the slice of the grid that is asked for into jobs.

A job's output is only a receipt. Its rows go to the store, which Snakemake knows nothing of and
so cannot delete, and it computes only those that are missing there.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from gradpce.campaign.budgets import Size
from gradpce.campaign.config.schema import Config
from gradpce.campaign.planning.grid import Curve, Grid, Recipe, Reference
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.store.blocks import Block, blocks_of
from gradpce.campaign.store.digests import digest

T = TypeVar("T")
# The sizes that are wanted of each stored file, by a name for that file.
Work = dict[str, list[Size]]


def _unit(source: Source, block: Block) -> str:
    return f"{source.key}/{block.name}/attempt-{source.attempts}"


class Run(NamedTuple):
    """A run that is wanted unless its point has had that many attempts. The rest says for what."""

    point: Any
    with_gradient: bool
    attempt: int
    stream: str
    block: int
    position: int


@dataclass(frozen=True)
class _Simulations:
    """What a scheduler needs to know of a job that runs a model."""

    source: Source

    @property
    def seconds(self) -> float | None:
        """The mean time of the model's stored runs, if there are any."""
        return self.source.seconds

    @property
    def checks(self) -> bool:
        """Whether it may have to check the gradient first."""
        is_asked = (
            getattr(self.source.spec, "check_gradient", False) and self.source.wants_gradients
        )
        return is_asked and not (self.source.workspace / "gradient-passed.txt").exists()


@dataclass(frozen=True)
class RunJob(_Simulations):
    """A share of a surrogate's round."""

    runs: Sequence[Run]

    @property
    def n_solves(self) -> int:
        return len(self.runs)


@dataclass(frozen=True)
class SolveJob(_Simulations):
    """An experiment's blocks. On a cluster, long runs are dealt out to that many `parts`."""

    blocks: Sequence[Block]
    part: int = 0
    parts: int = 1

    @cached_property
    def work(self) -> Work:
        return {_unit(self.source, block) + self._share("#"): [block.size] for block in self.blocks}

    @cached_property
    def name(self) -> str:
        model = self.source.key.rpartition("-")[0]
        work = {_unit(self.source, block): [block.size] for block in self.blocks}
        return f"{model}.{self.blocks[0].name}.{digest(work)}{self._share('+')}"

    @property
    def n_solves(self) -> int:
        return len(
            range(sum(block.size.n_samples for block in self.blocks))[self.part :: self.parts]
        )

    def is_covered_by(self, done: dict[str, set[Size]]) -> bool:
        return all(
            any(n >= size.n_samples and g >= size.n_gradients for n, g in done.get(unit, ()))
            for unit, (size,) in self.work.items()
        )

    def _share(self, mark: str) -> str:
        return f"{mark}{self.part}of{self.parts}" * (self.parts > 1)


@dataclass(frozen=True)
class RecoveryJob:
    experiment: str
    recipes: Sequence[tuple[Recipe, list[Size]]]
    replications: Sequence[int]

    @cached_property
    def work(self) -> Work:
        return {
            f"{recipe.key}/{replication}": sizes
            for recipe, sizes in self.recipes
            for replication in self.replications
        }

    @cached_property
    def name(self) -> str:
        method = self.recipes[0][0].method
        return f"{self.experiment}.{method}.{self.replications[0]:04d}.{digest(self.work)}"

    def is_covered_by(self, done: dict[str, set[Size]]) -> bool:
        return all(done.get(unit, set()).issuperset(sizes) for unit, sizes in self.work.items())

    def needs(self) -> Iterator[str]:
        """The names, in a solve job's work, of the samples that this job reads."""
        for recipe, sizes in self.recipes:
            for number in self.replications:
                yield from (_unit(*part) for part in recipe.blocks(number, sizes[-1]))
            blocks = blocks_of("validation", Size(recipe.validation or 0, 0))
            yield from (_unit(recipe.source, block) for block in blocks)


@dataclass(frozen=True)
class ReferenceJob:
    reference: Reference

    @property
    def work(self) -> Work:
        return {self.name: [self.reference.size]}

    @property
    def name(self) -> str:
        return self.reference.key

    def is_covered_by(self, done: dict[str, set[Size]]) -> bool:
        return self.name in done

    def needs(self) -> Iterator[str]:
        source, size = self.reference.recipe.source, self.reference.size
        return (_unit(source, block) for block in blocks_of("reference", size))


Job = SolveJob | RecoveryJob | ReferenceJob


def is_chosen(config: Config, experiment: str) -> bool:
    names = {experiment, config.experiments[experiment].group}
    return not config.only or not names.isdisjoint(config.only)


def chosen_curves(grid: Grid) -> list[Curve]:
    """The curves, cut down to what the `only` keys ask for."""
    config = grid.config
    curves = [
        replace(
            curve,
            sizes={b: size for b, size in curve.sizes.items() if _allows(config.only_budget, b)},
            replications=min(curve.replications, config.only_replications or curve.replications),
        )
        for name in grid.curves
        if is_chosen(config, name)
        for curve in grid.curves[name]
        if _allows(config.only_method, curve.recipe.method)
        and _allows(config.only_enhancement, curve.enhancement)
        and _allows(config.only_mesh, curve.recipe.source.mesh)
    ]
    return [curve for curve in curves if curve.sizes]


def needed_blocks(grid: Grid, curves: Iterable[Curve]) -> Iterator[tuple[Source, list[Block]]]:
    """The samples that `curves` and their scores need. Curves of one source share theirs."""
    sources: dict[str, Source] = {}
    largest: dict[str, dict[tuple[str, int], Size]] = defaultdict(dict)

    def want(source: Source, blocks: Iterable[Block]) -> None:
        sources[source.key] = source
        sizes = largest[source.key]
        for stream, number, size in blocks:
            sizes[stream, number] = Size(*map(max, size, sizes.get((stream, number), size)))

    for curve in curves:
        source = curve.recipe.source
        if not source.spec.IS_SIMULATED:
            continue
        size, extras = source.spec.extras(max(curve.sizes.values()))
        want(source, extras)
        for number in range(curve.replications):
            for one, block in curve.recipe.blocks(number, size):
                want(one, [block])
        if reference := grid.references.get(curve.experiment):
            source = reference.recipe.source
            want(source, blocks_of("reference", reference.size))
        validation = grid.config.experiments[curve.experiment].validation or 0
        want(source, blocks_of("validation", Size(validation, 0)))
    for key, source in sources.items():
        yield source, [Block(*place, size) for place, size in sorted(largest[key].items())]


def all_points(grid: Grid) -> dict[str, tuple[Source, list[Block]]]:
    """By a name, the blocks of the whole grid for each set of sources that share their points."""
    found: dict[str, tuple[Source, dict[str, Block]]] = {}
    everything = [curve for curves in grid.curves.values() for curve in curves]
    for source, blocks in needed_blocks(grid, everything):
        largest = found.setdefault(source.points_key, (source, {}))[1]
        largest |= {block.name: max(block, largest.get(block.name, block)) for block in blocks}
    return {
        f"{source.spec.name}.{digest(key, blocks)}": (source, list(blocks.values()))
        for key, (source, blocks) in found.items()
    }


def solve_jobs(grid: Grid, curves: list[Curve]) -> Iterator[SolveJob]:
    for source, blocks in needed_blocks(grid, curves):
        batch = min(
            experiment.solve_batch or experiment.batch
            for name, experiment in grid.config.experiments.items()
            if source.key in [one.key for one in grid.sources(name)]
        )
        replications = _batches([b for b in blocks if b.stream == "replication"], batch)
        if replications:
            replications[0] += [b for b in blocks if b.stream == "timing"]
        others = _batches([b for b in blocks if b.stream not in ("replication", "timing")], batch)
        yield from (SolveJob(source, part) for part in others + replications)


def recovery_jobs(grid: Grid, curves: list[Curve]) -> Iterator[RecoveryJob]:
    groups: dict[tuple[str, str], list[Curve]] = defaultdict(list)
    for curve in curves:
        groups[curve.experiment, curve.recipe.method].append(curve)
    for (name, _), group in groups.items():
        recipes = {curve.recipe.key: curve.recipe for curve in group}
        sizes: dict[str, set[Size]] = defaultdict(set)
        for curve in group:
            sizes[curve.recipe.key].update(curve.sizes.values())
        work = [(recipe, sorted(sizes[key])) for key, recipe in recipes.items()]
        batches = _batches(range(group[0].replications), grid.config.experiments[name].batch)
        yield from (RecoveryJob(name, work, replications) for replications in batches)


def reference_jobs(grid: Grid, curves: list[Curve]) -> Iterator[ReferenceJob]:
    names = {curve.experiment for curve in curves}
    return (ReferenceJob(one) for name, one in grid.references.items() if name in names)


def _allows(only: Sequence[object], value: object) -> bool:
    return not only or value in only


def _batches(items: Sequence[T], size: int) -> list[list[T]]:
    return [list(items[start : start + size]) for start in range(0, len(items), size)]
