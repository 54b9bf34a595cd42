"""The proof that a node's compiler gives one of the paper's models the right gradient."""

from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from gradpce.errors import InputError
from gradpce.simulators import SimulationError
from gradpce.simulators.firedrake.start import describe_compiler, kernel_cache

_POINT = np.array([0.8, -0.5, 0.3])
_STEP = 1e-2
# Of the gradient's length. The tuned adjoints are solved to 1e-4.
_TOLERANCE = 1e-3


def prove_gradient(spec: Any, directory: Path) -> None:
    """Raise an InputError unless the gradient agrees with central differences on a tiny mesh.

    No mesh and no parameter enters a kernel's code, so these are the kernels that the job uses.
    """
    solver = spec.model_dump(include={"kind", "solver", "derivative"})
    with closing(type(spec)(**solver, dimension=3).open(spec.TINY_MESH, directory)) as model:
        try:
            _, gradient = model.value_and_gradient(_POINT)
            changes = [model.value(_POINT + h) - model.value(_POINT - h) for h in _STEP * np.eye(3)]
        except SimulationError as error:
            fault = f"a solve that cannot fail did: {error}"
        else:
            measured = np.array(changes) / (2 * _STEP)
            k = abs(gradient - measured).argmax()
            if abs(gradient[k] - measured[k]) < _TOLERANCE * np.linalg.norm(measured):
                return
            fault = f"a derivative is {gradient[k]:.4g}, and differences give {measured[k]:.4g}"
    raise InputError(
        f"The {spec.kind} model failed the proof of its gradient, so this job stored no run. On "
        f"{spec.TINY_MESH} cells, {fault}. Unless you changed the model, its kernels were "
        f"miscompiled by {describe_compiler().splitlines()[0]}. Set PYOP2_CFLAGS to '-O1 "
        "-fno-tree-vectorize', or point OMPI_CC at another compiler (GCC 12 to 14 are right), and "
        f"run again. If it still fails, delete {kernel_cache()}."
    )
