"""The default method: a sparse Bayesian expansion whose basis and prior come from the data."""

from gradpce.recovery.bayes.fitting import fit_auto

__all__ = ["fit_auto"]
