"""A weighted sum of fixed fields, as one step of `firedrake.adjoint`'s tape."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from gradpce.simulators.firedrake.start import import_firedrake

fd = import_firedrake()
import pyadjoint  # noqa: E402


def combine(space: Any, fields: np.ndarray, weights: Sequence[Any]) -> Any:
    """The Function in `space` with the values ``fields @ weights`` at this rank's own nodes.

    Were it written in UFL, the adjoint would compile a kernel for each weight.
    """
    reals = fd.FunctionSpace(space.mesh(), "R", 0)
    weights = [w if isinstance(w, fd.Function) else fd.Function(reals).assign(w) for w in weights]
    block = _Combination(space, fields)
    function = block.combine(weights)
    if pyadjoint.annotate_tape():
        for weight in weights:
            block.add_dependency(weight)
        pyadjoint.get_working_tape().add_block(block)
        block.add_output(function.create_block_variable())
    return function


class _Combination(pyadjoint.Block):
    def __init__(self, space: Any, fields: np.ndarray) -> None:
        super().__init__()
        self._space, self._fields = space, fields

    def combine(self, weights: Sequence[Any]) -> Any:
        function = fd.Function(self._space)
        function.dat.data_wo[:] = self._fields @ [float(weight) for weight in weights]
        return function

    def evaluate_tlm_component(
        self, inputs: Any, tangents: Any, variable: Any, index: int, prepared: Any = None
    ) -> Any:
        return self.combine([0.0 if tangent is None else tangent for tangent in tangents])

    def prepare_evaluate_adj(self, inputs: Any, adjoints: Any, relevant: Any) -> np.ndarray:
        return self._space.comm.allreduce(adjoints[0].dat.data_ro @ self._fields)

    def evaluate_adj_component(
        self, inputs: Any, adjoints: Any, variable: Any, index: int, prepared: Any = None
    ) -> Any:
        dual = fd.Cofunction(inputs[index].function_space().dual())
        dual.dat.data_wo[:] = prepared[index]
        return dual
