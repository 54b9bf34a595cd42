"""Which runs failed: those without a number, and those that a column marks as failed."""

import re
from collections.abc import Collection, Iterator

import numpy as np

from gradpce.data import Names
from gradpce.errors import InputError
from gradpce.phrases import counted, quoted
from gradpce.tables.table import Table, text_of

_PREFIX = r"(?i)(?P<prefix>\w+[-_ .]|is|has)?"
_STATUS = re.compile(_PREFIX + r"(status|state|result|outcome)")
_EXIT_CODE = re.compile(r"(?i)(exit|return)[-_ ]?(code|status)")
_FLAG = re.compile(
    _PREFIX + r"((?P<good>converged|convergence|success(ful)?|succeeded|valid|ok)"
    r"|failed|diverged|crashed|unconverged)([-_ ]?flag)? ?\??( ?[(\[].*[)\]])?"
)
_FAILURE = re.compile(
    r"(fail|error|diverge|crash|abort|kill|cancel|time.?d?.?out|(not.?|non.?|un)converge|not.ok).*"
)
_SUCCESS = re.compile(r"converged|ok|success(ful)?|succeeded|pass(ed)?|done|valid")
# As spreadsheets spell them in the commonest languages, and Fortran.
_YES = re.compile(r"\.?true\.?|t|y(es)?|wahr|ja?|vrai|oui|verdadero|vero|s[ií]|waar|[✓✔]")
_NO = re.compile(r"\.?false\.?|f|no?|falsch|nein|faux|non|falso|onwaar|nee|[✗✘]")


def failed_runs(
    table: Table, numbers: np.ndarray, taken: Collection[int], names: Names
) -> tuple[np.ndarray, list[str]]:
    """Why each row failed (N,), empty if it did not, and a note on each kind of failure.

    `numbers` holds the inputs and then the outputs. The columns in `taken` mark nothing.
    """
    notes: list[str] = []
    missing = ~np.isfinite(numbers)
    titles = [*names.inputs, *names.outputs]
    reasons = {
        f"no number for '{titles[k]}'": missing[:, k] for k in np.flatnonzero(missing.any(axis=0))
    }
    doubtful = []
    for title, failed, unclear, words in _marks(table, taken):
        reasons[f"a failure recorded under '{title}'"] = failed
        doubtful.append((title, unclear, words))

    causes = np.full(len(numbers), "", object)
    for reason, rows in reasons.items():
        if rows.all():
            raise InputError(f"every run has {reason}")
        if (new := rows & (causes == "")).any():
            count = counted(int(new.sum()), "failed run")
            notes.append(f"left out {count} with {reason}: {names.rows(new)}")
            causes[new] = reason
    if (causes != "").all():
        raise InputError(f"no run is complete: {'; '.join(notes[:5])}")
    for title, unclear, words in doubtful:
        if (kept := unclear & (causes == "")).any():
            notes.append(
                f"kept {names.rows(kept)}, with {quoted(list(dict.fromkeys(words[kept])), 3)} "
                f"under '{title}'. If that marks a failed run, remove the run"
            )
    return causes, notes


def _marks(
    table: Table, taken: Collection[int]
) -> Iterator[tuple[str, np.ndarray, np.ndarray, np.ndarray]]:
    """Each column that says how runs ended: its title, the failed, the unclear, and its cells."""
    for at, title in enumerate(table.header.titles):
        flag, is_code = _FLAG.fullmatch(title), _EXIT_CODE.fullmatch(title)
        if at in taken or not (flag or is_code or _STATUS.fullmatch(title)):
            continue
        cells = np.array([text_of(cell) for cell in table.cells(at)], object)
        words = [re.sub(r"^([01])[.,]0*$", r"\1", cell.lower().strip("'")) for cell in cells]
        failed, yes, no, success = (
            np.array([bool(spelling.fullmatch(word)) for word in words])
            for spelling in (_FAILURE, _YES, _NO, _SUCCESS)
        )
        one, zero = (np.array([word == digit for word in words]) for digit in "10")
        numeric = np.array([bool(re.match(r"-?\d", word)) for word in words])
        if not flag:
            # Here 0 may be an exit code, or it may mean no. The rarer numbers are the odd ones out.
            failed |= no if (yes | no).mean() > 0.5 else False
            usual = "0" if is_code else max(set(words), key=words.count)
            few = is_code or title.lower().endswith("status") and len(set(words)) < 5
            yield title, failed, numeric & (np.array(words) != usual) & few, cells
        elif (numeric & ~one & ~zero).any() and (
            flag["prefix"] or (yes | no | one | zero).mean() < 0.5
        ):
            continue  # a quantity, such as p_success or iterations_converged
        else:
            yes, no = yes | one, no | zero
            if bool(flag["good"]) == bool(re.fullmatch(r"(?i)no[tn].", flag["prefix"] or "")):
                # Under "failed" or "not converged", yes is the bad news, and empty is good.
                yes, no = no | (cells == ""), yes
            yield title, failed | no, ~(yes | success) & any(words), cells
