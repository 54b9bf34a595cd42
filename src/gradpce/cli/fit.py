"""`gradpce fit`. It calls what is behind `SparsePCE`, without scikit-learn or pandas."""

import warnings
from argparse import Namespace
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from gradpce.basis.joint import Joint
from gradpce.cli import gradients
from gradpce.cli.declared import inputs_of
from gradpce.cli.destinations import check_surrogate, is_surrogate
from gradpce.cli.presenting import Origin, Presentation
from gradpce.cli.terminal import reported_warnings, warn
from gradpce.data import Names
from gradpce.errors import InputError
from gradpce.report.series import FEW
from gradpce.report.summary import Summary
from gradpce.statistics.doubts import doubts_about_tails
from gradpce.surrogate import building
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.intake import training
from gradpce.surrogate.intake.arguments import settings_of
from gradpce.surrogate.io import storage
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
    presentation = Presentation(arguments, joint.names, saved, plots)
    runs = _read(arguments, arguments.runs, joint, list(dict.fromkeys(arguments.output)))

    _warn(runs.notes)
    coarse = _coarse(arguments, joint, runs.outputs)
    with naming(arguments.runs):
        expansion = _fit(arguments, joint, runs, coarse, "Fitting", _warn)
    # The surrogate is saved first, so that nothing that follows can lose it.
    _save(arguments, expansion := replace(expansion, warnings=list(doubts)))
    baseline = _fit_values_alone(arguments, expansion, runs, coarse)
    if baseline:
        for output in _checked(baseline):
            _warn(gradients.doubts(baseline.select([output]), runs, output, doubts))
    if doubts != expansion.warnings:
        _save(arguments, expansion := replace(expansion, warnings=list(doubts)))
    hint = "Add -o FILE to save the surrogate and draw plots."
    origin = _origin(expansion, baseline, runs)
    presentation.deliver(expansion, doubts, origin, [f"Saved {saved}" if saved else hint])


def _read(arguments: Namespace, path: Any, joint: Joint, outputs: list[str]) -> RunTable:
    reading = {key: getattr(arguments, key) for key in ("decimal", "encoding")}
    reading["sheet"] = arguments.sheet if path is arguments.runs else None
    return read_runs(
        path,
        joint,
        outputs,
        arguments.pattern,
        with_gradients=not arguments.no_gradients,
        **reading,
    )


def _coarse(arguments: Namespace, joint: Joint, outputs: list[str]) -> Expansion | None:
    """The surrogate in the file of --coarse, or that of the runs in it."""
    if (path := arguments.coarse) is None:
        return None
    if path.suffix == ".pce" or path.is_file() and is_surrogate(path):
        return storage.read(path)[0]

    def warn_of_coarse(messages: list[str]) -> None:
        _warn(f"in the coarse runs, {message}" for message in messages)

    runs = _read(arguments, path, joint, outputs)
    warn_of_coarse(runs.notes)
    with naming(path):
        return _fit(arguments, joint, runs, None, "Fitting the coarse runs", warn_of_coarse)


def _fit(
    arguments: Namespace,
    joint: Joint,
    runs: RunTable,
    coarse: Expansion | None,
    task: str,
    tell: Callable[[list[str]], None],
) -> Expansion:
    parameters = _parameters(arguments)
    transform = parameters.pop("transform")
    settings = settings_of(**parameters)
    names = Names(joint.names, runs.outputs, runs.labels, runs.row_word)
    y = runs.values if len(runs.outputs) > 1 else runs.values[:, 0]
    checked = training.runs_of(joint, None, runs.points, y, runs.gradients, settings, names)
    with shown(task) as told:
        expansion = building.build(checked, settings, transform, coarse, told, tell)
    tell(doubts_about_tails(expansion))
    return expansion


def _parameters(arguments: Namespace) -> dict[str, Any]:
    """The options as the arguments of `SparsePCE`."""
    same = ("degree", "max_terms", "method", "delta", "solver")
    transform = None if arguments.transform == "none" else arguments.transform
    return {key: getattr(arguments, key) for key in same} | {
        "random_state": arguments.seed,
        "transform": transform,
    }


def _save(arguments: Namespace, expansion: Expansion) -> None:
    if arguments.save:
        names = {"declared_names": expansion.input_names, "named_columns": True}
        record = {"parameters": _parameters(arguments)} | names
        storage.write(arguments.save, expansion, record, arguments.with_runs)


def _fit_values_alone(
    arguments: Namespace, expansion: Expansion, runs: RunTable, coarse: Expansion | None
) -> Expansion | None:
    """The same fit without the gradients, to tell what they were worth."""
    if not expansion.figures("n_gradients").any() or np.isnan(expansion.figures("cv_error")).all():
        return None
    if len(chosen := {transform.name for transform in expansion.transforms}) == 1:
        arguments = Namespace(**vars(arguments) | {"transform": chosen.pop()})
    runs = replace(runs, gradients=np.broadcast_to(np.nan, runs.gradients.shape))
    with warnings.catch_warnings(action="ignore"):
        try:
            return _fit(
                arguments, expansion.joint, runs, coarse, "Fitting without gradients", _warn
            )
        except InputError:
            return None  # too few values for least squares


def _checked(baseline: Expansion) -> list[int]:
    """The outputs whose gradients are checked: those that the others are combinations of."""
    if baseline.mixing is None:
        return list(range(len(baseline.output_names)))
    return list(baseline.mixing.members[:FEW].tolist())


def _origin(expansion: Expansion, baseline: Expansion | None, runs: RunTable) -> Origin:
    joint = expansion.joint

    def keys(output: int) -> Summary:
        without = baseline.qualities[output] if baseline else None
        return gradients.worth(expansion.qualities[output], without, runs.values[:, output]) | {
            "n_failed": len(runs.failed),
            "gradient_columns": dict(zip(joint, runs.derivative_columns[output], strict=True)),
            "unused_columns": runs.unused_columns,
        }

    causes = [
        f"{runs.row_word} {row}: {cause}"
        for row, cause in zip(runs.failed, runs.causes, strict=True)
    ]
    cause = "cause" + "_of_failure" * ("cause" in joint)
    failures = shown_inputs(joint, runs.failed_points) | {cause: causes}
    return Origin([f"{runs.row_word} {row}" for row in runs.rows], failures, keys)


def _warn(messages: Iterable[str]) -> None:
    for message in messages:
        warn(message)
