"""The rounds on a formula, in the test's own process. Gradients come from a complex step."""

import numpy as np

from gradpce.adaptive import Round, Study, advance
from gradpce.basis.joint import Joint
from gradpce.data import Runs
from gradpce.questions.asking import questions_of


def rounds_of(inputs, model, max_runs, target_error=None, **asked):
    """The last step. `model` takes the inputs in order, and returns its outputs by name."""
    joint = Joint.of(inputs)

    def values(x):
        return np.column_stack(list(model(*x.T).values()))

    outputs = list(model(*np.ones(len(joint))))
    settings = {"transform": None, "outputs": outputs, "questions": questions_of(**asked)}
    study = Study(joint, 1, target_error, max_runs, **settings)
    rounds, step = [], advance(study, [])
    while step.status is None:
        x = step.fine.points
        slopes = np.stack([values(x + 1e-30j * e).imag * 1e30 for e in np.eye(len(joint))], axis=2)
        rounds.append(Round(Runs.of(x, values(x), slopes), len(x)))
        step = advance(study, rounds, previous=step.progress)
    return step
