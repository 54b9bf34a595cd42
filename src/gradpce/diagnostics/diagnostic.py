"""One finding about the runs or about a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Diagnostic:
    """What was found, and the positions of the `output`, `inputs` and `rows` that it is about.

    `kind` is a short name, such as "repeated points", and `facts` fill in its template, which is in
    `messages.TEMPLATES`. `message` is the text of the warning, once `messages.worded` has made it.
    """

    kind: str
    output: int | None = None
    inputs: tuple[int, ...] = ()
    rows: tuple[int, ...] = ()
    facts: Mapping[str, Any] = field(default_factory=dict)
    message: str = ""
