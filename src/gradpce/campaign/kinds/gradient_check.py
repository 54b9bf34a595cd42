"""The check of a model's gradient, which the first job makes for all."""

from pathlib import Path

import numpy as np

from gradpce._files import atomic_write, locked
from gradpce.basis.joint import Joint
from gradpce.campaign.store.digests import digest
from gradpce.errors import InputError
from gradpce.simulators import Simulator
from gradpce.simulators.derivatives import WrongGradient, check_gradient

# The check stays between these quantiles of each input.
_QUANTILES = 0.05, 0.5, 0.95


def check_once(simulator: Simulator, joint: Joint, directory: Path) -> str | None:
    """The outcome, if this call made the check. `directory` keeps it for the other jobs."""
    # The check sees only the wanted outputs, and the directory serves any choice of them.
    mark = f"-{digest(sorted(simulator.wanted))[:8]}" if simulator.wanted else ""
    passed, failed = (directory / f"gradient-{word}{mark}.txt" for word in ("passed", "failed"))
    if passed.exists() or not simulator.differentiated:
        return None
    with locked(directory / "gradient.lock"):
        if passed.exists():
            return None
        if not failed.exists():
            low, middle, high = np.column_stack([law.ppf(_QUANTILES) for law in joint.laws])
            point = [column.tolist()[0] for column in joint.decode(middle[None]).values()]
            try:
                outcome = check_gradient(simulator, point, np.minimum(middle - low, high - middle))
            except WrongGradient as error:
                _write(failed, str(error))
            else:
                _write(passed, outcome)
                return outcome
        raise InputError(
            "The check of the gradient failed, so no run was stored: "
            f"{failed.read_text(encoding='utf-8').strip()}\nMend the model and run again. If that "
            f"changes none of its files, delete {failed} first. To go on regardless, give the "
            "model `check_gradient: false`."
        )


def _write(path: Path, sentence: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(sentence + "\n", encoding="utf-8")
