"""Build the campaign's tables from whatever the store holds of the configured grid."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import pandas as pd

from gradpce._files import atomic_write
from gradpce.campaign.budgets import Size
from gradpce.campaign.kinds.own import Own
from gradpce.campaign.planning.grid import Curve, Grid, Recipe
from gradpce.campaign.planning.jobs import needed_blocks
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.planning.sources import changed_meanwhile
from gradpce.campaign.results import answers, costs
from gradpce.campaign.results.columns import as_table
from gradpce.campaign.results.runs import stored_runs
from gradpce.campaign.results.scoring import Scorer
from gradpce.campaign.results.summaries import summarize
from gradpce.campaign.results.tables import describe, write_table
from gradpce.campaign.store.expansions import SUCCESS_THRESHOLD
from gradpce.campaign.store.rows import Row, lost_rows, read_rows
from gradpce.errors import InputError

# Recoveries are scored this many replications at a time, which bounds the memory.
_CHUNK = 20


def write_tables(plan: Plan, paths: Mapping[str, str], words: str | Path) -> None:
    """Write each of `plan.TABLES` to its path, the tables of runs, and the answers in words."""
    if plan.pending():
        raise changed_meanwhile("The model or the code")
    grid = plan.grid
    tables = build_tables(grid)
    _refuse_lost_rows(plan, tables["recoveries"])
    about = describe(grid.config.resolved(), grid.code_digests())
    for name, table in tables.items():
        write_table(paths[name], table, about)
    for path, (name, source) in plan.runs_tables.items():
        blocks = {one.key: blocks for one, blocks in needed_blocks(grid, grid.curves[name])}
        write_table(path, stored_runs(source, blocks.get(source.key, []), name), about)
    _refuse_if_all_failed(plan, tables["solves"], tables["failures"])
    with atomic_write(words) as temporary:
        temporary.write_text(answers.in_words(tables), encoding="utf-8")


def build_tables(grid: Grid) -> dict[str, pd.DataFrame]:
    rows: dict[str, list[Row]] = {
        name: [] for name in ("recoveries", "references", "coefficients", "solves", "failures")
    }
    experiments = grid.config.experiments
    for name, curves in grid.curves.items():
        scorer = None
        if name in grid.references and grid.references[name].path.exists():
            scorer = Scorer(grid.references[name], experiments[name].validation or 0)
            rows["references"].append({"experiment": name} | scorer.describe())
        for recipe in {curve.recipe.key: curve.recipe for curve in curves}.values():
            sharing = [curve for curve in curves if curve.recipe.key == recipe.key]
            for table, row in _recovery_rows(recipe, sharing, scorer):
                rows[table].append(row)
        for table, row in _solve_rows(grid, name):
            rows[table].append(row)
    tables = {name: as_table(name, found) for name, found in rows.items()}
    recoveries = tables["recoveries"]
    tables["summary"] = summarize(recoveries, {n: e.replications for n, e in experiments.items()})
    return tables | {"answers": answers.answer(recoveries, experiments)}


def _recovery_rows(
    recipe: Recipe, curves: list[Curve], scorer: Scorer | None
) -> Iterator[tuple[str, Row]]:
    wanted = {size for curve in curves for size in curve.sizes.values()}
    replications = range(curves[0].replications)
    stored: dict[tuple[int, Size], Row] = {}
    for start in replications[::_CHUNK]:
        # Of several rows for one size, all but the last raised.
        chunk = {
            (replication, size): row
            for replication in replications[start : start + _CHUNK]
            for row in read_rows(recipe.path_of(replication))
            if (size := Size(row["n_samples"], row["n_gradients"])) in wanted
        }
        if scorer:
            scorer.score(list(chunk.values()))
        for (replication, _), row in chunk.items():
            row["success"] = row["rrmse"] is not None and row["rrmse"] < SUCCESS_THRESHOLD
            if isinstance(recipe.source.spec, Own) and not scorer:
                row["validation_error"] = row["rrmse_centered"]
            if replication:
                row["indices"] = row["coef"] = None
        stored |= chunk
    for curve in curves:
        for budget, size in curve.sizes.items():
            point = curve.columns | {"budget": budget}
            for replication in replications:
                if (replication, size) in stored:
                    yield "recoveries", point | stored[replication, size]
            if scorer and (first := stored.get((0, size))) and first["indices"] is not None:
                yield from (("coefficients", point | term) for term in scorer.coefficients(first))


def _solve_rows(grid: Grid, name: str) -> Iterator[tuple[str, Row]]:
    reference = grid.references.get(name)
    for source, blocks in needed_blocks(grid, grid.curves[name]):
        solves = costs.read_solves(source, blocks)
        if solves.empty:
            continue
        place = {"experiment": name, "model": source.spec.name, "mesh": source.mesh}
        row = place | {"nu": grid.config.experiments[name].nu}
        if reference and reference.recipe.source.key != source.key:
            row |= costs.mesh_errors(source, reference.recipe.source, blocks)
        yield "solves", row | costs.describe_solves(source, solves)
        failed = solves[solves.status != "ok"].to_dict("records")
        yield from (("failures", place | failure) for failure in failed)


def _refuse_if_all_failed(plan: Plan, solves: pd.DataFrame, failures: pd.DataFrame) -> None:
    for curve in plan.curves:
        failed = failures[failures.experiment == curve.experiment]
        count = solves.n_solves[solves.experiment == curve.experiment].sum()
        if 0 < count == failed.status.str.startswith("failed:").sum():
            raise InputError(
                f"Every simulation of {curve.recipe.source.title} failed. The first "
                f"{failed.status.iloc[0]}\nMend the cause, and run again."
            )


def _refuse_lost_rows(plan: Plan, recoveries: pd.DataFrame) -> None:
    """Every job of the slice has finished by now, so a row that is missing was deleted."""
    keys = ["experiment", "method", "enhancement", "noise", "budget", "replication"]
    held = set(zip(recoveries.mesh.fillna(""), *(recoveries[key] for key in keys), strict=True))
    for curve in plan.curves:
        point = (curve.recipe.source.mesh or "", *(curve.columns[key] for key in keys[:4]))
        for replication in range(curve.replications):
            if any((*point, budget, replication) not in held for budget in curve.sizes):
                raise lost_rows(curve.recipe.path_of(replication))
        reference = plan.grid.references.get(curve.experiment)
        if reference and not reference.path.exists():
            raise lost_rows(reference.path)
