"""Dakota's parameters and results files, as an analysis driver reads and writes them.

The formats are those of the Dakota 6 User's Manual, under Variables and Responses.
"""

import codecs
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gradpce.errors import InputError
from gradpce.simulators.formats import Reading
from gradpce.simulators.names import is_wanted, is_wildcard, matching, name_responses, pick, summary

PARAMETERS, RESULTS = "params.in", "results.out"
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
# A label may have brackets, as u[0] has, but a gradient may follow a number with no space.
_TOKEN = re.compile(
    r"\[\[|\]\]|\[|\]|(?!\d+[edqEDQ][-+\d])\d*[^\W\d][^\s\[\]]*(?:\[[^\s\[\]]+\][^\s\[\]]*)+|[^\s\[\]]+"
)
_LIKE_A_NUMBER = re.compile(r"[\[\]]+|[+-]?[.,]?\d[\d.,+\-edq]*", re.I)
# The one exit status after which Dakota reads no results.
_NOT_STARTED = 255


class DakotaFiles:
    """The writer of the parameters file and the reader of the results file.

    `responses` are all of the driver's, and `wanted` picks among them. Without either, it has one
    output with no name. The other arguments are those of `CommandSimulator`.
    """

    def __init__(
        self,
        responses: Sequence[str],
        wanted: Sequence[str],
        differentiated: Sequence[str],
        active_set_vector: bool = True,
        aprepro: bool = False,
    ) -> None:
        self._is_named = bool(responses or wanted)
        self._responses = tuple(responses or wanted or ["response_fn_1"])
        self._wanted = tuple(wanted or self._responses[:1])
        self._differentiated, self._aprepro = differentiated, aprepro
        self._active_set_vector = active_set_vector
        # The responses that hold a wanted output. Either may be a wildcard.
        asked = set(self._wanted) & set(self._responses)
        for one in sorted(set(self._wanted) - asked):
            holders = {r for r in self._responses if is_wanted(r, [one]) or matching([one], r)}
            if not holders:
                raise InputError(f"output {one!r} is not among the responses {summary(responses)}")
            asked |= holders
        self._asked = [name for name in self._responses if name in asked]

    def write(self, run: Path, point: Mapping[str, Any], gradient: bool) -> None:
        for name, entry in point.items():
            if isinstance(entry, str) and (not entry.isprintable() or '"' in entry or not entry):
                raise InputError(f"Dakota's files cannot hold the level {entry!r} of {name}")
        asked = self._asked if gradient else []
        text = format_parameters(
            list(point),
            list(point.values()),
            self._responses,
            gradients=asked if self._active_set_vector else self._responses,
            differentiated=self._differentiated,
            # The same point always gets the same id, which fits a Fortran default integer.
            eval_id=int(run.parent.name[:7], 16) + 1,
            aprepro=self._aprepro,
        )
        (run / PARAMETERS).write_text(text, encoding="utf-8")

    def read(self, run: Path, gradient: bool, status: int | None) -> Reading:
        if status == _NOT_STARTED:
            raise ValueError("its results do not count")
        if not (run / RESULTS).is_file():
            raise ValueError(f"it wrote no {RESULTS}")
        try:
            results = read_results(run / RESULTS, self._responses)
            if status != 0 and not results.terminated:
                raise ValueError("its last number may be cut short")
            names = results.names(self._responses, self._asked)
            wanted = pick(names, self._wanted)
            if any(results.labels[k] != names[k] for k in wanted) and self._asked_otherwise(run):
                raise ValueError("it answers a request for other responses")
        except ValueError as error:
            raise ValueError(f"{RESULTS}: {error}") from None
        reading = Reading(results.values, names if self._is_named else [])
        try:
            if gradient:
                reading.rows = results.rows(sorted(pick(names, self._asked)))
        except ValueError as error:
            reading.gradient_failure = f"{RESULTS}: {error}"
        return reading

    def _asked_otherwise(self, run: Path) -> bool:
        """Whether the values of an earlier run are in the order of other responses."""
        if not (run / PARAMETERS).is_file():
            return False
        asked = re.findall(r" ASV_\d+:(\S+)", _read_text(run / PARAMETERS))
        return bool(asked) and tuple(asked) != self._responses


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

    def names(self, responses: Sequence[str], asked: Sequence[str]) -> list[str]:
        """Each value's label if that is a response, or else the response in its place.

        The file may hold every response, or only those `asked` for, as earlier releases had it.
        """
        order: Sequence[str | None] = [None] * len(self.values)
        for listed in asked, responses:
            with suppress(ValueError):
                order = name_responses(listed, len(self.values))
        labels = [label or "" for label in self.labels]
        fitting = {
            labels[k] for one in filter(is_wildcard, responses) for k in matching(labels, one)
        }
        counts = Counter(filter(None, labels))
        known = counts.keys() & {*responses, *fitting}
        for label in (label for label in known if counts[label] > 1):
            raise ValueError(f"{counts[label]} values have the label {label}")
        names = [
            (label if label in known or name in known else name) or label or f"response_fn_{k}"
            for k, (label, name) in enumerate(zip(labels, order, strict=True), 1)
        ]
        for one in (one for one in sorted({*asked} - {*names}) if not matching(names, one)):
            if one in order:
                raise ValueError(
                    f"the value of {names[order.index(one)]} stands where {one} should"
                )
            raise ValueError(
                f"there are {len(self.values)} values and none has the label {one}; "
                "label them, or list them in order under `responses`"
            )
        return names

    def rows(self, asked: Sequence[int]) -> list[list[float] | None]:
        """Each value's gradient. The file may hold all, or those of the values at `asked`."""
        if self.gradient_error:
            raise ValueError(self.gradient_error)
        if not self.gradients:
            raise ValueError("a gradient was asked for, but there is none in [ brackets ]")
        for owners in range(len(self.values)), asked:
            if len(owners) == len(self.gradients):
                found = dict(zip(owners, self.gradients, strict=True))
                return [found.get(k) for k in range(len(self.values))]
        raise ValueError(f"{len(self.gradients)} gradients follow {len(self.values)} values")


def read_results(path: Path, responses: Sequence[str] = ()) -> Results:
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
                _add_value_or_label(results, token, responses)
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


def _add_value_or_label(results: Results, token: str, responses: Sequence[str]) -> None:
    if results.gradients:
        raise ValueError(f"{token[:40]!r} follows a gradient; values and their labels come first")
    is_label = not (_LIKE_A_NUMBER.fullmatch(token) or _NOT_FINITE.fullmatch(token))
    is_label |= token in responses and not _NUMBER.fullmatch(token)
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
