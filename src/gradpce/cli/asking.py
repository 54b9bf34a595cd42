"""The options that ask a question: --fails, --minimize, --maximize and --observed."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from gradpce.errors import InputError
from gradpce.questions.asking import questions_of
from gradpce.questions.question import Question
from gradpce.tables.observed import read_observed


def asked(arguments: Namespace) -> list[Question]:
    keys = "minimize", "maximize", "spread", "max_probability"
    optimize = {key: value for key in keys if (value := getattr(arguments, key)) is not None}
    observed: dict[str, Any] = {}
    for text in arguments.observed:
        name, _, numbers = text.rpartition("=")
        if Path(text).exists() or not name:
            reading = {key: getattr(arguments, key, None) for key in ("decimal", "encoding")}
            found = read_observed(text, **reading)
        elif len(parts := numbers.split(",")) > 2:
            raise InputError(f"--observed takes OUTPUT=VALUE,STD, with decimal points: '{text}'")
        else:
            found = {name.strip(): tuple(parts)}
        if twice := found.keys() & observed.keys():
            raise InputError(f"--observed gives '{twice.pop()}' twice: put repeats in one table")
        observed |= found
    return questions_of(arguments.fails or None, optimize or None, observed or None)
