"""Sparse polynomial chaos expansions from values and gradients."""

from typing import TYPE_CHECKING, Any

from gradpce._version import __version__

if TYPE_CHECKING:
    from gradpce.estimator import SparsePCE, load

__all__ = ["SparsePCE", "__version__", "load"]


def __getattr__(name: str) -> Any:
    # scikit-learn takes a second to import, which `gradpce --help` and the solve jobs need not pay.
    if name in ("SparsePCE", "load"):
        from gradpce import estimator

        return getattr(estimator, name)
    raise AttributeError(f"module 'gradpce' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
