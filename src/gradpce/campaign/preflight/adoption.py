"""Find the stored runs that still hold, although an upgrade or an edit has changed their label."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.store.digests import digest
from gradpce.campaign.store.labels import Label, attach, labels_of, model_settings


def adopt(plan: Plan, tell: Callable[[str], None] = print) -> Plan:
    """Give each model the runs that are its own, and return the plan as it is then."""
    sources = {one.directory: one for one in plan.sources if one.spec.IS_SIMULATED}.values()
    is_changed = False
    for source in sources:
        folders = _alike(source)
        # All are labelled before any is copied, since the first copy gives the source a folder.
        for folder in folders if not (source.directory.exists() or source.is_pinned) else ():
            if not _serves(folder, source) and _still_holds(folder, source, tell):
                attach(folder, source.label._replace(settings=labels_of(folder)[0].settings))
                is_changed = True
        source = replace(source)  # It forgets its folder, which may now be another.
        for folder in folders:
            is_old = labels_of(folder)[0].is_of_format_1 and _serves(folder, source)
            if is_old and not any(source.directory.glob(f"format-1/*/{folder.name}")):
                from gradpce.campaign.preflight.migration import migrate

                migrate(folder, source)
                is_changed = True
    return Plan(plan.config, plan.places) if is_changed else plan


def _alike(source: Source) -> list[Path]:
    """The folders of the same model and mesh, whatever their code. Those of format 1 come last."""
    found = {}
    for folder in sorted(source.directory.parent.glob(f"{source.spec.name}-*")):
        for label in (labels_of(folder) or _label_first_release(source, folder))[:1]:
            settings = model_settings(label.settings, source.spec.sees_order())
            if digest(settings) == digest(source.label.settings):
                found[folder] = label.is_of_format_1
    return sorted(found, key=found.__getitem__)


def _serves(folder: Path, source: Source) -> bool:
    return source.label.code in [label.code for label in labels_of(folder)]


def _still_holds(folder: Path, source: Source, tell: Callable[[str], None]) -> bool:
    """Whether runs that were stored under another digest of the code are this code's too."""
    labels = labels_of(folder)
    if [label.files for label in labels] == [None] and (
        labels[0].code == source.spec.first_release_code()
    ):
        tell(
            f"The simulations of {source.title} that an earlier gradpce stored are kept. It missed "
            "edits within a package, a copied folder or a `raise`: if you made any since they ran, "
            f"move {folder} and {source.directory} away."
        )
        return True
    return source.spec.vouches_for(source.mesh, folder, tell)


def _label_first_release(source: Source, folder: Path) -> list[Label]:
    """The first release wrote no labels, but each of its files says what it holds."""
    from gradpce.campaign.store.parquet import read_parquet

    for path in sorted(folder.glob("*.parquet"))[:1]:
        about = read_parquet(path, "Restore it from a backup, or delete it.", [])[1]
        settings, spec = about.get("settings", {}), source.spec
        if (settings.get("kind"), settings.get("name", spec.name)) == (spec.kind, spec.name):
            attach(folder, Label(spec.without_paths(settings), about["code"], None))
    return labels_of(folder)
