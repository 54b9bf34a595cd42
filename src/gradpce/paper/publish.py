"""Copy a campaign's tables and figures to a folder that is small enough to commit."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Iterable, Mapping
from pathlib import Path

import pandas as pd

from gradpce._files import atomic_write
from gradpce.campaign.results.tables import read_table, read_tables, write_table
from gradpce.errors import InputError
from gradpce.paper.claims.markdown import to_markdown
from gradpce.paper.claims.verdicts import judge

_MOST_BYTES = 20_000_000


def write_claims(tables: Mapping[str, str | Path], table: str | Path, page: str | Path) -> None:
    """Judge the paper's claims from the `tables`, and write the verdicts in both forms."""
    claims = judge(read_tables(tables))
    write_table(table, claims, _about(tables["summary"]))
    with atomic_write(page) as temporary:
        temporary.write_text(to_markdown(claims), encoding="utf-8")


def publish(
    directory: Path,
    tables: Iterable[str],
    figures: Iterable[str],
    target: Path,
    left_out: Iterable[str] = (),
) -> None:
    """Copy the named tables and the figure files of the campaign in `directory` to `target`.

    An experiment that is published, but has no rows in this campaign, keeps its published rows:
    so cases can be run on different days or machines, and published one at a time. So does
    one that the slice has `left_out`, if it has fewer here, such as those it shares with another.
    """
    about = _about(directory / "summary.parquet")
    earlier = target / "summary.parquet"
    if earlier.exists() and (name := _about(earlier)["config"]["name"]) != directory.name:
        raise InputError(
            f"{target} holds the campaign {name}, not {directory.name}. Set the config key "
            "publish_to to another folder, or empty this one."
        )
    here, there = _row_counts(directory), _row_counts(target)
    kept = {name for name in about["config"]["experiments"] if not here[name]}
    kept |= {name for name in left_out if here[name] < there[name]}
    with tempfile.TemporaryDirectory() as scratch:
        staged = Path(scratch)
        if target.exists():
            shutil.copytree(target, staged, dirs_exist_ok=True)
        for name in tables:
            _stage_table(directory / f"{name}.parquet", staged / f"{name}.parquet", kept)
        (staged / "figures").mkdir(exist_ok=True)
        for figure in figures:
            shutil.copy(figure, staged / "figures")
        if about["config"]["claims"]:
            found = {
                path.relative_to(staged).with_suffix("").as_posix(): path
                for path in staged.rglob("*.parquet")
            }
            write_claims(found, staged / "claims.parquet", staged / "claims.md")
        _copy_within_limit(staged, target)


def _row_counts(folder: Path) -> Counter[str]:
    path = folder / "recoveries.parquet"
    return Counter(read_table(path).experiment if path.exists() else [])


def _stage_table(source: Path, staged: Path, kept: set[str]) -> None:
    new = read_tables({"new": source})["new"]
    if staged.exists() and "experiment" in new:
        old = read_tables({"old": staged}, kept)["old"]
        new = pd.concat([old, new[~new.experiment.isin(old.experiment)]]) if len(old) else new
    write_table(staged, new, _about(source))


def _copy_within_limit(staged: Path, target: Path) -> None:
    sizes = {path: path.stat().st_size for path in staged.rglob("*") if path.is_file()}
    if (total := sum(sizes.values())) > _MOST_BYTES:
        largest = max(sizes, key=sizes.__getitem__)
        raise InputError(
            f"{target} would hold {total / 1e6:.1f} MB, and the limit is {_MOST_BYTES / 1e6:g}. "
            f"The largest file is {largest.relative_to(staged)}. Nothing was copied."
        )
    for path in sizes:
        with atomic_write(target / path.relative_to(staged)) as temporary:
            shutil.copyfile(path, temporary)


def _about(path: str | Path) -> dict:
    return read_table(path).attrs["gradpce"]
