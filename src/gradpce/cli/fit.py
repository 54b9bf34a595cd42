"""`gradpce fit`."""

import json
import warnings
import zipfile
from argparse import Namespace
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.base import clone

from gradpce.cli import report
from gradpce.cli.destinations import check_writable
from gradpce.cli.terminal import progress, reported_warnings, say, warn
from gradpce.errors import InputError
from gradpce.estimator import SparsePCE
from gradpce.recovery.fit import Fit
from gradpce.surrogate import gradient_checks, storage
from gradpce.surrogate.fitting import Samples
from gradpce.tables.formats import naming
from gradpce.tables.inputs_file import read_inputs
from gradpce.tables.runs import Runs, read_runs


def run(arguments: Namespace) -> None:
    inputs, outputs = read_inputs(arguments.inputs), list(dict.fromkeys(arguments.output))
    _check_destinations(arguments)
    runs = read_runs(
        arguments.runs,
        list(inputs),
        outputs,
        arguments.pattern,
        sheet=arguments.sheet,
        decimal=arguments.decimal,
        with_gradients=not arguments.no_gradients,
    )
    rows = pd.Index(runs.labels, name=runs.row_word)
    X, y = pd.DataFrame(runs.points, rows, list(inputs)), pd.DataFrame(runs.values, rows, outputs)
    y = y if len(outputs) > 1 else y[outputs[0]]
    pce = SparsePCE(
        inputs,
        degree=arguments.degree,
        max_terms=arguments.max_terms,
        method=arguments.method,
        delta=arguments.delta,
        solver=arguments.solver,
        random_state=arguments.seed,
    )

    with reported_warnings() as doubts:
        for note in runs.notes:
            warn(note)
        with progress("Fitting") as told, naming(arguments.runs):
            pce.fit(X, y, runs.gradients, progress=told)
        if arguments.save:
            pce.save(arguments.save)
        baseline = _fit_values_alone(pce, X, y)
        if baseline is not None:
            _check_gradients(baseline, runs, doubts)

    summaries = report.summarize(pce, baseline, runs)
    plots = _draw(arguments, pce, runs, summaries)
    if arguments.json:
        result = (
            summaries[0]
            if len(outputs) == 1
            else {"outputs": dict(zip(outputs, summaries, strict=True))}
        )
        result = result | {"warnings": doubts, "surrogate": arguments.save, "plots": plots}
        print(json.dumps(storage.plain(result), indent=2, allow_nan=False))
    else:
        print(report.as_text(summaries, arguments.save, plots, len(doubts)))


def _check_destinations(arguments: Namespace) -> None:
    if arguments.plots:
        check_writable(arguments.plots / "plot.png")
    if (path := arguments.save) is None:
        return
    check_writable(path)
    if path.exists() and path.stat().st_size and not _is_surrogate(path):
        raise InputError(f"{path} exists and is not a surrogate, so -o will not replace it")


def _is_surrogate(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return storage.HEADER in archive.namelist()
    except zipfile.BadZipFile:
        # One that is damaged is replaced by repeating the fit.
        return path.suffix == ".pce"


def _fit_values_alone(pce: SparsePCE, X: pd.DataFrame, y: pd.DataFrame) -> SparsePCE | None:
    """The same fit without the gradients, to tell what they were worth."""
    if not np.any(pce.n_gradients_) or np.isnan(pce.cv_error_).all():
        return None
    with progress("Fitting without gradients") as told, warnings.catch_warnings(action="ignore"):
        try:
            return clone(pce).fit(X, y, progress=told)
        except InputError:
            return None  # too few values for least squares


def _check_gradients(baseline: SparsePCE, runs: Runs, doubts: list[str]) -> None:
    """Hold the gradients to a surrogate that has never seen them."""
    expansion = baseline._fitted()
    joint, xi = expansion.joint, expansion.joint.standardize(runs.points)
    slopes = joint.standardize_gradients(runs.points, xi, runs.gradients)
    samples = Samples(joint.families, xi, runs.values, slopes)
    inputs = expansion.input_names
    for k, (output, quality) in enumerate(
        zip(expansion.output_names, expansion.qualities, strict=True)
    ):
        said = " ".join(d for d in doubts if d.startswith(gradient_checks.opening(output)))
        values, gradients = samples.values[:, k], samples.gradients[:, k]
        fit = Fit(expansion.basis, expansion.coef[k], cv_rmse=quality.cv_error * values.std(ddof=1))
        found = gradient_checks.against_surrogate(samples.points, values, gradients, fit)
        new = [one for one in found if f"'{inputs[one.inputs[0]]}'" not in said]
        if gradient_checks.EVERY_INPUT not in said:
            for message in gradient_checks.messages(new, output, inputs):
                warn(message)


def _draw(
    arguments: Namespace, pce: SparsePCE, runs: Runs, summaries: list[report.Summary]
) -> list[Path]:
    if arguments.no_plots or not (arguments.plots or arguments.save):
        return []
    from gradpce.cli.plots import draw

    stem = arguments.save.stem if arguments.save else None
    try:
        return draw(pce, runs, summaries, arguments.plots or arguments.save.parent, stem)
    except OSError as error:
        # The numbers matter more than their pictures.
        say(f"warning: the plots could not be written: {error}")
        return []
