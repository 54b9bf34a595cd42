"""What a campaign has done, what failed and what is left, read from its store."""

import statistics
from collections import defaultdict
from collections.abc import Iterator
from contextlib import chdir, suppress
from dataclasses import dataclass
from pathlib import Path

from gradpce.campaign.budgets import Size
from gradpce.campaign.config.reading import default_configfile, read_configfile
from gradpce.campaign.planning import resources
from gradpce.campaign.planning.grid import Grid
from gradpce.campaign.planning.jobs import needed_blocks
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.preflight.adoption import adopt
from gradpce.campaign.preflight.notices import set_aside
from gradpce.campaign.steps.samples import Samples
from gradpce.campaign.steps.solver import duration
from gradpce.campaign.store.rows import Row, read_rows
from gradpce.errors import InputError

_RECOVERY_COLUMNS = ["n_samples", "n_gradients", "status", "seconds"]


@dataclass(frozen=True)
class _Tally:
    """Part of one stored file: a block's solves, or the recoveries of one size."""

    done: int = 0
    failed: int = 0
    left: int = 0
    seconds_each: float | None = None


# By a name that is the same in each experiment that shares the work.
_Tallies = dict[tuple[object, ...], _Tally]


def report(configfile: Path | None, directory: Path) -> str:
    """The state of the campaign that runs in `directory`, as text."""
    if not Path(directory).is_dir():
        raise InputError(f"There is no config or directory {directory}.")
    mapping = read_configfile(configfile) if configfile else None
    # A config's paths are relative to where Snakemake runs.
    with chdir(directory):
        plan = Plan(mapping or read_configfile(default_configfile()))
        with suppress(PermissionError):
            plan = adopt(plan)
        grid, sources = plan.grid, [source for source in plan.sources if source.spec.IS_SIMULATED]
        stages = {name: (_solves(grid, name), _recoveries(grid, name)) for name in grid.curves}
        lines = [f"Campaign {grid.config.name}, in {Path(directory) / grid.directory}", ""]
        lines += [line for chain in plan.chains.values() for line in chain.describe()]
        notes = set_aside(sources, plan.sources)
    rows = [_cells(name, *stage) for name, stage in stages.items()]
    shared = " Shared work counts once in `all`." * (len(rows) > 1)
    if shared:
        rows.append(_cells("all", *map(_merged, zip(*stages.values(), strict=True))))
    if rows:
        lines += [*_layout(rows), "", f"The time is for one core.{shared}"]
    digests = {source.spec.name: source.label.code for source in sources} | grid.code_digests()
    code = ", ".join(f"{name}: {digest}" for name, digest in digests.items())
    return "\n".join([*lines, f"Code: {{{code}}}", *notes])


def _solves(grid: Grid, name: str) -> _Tallies:
    tallies: _Tallies = {}
    for source, blocks in needed_blocks(grid, grid.curves[name]):
        samples = Samples(source)
        each = source.seconds or source.spec.demands(source.mesh).seconds
        for block in blocks:
            stored = [(one, block.wants_gradient(k)) for k, one in enumerate(samples.of(block))]
            left = sum(one.is_due(gradient, source.attempts) for one, gradient in stored)
            lacking = sum(one.lacks(gradient) for one, gradient in stored)
            done = block.size.n_samples - lacking
            tallies[source.key, block.name] = _Tally(done, lacking - left, left, each)
    return tallies


def _recoveries(grid: Grid, name: str) -> _Tallies:
    tallies: _Tallies = {}
    files: dict[Path, list[Row]] = {}
    for curve in grid.curves[name]:
        recipe = curve.recipe
        stored: dict[Size, dict[int, Row]] = defaultdict(dict)
        for replication in range(curve.replications):
            if (path := recipe.path_of(replication)) not in files:
                files[path] = read_rows(path, _RECOVERY_COLUMNS)
            for row in files[path]:
                stored[Size(row["n_samples"], row["n_gradients"])][replication] = row
        for size in curve.sizes.values():
            rows = stored[size]
            times = [row["seconds"] for row in rows.values()]
            each = statistics.fmean(times) if times else resources.recovery_seconds(recipe, size)
            done = sum(row["status"] == "ok" for row in rows.values())
            left = curve.replications - len(rows)
            tallies[recipe.key, size] = _Tally(done, len(rows) - done, left, each)
    return tallies


def _merged(parts: tuple[_Tallies, ...]) -> _Tallies:
    """Of the experiments that share a piece of work, the one that wants most of it counts."""
    entries = [entry for part in parts for entry in part.items()]
    return dict(sorted(entries, key=lambda e: e[1].done + e[1].failed + e[1].left))


def _cells(name: str, solves: _Tallies, recoveries: _Tallies) -> list[str]:
    counts = [
        f"{sum(getattr(tally, count) for tally in stage.values()):,}" if stage else "-"
        for stage in (solves, recoveries)
        for count in ("done", "failed", "left")
    ]
    waiting = [tally for tally in (*solves.values(), *recoveries.values()) if tally.left]
    if any(tally.seconds_each is None for tally in waiting):
        return [name, *counts, "unknown"]
    seconds = sum(tally.left * (tally.seconds_each or 0) for tally in waiting)
    return [name, *counts, duration(seconds) if waiting else "none"]


def _layout(rows: list[list[str]]) -> Iterator[str]:
    header = ["experiment", "solves done", "failed", "left"]
    header += ["recoveries done", "failed", "left", "time left"]
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for name, *cells in [header, *rows]:
        aligned = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield "  ".join([name.ljust(widths[0]), *aligned])
