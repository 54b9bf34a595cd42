"""From the words that Python, a config and the command line share, to questions."""

import os
from collections.abc import Mapping
from typing import Any

from gradpce.errors import InputError
from gradpce.questions.calibration import Calibration
from gradpce.questions.design import Design
from gradpce.questions.failure import Failure
from gradpce.questions.measurements import Measurement, parse_measurements
from gradpce.questions.question import TOLERANCE, Question
from gradpce.statistics.reliability.conditions import parse_conditions
from gradpce.tables.observed import observed_in_frame, read_observed


def questions_of(
    fails: Any = None,
    optimize: Mapping[str, Any] | None = None,
    observed: Any = None,
    tolerance: float = TOLERANCE,
) -> list[Question]:
    """With `optimize`, `fails` is the design's constraint, and no question of its own."""
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance must lie between 0 and 1, not {tolerance:g}")
    conditions = [] if fails is None else parse_conditions(fails)
    questions: list[Question] = []
    if optimize is not None:
        questions.append(Design(**optimize, conditions=conditions, tolerance=tolerance))
    elif conditions:
        questions.append(Failure(conditions, tolerance))
    if observed is not None:
        questions.append(Calibration(measurements_of(observed), tolerance))
    return questions


def measurements_of(observed: Any) -> list[Measurement]:
    """From a mapping, a frame, or the path of a table."""
    if isinstance(observed, str | os.PathLike):
        observed = read_observed(observed)
    elif hasattr(observed, "columns"):
        observed = observed_in_frame(observed)
    return parse_measurements(observed)
