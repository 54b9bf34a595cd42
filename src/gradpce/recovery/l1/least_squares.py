"""Least squares on the same stacked, column-weighted system."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import linalg
from scipy.linalg import blas, lapack

from gradpce.recovery.fit import Fit
from gradpce.recovery.l1.design import Design, System

# The dense matrix is formed for about this many entries at a time.
_BLOCK_ENTRIES = 4_000_000

# The normal equations serve while their condition number is below this.
_MAX_CONDITION = 1e10


def fit_least_squares(design: Design, values: np.ndarray, gradients: np.ndarray | None) -> Fit:
    """Minimize the stacked residual; of several minimizers, return the z of least ℓ2 norm."""
    system = design.system(values, gradients)
    splits = list(design.splits(values, gradients))
    gram = _gram(system) if system.operator.n_rows >= len(design.basis) else None
    held_out = np.full(len(values), np.nan)
    for fold, (training, validation) in enumerate(splits):
        z = _solve(training, None if gram is None else gram - _gram(validation))
        operator = validation.operator
        held_out[design.folds == fold] = operator.forward(z)[: operator.n_samples]
    z = _solve(system, gram)
    return Fit(
        design.basis,
        design.weights * z,
        delta=float(np.linalg.norm(system.rows - system.operator.forward(z))),
        cv_rmse=math.sqrt(np.mean((held_out - values) ** 2)),
        held_out=held_out,
    )


def _blocks(system: System) -> Iterator[np.ndarray]:
    operator = system.operator
    count = math.ceil(operator.length * operator.n_columns / _BLOCK_ENTRIES)
    for samples in np.array_split(np.arange(operator.n_samples), min(count, operator.n_samples)):
        yield operator.restrict(samples).dense()


def _gram(system: System) -> np.ndarray:
    """The upper triangle of AᵀA."""
    gram = np.zeros((system.operator.n_columns,) * 2, order="F")
    for block in _blocks(system):
        gram = blas.dsyrk(1.0, block.T, beta=1.0, c=gram, overwrite_c=True)
    return gram


def _solve(system: System, gram: np.ndarray | None) -> np.ndarray:
    """Solve by refined normal equations where they are safe, else by the dense matrix's SVD."""
    operator, rows = system
    if gram is not None:
        factor, failed = lapack.dpotrf(gram)
        norm = (np.abs(gram).sum(axis=0) + np.abs(gram).sum(axis=1)).max()
        if not failed and lapack.dpocon(factor, norm)[0] * _MAX_CONDITION > 1:
            z = np.zeros(operator.n_columns)
            for _ in range(3):
                z += lapack.dpotrs(factor, operator.adjoint(rows - operator.forward(z)))[0]
            return z
    return linalg.lstsq(operator.dense(), rows, cond=1e-12, overwrite_a=True)[0]
