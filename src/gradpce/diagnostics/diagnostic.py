"""One finding about the runs or about a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Diagnostic:
    """What was found, and the positions of the `output`, `inputs` and `rows` that it is about.

    `kind` is a key of `messages.TEMPLATES`, and `facts` are the other fields of that template.
    `message` is empty until `messages.worded` has been told the user's names.
    """

    kind: str
    output: int | None = None
    inputs: tuple[int, ...] = ()
    rows: tuple[int, ...] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)
    message: str = ""
