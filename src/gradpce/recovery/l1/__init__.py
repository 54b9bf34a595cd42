"""The paper's method: the operator, the solvers and cross-validation."""

from typing import Any


def __getattr__(name: str) -> Any:  # MOVED to gradpce.recovery.l1.fitting
    if name != "fit_l1":
        raise AttributeError(name)
    from gradpce.recovery.l1.fitting import fit_l1

    return fit_l1
