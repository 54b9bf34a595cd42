"""`gradpce sample`."""

import warnings
from argparse import Namespace
from typing import Any

import numpy as np
from scipy.stats import qmc

from gradpce.basis.joint import Joint
from gradpce.cli.asking import asked
from gradpce.cli.declared import inputs_of
from gradpce.cli.destinations import check_table, deliver_table
from gradpce.cli.terminal import reported_warnings, say
from gradpce.data import Names, Runs
from gradpce.errors import InputError
from gradpce.questions.picking import unlike
from gradpce.questions.question import Question
from gradpce.surrogate.intake.validation import runs_outside
from gradpce.tables.formats import naming
from gradpce.tables.points import read_points

_MOST_NUMBERS = 20_000_000


def run(arguments: Namespace) -> None:
    with reported_warnings():
        joint, n, skip = inputs_of(arguments), arguments.n, arguments.skip
    if (skip + n) * len(joint) > _MOST_NUMBERS:
        raise InputError(
            f"{skip + n:,} points of {len(joint)} inputs are more than the "
            f"limit of {_MOST_NUMBERS:,} numbers"
        )
    check_table(arguments, n)
    if questions := asked(arguments):
        with reported_warnings():
            points = _aimed(arguments, joint, questions)[skip:]
    elif arguments.after or arguments.design == "spread":
        from gradpce.adaptive import next_points

        points = next_points(joint, skip + n, _earlier(arguments, joint), arguments.seed)[skip:]
    else:
        design = arguments.design or "random"
        points = joint.from_unit(_levels(design, n, len(joint), arguments.seed, skip))
    deliver_table(arguments, joint.decode(points))


def _aimed(arguments: Namespace, joint: Joint, questions: list[Question]) -> np.ndarray:
    """The points that a campaign would run next, if it had made the runs of --after."""
    from gradpce.adaptive import Request, Study, advance
    from gradpce.tables.runs import read_runs

    if (tried := _earlier(arguments, joint)) is None:
        raise InputError(
            "points are aimed by earlier runs: give --after, or draw the first without a question"
        )
    count = arguments.skip + arguments.n
    outputs = [*(arguments.output or ()), *(name for one in questions for name in one.outputs())]
    runs = read_runs(arguments.after, joint, list(dict.fromkeys(outputs)), **_reading(arguments))
    for question in questions:
        question.check(joint, runs.names.outputs, None)
    settings = {"outputs": runs.names.outputs, "round_size": count, "questions": questions}
    study = Study(joint, 1, None, count, arguments.seed, **settings)  # type: ignore[arg-type]
    failed = tried[unlike(tried, runs.points)]
    lost = Runs.of(failed, np.full((len(failed), runs.values.shape[1]), np.nan))
    step = advance(study, [], Runs.stacked([runs, lost]))
    for answer in step.answers:
        say(answer.statement(step.history))
    assert isinstance(step.fine, Request)
    return step.fine.points


def _reading(arguments: Namespace) -> dict[str, Any]:
    return {key: getattr(arguments, key) for key in ("sheet", "decimal", "encoding")}


def _earlier(arguments: Namespace, joint: Joint) -> np.ndarray | None:
    """The points of --after. Failed runs count too, since they would only fail again."""
    if arguments.after is None:
        return None
    if arguments.save and arguments.save.resolve() == arguments.after.resolve():
        raise InputError(f"{arguments.save} holds the earlier runs: give -o another file")
    found = read_points(arguments.after, joint, lacking="left out", **_reading(arguments))
    for note in found.table.notes:
        say(f"warning: {note}")
    complete = np.isfinite(found.points).all(axis=1)
    points, rows = found.points[complete], np.asarray(found.table.numbers)[complete]
    with naming(arguments.after):
        names = Names(joint.names, (), rows, found.table.row_word)
        outside, notes = runs_outside(joint, points, np.ones(len(points), bool), names)
    for note in notes:
        say(f"warning: {note}")
    return np.asarray(points[~outside])


def _levels(design: str, n: int, dimension: int, seed: int, skip: int) -> np.ndarray:
    """Points of the open unit cube: (n, dimension)."""
    generator = np.random.default_rng(seed)
    if design == "random":
        levels = generator.random((skip + n, dimension))
    elif design == "sobol":
        # It warns unless the count is a power of two, which matters for integrals but not for fits.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            levels = qmc.Sobol(dimension, seed=generator).random(skip + n)
    elif skip:
        raise InputError("a Latin hypercube cannot be continued: use another --seed, not --skip")
    else:
        levels = qmc.LatinHypercube(dimension, seed=generator).random(n)
    return np.clip(levels[skip:], 1e-12, 1 - 1e-12)
