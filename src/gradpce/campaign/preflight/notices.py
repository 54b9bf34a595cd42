"""Say which stored simulations an edit has set aside, what did it, and how to keep them."""

import json
from collections.abc import Iterable
from pathlib import Path

from gradpce.campaign.planning.sources import Source
from gradpce.campaign.store.labels import Label, labels_of, model_settings

_MOST_NAMED = 5


def set_aside(sources: Iterable[Source], in_use: Iterable[Source]) -> list[str]:
    """A notice for each of `sources` whose forerunner has simulations that nothing uses now."""
    used = {source.directory for source in in_use}
    # Those that the runs in use were copied from.
    used |= {one.with_name(path.name) for one in used for path in one.glob("format-1/*/*")}
    notices = []
    for source in {source.directory: source for source in sources}.values():
        found = [
            (len(_changed_settings(label, source.label)), -folder.stat().st_mtime, folder, label)
            for folder in set(source.directory.parent.glob("*")) - used
            for old in reversed(labels_of(folder))
            if _name(old) == source.spec.name or old.code == source.label.code
            for label in [
                old._replace(settings=model_settings(old.settings, source.spec.sees_order()))
            ]
        ]
        for _, _, folder, label in sorted(found, key=lambda entry: entry[:3]):
            if count := _count(folder):
                notices.append(_notice(source, label, count, folder))
                break
    return notices


def _notice(source: Source, old: Label, count: int, folder: Path) -> str:
    settings = _changed_settings(old, source.label)
    causes = settings + (_changed_files(old, source.label) if old.code != source.label.code else [])
    more = f", and {len(causes) - _MOST_NAMED} more" * (len(causes) > _MOST_NAMED)
    remedy = "Undo the change to use them again"
    if not settings:
        pin = f"pinned_code: {{{source.spec.name}: {old.code}}}"
        remedy += f". If it changed no result, keep them by adding to the config: {pin}"
    return (
        f"{count:,} stored simulations of {source.title} are set aside, because "
        f"{'; '.join(causes[:_MOST_NAMED])}{more}. They stay in {folder}. {remedy}"
        + "."
        * bool(settings)
    )


def _changed_settings(old: Label, new: Label) -> list[str]:
    before, after = (
        {key: json.dumps(value, ensure_ascii=False)[:200] for key, value in label.settings.items()}
        for label in (old, new)
    )
    return [
        f"`{key}` changed from {before.get(key, 'nothing')} to {after.get(key, 'nothing')}"
        for key in before | after
        if before.get(key) != after.get(key)
    ]


def _changed_files(old: Label, new: Label) -> list[str]:
    before, after = old.files or {}, new.files or {}
    changes = []
    for part in before | after if before else ():
        if part not in after or part not in before:
            verb = "was added" if part in after else "is no longer used"
            changes.append(f"{(before | after)[part][0]} {verb}")
        elif before[part][1] != after[part][1]:
            changes.append(f"{after[part][0]} was edited")
    files = ", ".join(path for path, _ in list(after.values())[:_MOST_NAMED])
    return changes or [f"its code changed (it is in {files})"]


def _name(label: Label) -> str:
    return str(label.settings.get("name", label.settings["kind"]))


def _count(folder: Path) -> int:
    """The simulations that gave a value. A damaged file is not this notice's concern."""
    import pyarrow.parquet as pq

    count = 0
    for path in folder.rglob("*.parquet"):
        try:
            status = pq.read_table(path, columns=["status"])["status"].to_pylist()
        except (OSError, ValueError):
            continue
        count += sum(not one.startswith("failed:") for one in status)
    return count
