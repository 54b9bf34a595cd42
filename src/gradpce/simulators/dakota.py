"""Dakota's parameters and results files, as an analysis driver reads and writes them.

The formats are those of the Dakota 6 User's Manual, under Variables and Responses.
"""

import codecs
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

MAX_RESULTS_BYTES = 16_000_000

# Bits of the active set vector, which says what is wanted of each response.
_VALUE, _GRADIENT = 1, 2

_APREPRO_TAGS = {
    "variables": "DAKOTA_VARS",
    "functions": "DAKOTA_FNS",
    "derivative_variables": "DAKOTA_DER_VARS",
    "analysis_components": "DAKOTA_AN_COMPS",
    "eval_id": "DAKOTA_EVAL_ID",
    "metadata": "DAKOTA_METADATA",
}
# Fortran writes D or Q for E, and drops the letter when the exponent has three digits.
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d{3}))?", re.I | re.A)
_NOT_FINITE = re.compile(r"([+-]?(?:nan|inf))(?:inity|\(\w*\))?", re.I)
_TOKEN = re.compile(r"\[\[|\]\]|\[|\]|[^\s\[\]]+")


def format_parameters(
    names: Sequence[str],
    point: Sequence[float | int | str],
    responses: Sequence[str],
    *,
    gradients: Sequence[str],
    differentiated: Sequence[str],
    eval_id: int,
    aprepro: bool = False,
) -> str:
    """The parameters file that asks for every response, and for the `gradients` of some.

    Dakota's own drivers take it that every value is wanted, and fail if one is not.
    """
    requests = {name: _VALUE | _GRADIENT * (name in gradients) for name in responses}

    def line(value: object, tag: str) -> str:
        return f"{'{':>21} {tag:<15} = {value:>23} }}\n" if aprepro else f"{value:>43} {tag}\n"

    def heading(count: int, tag: str) -> str:
        return line(count, _APREPRO_TAGS[tag] if aprepro else tag)

    def entry(x: float | int | str) -> str:
        if isinstance(x, str):
            return f'"{x}"' if aprepro else x
        # Seventeen digits, so that the driver runs at exactly the stored point.
        return str(x) if isinstance(x, int) else f"{x:.16e}"

    return "".join(
        [
            heading(len(names), "variables"),
            *(line(entry(x), name) for name, x in zip(names, point, strict=True)),
            heading(len(responses), "functions"),
            *(line(requests[r], f"ASV_{i}:{r}") for i, r in enumerate(responses, 1)),
            heading(len(differentiated), "derivative_variables"),
            *(line(names.index(x) + 1, f"DVV_{i}:{x}") for i, x in enumerate(differentiated, 1)),
            heading(0, "analysis_components"),
            heading(eval_id, "eval_id"),
            heading(0, "metadata"),
        ]
    )


@dataclass
class Results:
    """What a results file holds. `terminated` is False if its last number may be cut short."""

    terminated: bool
    values: list[float] = field(default_factory=list)
    labels: list[str | None] = field(default_factory=list)
    gradients: list[list[float]] = field(default_factory=list)
    # What is wrong with the file from its first gradient on. The values before it still stand.
    gradient_error: str | None = None

    def values_of(self, responses: Sequence[str], outputs: Sequence[str]) -> list[float]:
        return [self.values[self._position(responses, outputs, name)] for name in outputs]

    def gradients_of(self, responses: Sequence[str], outputs: Sequence[str]) -> list[list[float]]:
        if self.gradient_error:
            raise ValueError(self.gradient_error)
        positions = [self._position(responses, outputs, name) for name in outputs]
        if len(self.gradients) == len(self.values):
            return [self.gradients[position] for position in positions]
        if len(self.gradients) == len(outputs):
            return [self.gradients[sorted(positions).index(position)] for position in positions]
        if not self.gradients:
            raise ValueError("a gradient was asked for, but there is none in [ brackets ]")
        raise ValueError(f"{len(self.gradients)} gradients follow {len(self.values)} values")

    def _position(self, responses: Sequence[str], outputs: Sequence[str], output: str) -> int:
        """Allow every response or the wanted ones alone, as earlier releases asked."""
        if self.labels.count(output) > 1:
            raise ValueError(f"{self.labels.count(output)} values have the label {output}")
        if output in self.labels:
            return self.labels.index(output)
        if len(self.values) not in (len(outputs), len(responses)):
            raise ValueError(
                f"there are {len(self.values)} values and none has the label {output}; "
                "label them, or list them in order under `responses`"
            )
        every = len(self.values) == len(responses)
        position = [name for name in responses if every or name in outputs].index(output)
        if self.labels[position] in responses:
            raise ValueError(f"the value of {self.labels[position]} stands where {output} should")
        return position


def read_results(path: Path) -> Results:
    """Read values with optional labels, then [ gradients ]; [[ Hessians ]] are passed over.

    Raises ValueError, naming the line, if the file is malformed or reports a failure.
    """
    text = _read_text(path)
    tokens = [
        (number, token)
        for number, line in enumerate(text.splitlines(), 1)
        if not line.lstrip().startswith("#")
        for token in _TOKEN.findall(line)
    ]
    if not tokens:
        raise ValueError("the file is empty")
    if tokens[0][1].lower().startswith("fail"):
        raise ValueError(f"the driver reported {' '.join(text.split())[:200]}")
    results = Results(terminated=text.endswith(("\n", "\r", "]")))
    closing = None
    entries: list[float] = []
    for number, token in tokens:
        try:
            if token == closing:
                if closing == "]":
                    results.gradients.append(entries)
                closing = None
            elif closing:
                entries += _parse_entries(token)
            elif token in ("[", "[[") and results.values:
                closing, entries = "]" * len(token), []
            else:
                _add_value_or_label(results, token)
        except ValueError as error:
            if not closing:
                raise ValueError(f"line {number}: {error}") from None
            results.gradient_error = f"line {number}: {error}"
            return results
    if closing:
        results.gradient_error = f"the file ends before the closing {closing}"
    return results


def _read_text(path: Path) -> str:
    if path.stat().st_size > MAX_RESULTS_BYTES:
        raise ValueError(f"the file is larger than {MAX_RESULTS_BYTES // 10**6} MB")
    data = path.read_bytes()
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Numbers are ASCII, so an unknown code page can spoil only a label.
    text = data.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    if "\0" in text:
        raise ValueError("the file is binary, or UTF-16 with no byte-order mark")
    return text.replace("\N{MINUS SIGN}", "-")


def _add_value_or_label(results: Results, token: str) -> None:
    if results.gradients:
        raise ValueError(f"{token[:40]!r} follows a gradient; values and their labels come first")
    is_label = not re.match(r"[\[\]]|[+-]?[.,]?\d", token) and not _NOT_FINITE.fullmatch(token)
    if is_label and results.labels and results.labels[-1] is None:
        results.labels[-1] = token
    else:
        results.values.append(_parse_number(token))
        results.labels.append(None)


def _parse_entries(token: str) -> list[float]:
    """Allow the commas of a printed list, where they cannot be decimal commas."""
    parts = token.removesuffix(",").split(",")
    if len(parts) > 1 and not all("." in part for part in parts):
        parts = [token]
    return [_parse_number(part) for part in parts if part]


def _parse_number(token: str) -> float:
    if match := _NUMBER.fullmatch(token):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    if match := _NOT_FINITE.fullmatch(token):
        return float(match[1])
    hint = ""
    if re.search(r"\d,\d", token):
        hint = "; write a decimal point (LC_ALL=C) and separate numbers with spaces"
    elif set(token) == {"*"}:
        hint = "; the Fortran format is too narrow for it"
    raise ValueError(f"{token[:40]!r} is not a number{hint}")
