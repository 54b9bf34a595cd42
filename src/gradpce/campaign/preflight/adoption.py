"""Find the stored samples that still hold, although an upgrade or an edit has changed their key."""

import pickle
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.planning.sources import Source
from gradpce.campaign.store.digests import digest
from gradpce.campaign.store.labels import Label, attach, labels_of


def adopt(plan: Plan, tell: Callable[[str], None] = print) -> Plan:
    """Label each folder that serves a source which has none, and return the plan as it is then."""
    homeless = [one for one in plan.sources if one.spec.IS_SIMULATED and not one.directory.exists()]
    doubtful = []
    for source in homeless:
        for folder in sorted(source.directory.parent.glob(f"{source.spec.name}-*")):
            labels = labels_of(folder) or _label_first_release(source, folder)
            if not any(digest(one.settings) == digest(source.label.settings) for one in labels):
                continue
            if source.spec.IS_BUILT_IN:
                doubtful += [] if source.is_pinned else [(source, folder)]
            elif [(one.code, one.files) for one in labels] == [(_old_code(source), None)]:
                attach(folder, source.label)
                tell(
                    f"The simulations of {source.title} that an earlier gradpce stored are kept. "
                    "It missed edits within a package, a copied folder or a `raise`: if you made "
                    f"any since they ran, move {folder} away."
                )
    if doubtful:
        tell("The code of a built-in model has changed. Checking it at a few stored points.")
        for position in _agreeing(doubtful):
            attach(doubtful[position][1], doubtful[position][0].label)
    return Plan(plan.mapping) if any(one.directory.parent.exists() for one in homeless) else plan


def _old_code(source: Source) -> str | None:
    return None if source.is_pinned else source.spec.first_release_code()


def _label_first_release(source: Source, folder: Path) -> list[Label]:
    """The first release wrote no labels, but each of its files says what it holds."""
    from gradpce.campaign.store.parquet import read_parquet

    for path in sorted(folder.glob("*.parquet"))[:1]:
        about = read_parquet(path, "Restore it from a backup, or delete it.", [])[1]
        settings = about["settings"]
        if (settings["kind"], settings.get("name", source.spec.name)) == (
            source.spec.kind,
            source.spec.name,
        ):
            attach(folder, Label(source.spec.without_paths(settings), about["code"], None))
    return labels_of(folder)


def _agreeing(pairs: list[tuple[Source, Path]]) -> list[int]:
    """In a process of its own: Snakemake forks, which it must not once Firedrake is loaded."""
    command = [sys.executable, "-m", "gradpce.campaign.preflight.probe"]
    done = subprocess.run(command, input=pickle.dumps(pairs), capture_output=True)
    lines = done.stdout.decode(errors="replace").splitlines()
    return [int(line.split()[1]) for line in lines if line.startswith("agrees ")]
