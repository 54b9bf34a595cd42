"""What a campaign has done, what failed and what is left, read from its store."""

import statistics
from collections import defaultdict
from collections.abc import Iterator
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path

from gradpce.campaign.planning import resources
from gradpce.campaign.planning.budgets import Size
from gradpce.campaign.config.reading import default_configfile, parse_config, read_configfile
from gradpce.campaign.planning.grid import Grid
from gradpce.campaign.planning.jobs import needed_blocks
from gradpce.campaign.store.parquet import read_parquet
from gradpce.campaign.store.samples import path_of, unsolved
from gradpce.campaign.config.schema import SimulatorSpec
from gradpce.campaign.store.rows import Row, read_rows
from gradpce.errors import InputError

_SOLVE_COLUMNS = ["position", "with_gradient", "status", "seconds", "wall_seconds"]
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
        raise InputError(f"There is no directory {directory}.")
    mapping = read_configfile(configfile) if configfile else None
    # A config's paths are relative to where Snakemake runs.
    with chdir(directory):
        grid = Grid(parse_config(mapping or read_configfile(default_configfile())))
        stages = {name: (_solves(grid, name), _recoveries(grid, name)) for name in grid.curves}
        notes = list(_older_samples(grid))
    rows = [_cells(name, *stage) for name, stage in stages.items()]
    if len(stages) > 1:
        rows.append(_cells("all", *map(_merged, zip(*stages.values(), strict=True))))
    code = ", ".join(f"{name}: {digest}" for name, digest in grid.code_digests().items())
    lines = [f"Campaign {grid.config.name}, in {Path(directory) / grid.directory}", ""]
    lines += [*_layout(rows), "", "The time is for one core. Shared work counts once in `all`."]
    return "\n".join([*lines, f"Code: {{{code}}}", *notes])


def _solves(grid: Grid, name: str) -> _Tallies:
    tallies: _Tallies = {}
    for source, blocks in needed_blocks(grid, grid.curves[name]):
        stored = {block: read_rows(path_of(source, block), _SOLVE_COLUMNS) for block in blocks}
        clock = "wall_seconds" if isinstance(source.spec, SimulatorSpec) else "seconds"
        times = [row[clock] for rows in stored.values() for row in rows]
        each = statistics.fmean(times) if times else resources.solve_seconds(source)
        for block, rows in stored.items():
            left = len(unsolved(block, rows, source.attempts))
            lacking = len(unsolved(block, [row for row in rows if row["status"] == "ok"], 1))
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
    return [name, *counts, _duration(seconds) if waiting else "none"]


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{max(seconds, 1):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


def _layout(rows: list[list[str]]) -> Iterator[str]:
    header = ["experiment", "solves done", "failed", "left"]
    header += ["recoveries done", "failed", "left", "time left"]
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for name, *cells in [header, *rows]:
        aligned = (cell.rjust(width) for cell, width in zip(cells, widths[1:], strict=True))
        yield "  ".join([name.ljust(widths[0]), *aligned])


def _older_samples(grid: Grid) -> Iterator[str]:
    """Point out simulations that only an edit to the model's code has set aside."""
    sources = {source.key: source for name in grid.curves for source in grid.sources(name)}
    found = set()
    for source in sources.values():
        for folder in source.directory.parent.glob(f"{source.spec.name}-*"):
            first = next(folder.glob("*.parquet"), None)
            if first and folder != source.directory:
                about = read_parquet(first, "Delete it: this config does not use it.", [])[1]
                if about["settings"] == source.settings:
                    found.add((source.spec.name, about["code"]))
    for name, code in sorted(found):
        yield (
            f"Samples of {name} from other code are kept, but not used. If the edit changed no "
            f"result, add to the config: pinned_code: {{{name}: {code}}}"
        )
