"""`gradpce fit`."""

import warnings
from argparse import Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.base import clone

from gradpce.basis.joint import Joint
from gradpce.cli import gradients
from gradpce.cli.declared import bounds_of, inputs_of
from gradpce.cli.destinations import check_surrogate, is_surrogate
from gradpce.cli.presenting import Origin, Presentation
from gradpce.cli.terminal import reported_warnings, warn
from gradpce.diagnostics import Diagnostic
from gradpce.errors import InputError
from gradpce.estimator import SparsePCE, load
from gradpce.report.summary import Summary
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.progress import shown
from gradpce.tables.formats import naming
from gradpce.tables.points import shown_inputs
from gradpce.tables.runs import RunTable, read_runs


def run(arguments: Namespace) -> None:
    with reported_warnings() as doubts:
        _run(arguments, doubts)


def _run(arguments: Namespace, doubts: list[str]) -> None:
    joint, saved = inputs_of(arguments), arguments.save
    if saved:
        check_surrogate(saved)
        if arguments.coarse and saved.resolve() == arguments.coarse.resolve():
            raise InputError(f"{saved} is the coarse surrogate: give -o another file")
    plots = None if arguments.no_plots else arguments.plots or saved and saved.parent
    presentation = Presentation(arguments, joint, saved, plots)
    pce = _estimator(arguments, joint)
    runs = _read(arguments, arguments.runs, joint, list(dict.fromkeys(arguments.output)))
    for note in runs.notes:
        warn(note)
    presentation.check(runs.names.outputs, pce.bounds)
    coarse = _coarse(arguments, pce, joint, list(runs.names.outputs))
    earlier = [Diagnostic("table", message=message) for message in doubts]
    with naming(*arguments.runs):
        expansion = pce.fit(runs, coarse=coarse)._fitted()
    pce._expansion = replace(expansion, diagnostics=[*earlier, *expansion.diagnostics])
    # The surrogate is saved first, so that nothing that follows can lose it.
    if saved:
        pce.save(saved, with_runs=arguments.with_runs)
    origin = _origin(expansion, _fit_values_alone(pce, runs, coarse), runs)
    hint = "Add -o FILE to save the surrogate and draw plots."
    presentation.deliver(pce._fitted(), doubts, origin, [f"Saved {saved}" if saved else hint])


def _estimator(arguments: Namespace, joint: Joint) -> SparsePCE:
    same = ("degree", "max_terms", "method", "delta", "solver")
    return SparsePCE(
        joint,
        transform=None if arguments.transform == "none" else arguments.transform,
        bounds=bounds_of(arguments),
        random_state=arguments.seed,
        **{key: getattr(arguments, key) for key in same},
    )


def _read(arguments: Namespace, paths: list[Path], joint: Joint, outputs: list[str]) -> RunTable:
    return read_runs(
        paths,
        joint,
        outputs,
        arguments.pattern,
        sheet=arguments.sheet if paths is arguments.runs else None,
        decimal=arguments.decimal,
        encoding=arguments.encoding,
        with_gradients=not arguments.no_gradients,
    )


def _coarse(
    arguments: Namespace, fine: SparsePCE, joint: Joint, outputs: list[str]
) -> SparsePCE | None:
    """The surrogate in the file of --coarse, or that of the runs in it."""
    if (path := arguments.coarse) is None:
        return None
    if path.suffix == ".pce" or path.is_file() and is_surrogate(path):
        return load(path)
    runs = _read(arguments, [path], joint, outputs)
    quietly = warnings.catch_warnings(action="ignore")
    with naming(path), quietly, shown("Fitting the coarse runs") as told:
        coarse: SparsePCE = clone(fine).fit(runs, progress=told)
    for message in [*runs.notes, *coarse.warnings_]:
        warn(f"in the coarse runs, {message}")
    return coarse


def _fit_values_alone(pce: SparsePCE, runs: RunTable, coarse: SparsePCE | None) -> Expansion | None:
    """The same fit without the gradients, to tell what they were worth."""
    if not runs.has_gradients or np.isnan(pce.cv_error_).all():
        return None
    other: SparsePCE = clone(pce)
    if pce.bounds is None and len(chosen := set(pce._fitted().transforms.name)) == 1:
        other.set_params(transform=chosen.pop())
    with warnings.catch_warnings(action="ignore"), shown("Fitting without gradients") as told:
        try:
            return other.fit(runs.without_gradients(), coarse=coarse, progress=told)._fitted()
        except InputError:
            return None  # too few values for least squares


def _origin(expansion: Expansion, baseline: Expansion | None, runs: RunTable) -> Origin:
    joint, word = expansion.joint, runs.names.row_word

    def keys(output: int) -> Summary:
        without = baseline.qualities[output] if baseline else None
        return gradients.worth(expansion.qualities[output], without, runs.values[:, output]) | {
            "n_failed": len(runs.failed),
            "gradient_columns": dict(zip(joint, runs.derivative_columns[output], strict=True)),
            "unused_columns": runs.unused_columns,
        }

    causes = [f"{word} {row}: {cause}" for row, cause in zip(runs.failed, runs.causes, strict=True)]
    cause = "cause" + "_of_failure" * ("cause" in joint)
    failures = shown_inputs(joint, runs.failed_points) | {cause: causes}
    return Origin(failures, keys)
