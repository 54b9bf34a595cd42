"""Single numbers that stay on the tape, from Functions, expressions and points."""

from typing import Any

import numpy as np

from gradpce.simulators.firedrake.fields import gathered
from gradpce.simulators.firedrake.start import import_firedrake

fd = import_firedrake()
import pyadjoint  # noqa: E402
import ufl  # noqa: E402
from ufl.corealg.traversal import traverse_unique_terminals  # noqa: E402


def is_uniform(expression: Any) -> bool:
    """Whether a UFL expression is one number, the same all over the mesh."""
    return not expression.ufl_shape and all(
        isinstance(leaf, ufl.classes.ConstantValue | ufl.classes.MultiIndex)
        or (isinstance(leaf, fd.Function) and leaf.ufl_element().family() == "Real")
        for leaf in traverse_unique_terminals(expression)
    )


def number_of(expression: Any) -> float:
    """The value of a uniform expression. It enters the tape by its partial derivatives."""
    reals = {real: float(real) for real in ufl.algorithms.extract_coefficients(expression)}
    value = float(ufl.replace(expression, reals))
    for real in reals if pyadjoint.annotate_tape() else ():
        derivative = ufl.algorithms.expand_derivatives(ufl.diff(expression, real))
        slope = float(ufl.replace(derivative, reals))
        value = value + slope * (_entries(real).item() - reals[real])
    return value


def point_values(function: Any) -> np.ndarray:
    """The numbers in a Function on a VertexOnlyMesh, in the order of the points as given."""
    space = function.function_space()
    as_given = fd.Function(fd.FunctionSpace(space.mesh().input_ordering, space.ufl_element()))
    as_given.dat.data_wo[:] = np.nan  # It stays at a point outside the mesh.
    return _entries(as_given.interpolate(function))


def evaluate(evaluator: Any, function: Any) -> Any:
    """`PointEvaluator.evaluate`, but on the tape."""
    if len(function.subfunctions) > 1:
        return tuple(evaluate(evaluator, part) for part in function.subfunctions)
    shape = function.ufl_shape
    element = fd.FunctionSpace(evaluator.vom, "DG", 0).ufl_element()
    space = fd.FunctionSpace(
        evaluator.vom, fd.TensorElement(element, shape=shape) if shape else element
    )
    return point_values(fd.Function(space).interpolate(function))


def _entries(function: Any) -> np.ndarray:
    block = _Entries(function)
    values = block.read(function)
    if not pyadjoint.annotate_tape():
        return values
    numbers = [pyadjoint.AdjFloat(value) for value in values.flat]
    block.add_dependency(function)
    pyadjoint.get_working_tape().add_block(block)
    for number in numbers:
        block.add_output(number.block_variable)
    return np.array(numbers, dtype=object).reshape(values.shape)


class _Entries(pyadjoint.Block):
    """From a Function to a number for each of its values."""

    def __init__(self, function: Any) -> None:
        super().__init__()
        self._is_shared = function.ufl_element().family() == "Real"

    def read(self, function: Any) -> np.ndarray:
        return function.dat.data_ro.copy() if self._is_shared else gathered(function)

    def prepare_evaluate_tlm(self, inputs: Any, tangents: Any, relevant: Any) -> np.ndarray:
        return self.read(tangents[0]).ravel()

    def evaluate_tlm_component(
        self, inputs: Any, tangents: Any, variable: Any, index: int, prepared: Any = None
    ) -> float:
        return float(prepared[index])

    def evaluate_adj_component(
        self, inputs: Any, adjoints: Any, variable: Any, index: int, prepared: Any = None
    ) -> Any:
        dual = fd.Cofunction(inputs[0].function_space().dual())
        own = dual.dat.data_wo
        start = 0 if self._is_shared else dual.comm.scan(own.size) - own.size
        own.flat = [adjoint or 0.0 for adjoint in adjoints[start : start + own.size]]
        return dual
