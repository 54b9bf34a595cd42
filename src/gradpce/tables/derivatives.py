"""Find the columns that hold the derivatives of each output."""

import re
from collections import Counter
from collections.abc import Sequence

from gradpce.errors import InputError
from gradpce.phrases import quoted
from gradpce.tables.columns import Header, loose, without_unit

# Names are compared without case, spaces or underscores, so the second is also dLiftdx1.
_USUAL = ("d{output}/d{input}", "d{output}_d{input}")
_OTHERS = (
    "\u2202{output}/\u2202{input}",
    "d({output})/d({input})",
    "d{output}.d{input}",
    "d{output}_{input}",
    "grad_{output}_{input}",
    "d{output}{number}",
    "grad_{output}_{number}",
)
# What is left of a derivative's title without the input's name.
_AFFIX = re.compile(r"(?i)grad|deriv|sens|adj|jac|slope|partial|[∂∇]|^[\W_]*(g|d+|d.*d)[\W_]*$")
# Past this many outputs, one note speaks for all that lack their derivatives.
_MOST_NOTES = 6

Positions = list[int | None]


def find_derivatives(
    header: Header,
    inputs: dict[str, int],
    outputs: Sequence[str],
    pattern: str | None,
    taken: set[int],
) -> tuple[list[Positions], list[str]]:
    """For each output, the column of its derivative by each input, or None; and remarks.

    `inputs` are those that can have a derivative, each with its position among all the inputs.
    """
    found = [_find(header, inputs, output, pattern, taken) for output in outputs]
    used = taken | {at for positions in found for at in positions if at is not None}
    unused = header.others(used)
    notes: list[str] = []
    for k, (output, positions) in enumerate(zip(outputs, found, strict=True)):
        if len(notes) >= _MOST_NOTES:
            if lacking := sum(None in one for one in found[k:]):
                notes.append(f"derivatives are missing for {lacking:,} more of the outputs")
            break
        # What holds for no output's name in particular is said once.
        general = k == 0 and not any(map(_any, found))
        if general or None in positions or len(outputs) <= _MOST_NOTES:
            notes += _notes(list(inputs), without_unit(output), positions, unused, general)
    return found, notes


def _find(
    header: Header, inputs: dict[str, int], output: str, pattern: str | None, taken: set[int]
) -> Positions:
    """Look under the user's `pattern`, or under the usual names, or under any one other scheme."""
    # The derivative of "lift [N]" is more likely dlift/dx than "dlift [N]/dx".
    spelling = without_unit(output)

    def look(pattern: str) -> Positions:
        found: Positions = []
        full, short = _titles(pattern, inputs, output), _titles(pattern, inputs, spelling)
        for name, *titles in zip(inputs, full, short, strict=True):
            exactly = header.has_twin(name) or header.has_twin(spelling)
            positions = (header.find(title, exactly) for title in titles if title)
            found.append(next((at for at in positions if at is not None and at not in taken), None))
        return found

    if pattern is not None:
        positions = look(pattern)
        if not _any(positions):
            raise InputError(
                f"no column fits the pattern '{pattern}': the first would be "
                f"'{_titles(pattern, inputs, spelling)[0]}'. "
                f"The other columns are {quoted(header.others(taken), 12) or 'none'}"
            )
    elif len(taken) == len(header.titles):
        return [None] * len(inputs)
    else:
        positions = _merge(header, inputs, [look(usual) for usual in _USUAL])
        if not _any(positions):
            # A looser scheme must account for every input: dy0..dy2 beside x1..x3 is a trap.
            complete = [found for found in map(look, _OTHERS) if None not in found]
            positions = _merge(header, inputs, [positions, *complete])
    found = [at for at in positions if at is not None]
    if len(set(found)) < len(found):
        raise InputError(
            f"the column '{header.titles[max(found, key=found.count)]}' would be the derivative by "
            "more than one input: give a pattern with {input} or {index} in it"
        )
    return positions


def _titles(pattern: str, inputs: dict[str, int], output: str) -> list[str]:
    """The title that `pattern` gives the derivative by each input; empty if it gives none."""
    titles = []
    for name, index in inputs.items():
        digits = re.findall(r"\d+", name)
        if "{number" in pattern and not digits:
            titles.append("")
            continue
        fields = {"output": output, "input": name, "number": digits[-1] if digits else ""}
        try:
            titles.append(pattern.format(**fields, index=index + 1, index0=index))
        except (LookupError, ValueError, AttributeError, TypeError):
            raise InputError(
                f"cannot read the pattern '{pattern}'. It may hold {{output}}, {{input}}, "
                "{number} (the digits in the input's name), and {index} or {index0} (the input's "
                "position, from 1 or from 0), as in 'd{output}_{index:02d}'"
            ) from None
    return titles


def _merge(header: Header, inputs: dict[str, int], findings: list[Positions]) -> Positions:
    merged = []
    for name, candidates in zip(inputs, zip(*findings, strict=True), strict=True):
        found = sorted({at for at in candidates if at is not None})
        if len(found) > 1:
            raise InputError(
                f"both {quoted([header.titles[at] for at in found])} could be the derivative by "
                f"'{name}'. Choose with a pattern"
            )
        merged.append(found[0] if found else None)
    return merged


def _notes(
    inputs: list[str], output: str, positions: Positions, unused: list[str], general: bool
) -> list[str]:
    stem = re.escape(loose(output))
    if _any(positions):
        notes = []
        if missing := [name for name, at in zip(inputs, positions, strict=True) if at is None]:
            notes.append(f"no column holds the derivative of '{output}' by {quoted(missing)}")
        by_another = [title for title in unused if re.match(f"d{stem}/d.", loose(title))]
        by_another += [t for t in unused if t.casefold().startswith(f"d{output}_d".casefold())]
        if by_another:
            notes.append(
                f"{quoted(by_another)}: not used, being a derivative by no continuous input"
            )
        return notes
    opening = f"no derivatives of '{output}' were found under names like 'd{output}/d{inputs[0]}'"
    if general and (scheme := _scheme(inputs, unused)):
        titles, pattern = scheme
        return [f"{opening}. If they are in {quoted(titles, 3)}, give the pattern '{pattern}'"]
    like = re.compile(f"^[d\u2202]{stem}." + ("|grad|deriv" if general else ""))
    if alike := [title for title in unused if like.search(loose(title))]:
        return [f"{opening}. If they are in {quoted(alike, 3)}, give their pattern"]
    return []


def _scheme(inputs: list[str], unused: list[str]) -> tuple[list[str], str] | None:
    """Unused titles that are the inputs' names with a derivative's affix, and their pattern."""
    affixes: Counter[tuple[str, str]] = Counter()
    titles = {title.casefold(): title for title in unused[:2000]}
    for name in inputs:
        for title in titles.values():
            for found in re.finditer(f"(?i)(?=({re.escape(name)}))", title):
                affixes[title[: found.start()], title[found.end(1) :]] += 1
    for (before, after), count in affixes.most_common():
        # Beside a column "drag", the columns ddrag/dx belong to an output that is not being fitted.
        other = re.sub(r"(?i)^(grad_|[d∂]\(?)|(\)?[/_.]?[d∂]\(?|_)$", "", before).casefold()
        if 2 * count >= len(inputs) and _AFFIX.search(before + after) and other not in titles:
            columns = [titles.get(f"{before}{name}{after}".casefold()) for name in inputs]
            return [title for title in columns if title], f"{before}{{input}}{after}"
    return None


def _any(positions: Positions) -> bool:
    return any(at is not None for at in positions)
