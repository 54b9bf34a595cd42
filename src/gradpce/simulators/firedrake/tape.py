"""Additions to what `firedrake.adjoint` records."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from unittest.mock import patch
from weakref import WeakSet

import numpy as np

from gradpce.simulators.firedrake import scalars
from gradpce.simulators.firedrake.start import import_firedrake

fd = import_firedrake()
import pyadjoint  # noqa: E402
import ufl  # noqa: E402
from firedrake.adjoint_utils import blocks, solving  # noqa: E402
from ufl.domain import extract_domains  # noqa: E402

_SOLVER_OPTIONS = "solver_parameters", "nullspace", "transpose_nullspace", "near_nullspace"
_firedrakes_solver_options = blocks.solving.solve_init_params


class FaithfulTape(pyadjoint.Tape):
    """A tape for code that was written with no thought of adjoints.

    Firedrake's own fails or is silently wrong in these ordinary cases, which this one records:

    - a Constant, such as the time, that is assigned to between solves;
    - a mesh that is moved by an expression in its own coordinates;
    - an interpolation of an expression in the coordinates, after the mesh has moved;
    - a boundary value that is an expression, such as an inflow profile;
    - boundary conditions that meet at a corner;
    - a solve with an assembled matrix or load, or with a null space;
    - a Function that is scaled in place;
    - an assembled number that enters a form or a function such as `sqrt`;
    - a `PointEvaluator`.

    It serves the adjoint and the tangent model at the point of the run, and is never replayed.
    """

    def __init__(self, mesh: Any) -> None:
        super().__init__()
        self._mesh = mesh
        # Cut the mesh loose from any earlier tape.
        mesh.coordinates.create_block_variable()
        self._unmoved = mesh.create_block_variable()
        self._unmoved.save_output()
        self._solves = self._work = 0
        self._solvers: WeakSet[Any] = WeakSet()
        self._initial: dict[Any, np.ndarray] = {}
        self._assigned: dict[Any, np.ndarray] = {}

    @property
    def sweep_cost(self) -> float:
        """The cost of an adjoint or tangent sweep over that of the run, by a count of its solves.

        The unit is a Newton step. A solver takes about two to set up, and a sweep about four for
        each solve, since it reuses nothing: see `benchmarks/pde.py outputs`.
        """
        return 4 * self._solves / self._work if self._solves else 1.0

    @contextmanager
    def recording(self) -> Iterator[None]:
        assign_constant, record_condition = fd.Constant.assign, fd.DirichletBC._ad_annotate_block
        new_literal, apply_function = ufl.classes.FloatValue.__new__, ufl.operators._mathfunction
        solve_system, reals = fd.LinearSolver.solve, fd.FunctionSpace(self._mesh, "R", 0)
        solve_equation = fd.NonlinearVariationalSolver.solve

        def count(solver: Any, **options: Any) -> None:
            solve_equation(solver, **options)
            self._solves += 1
            self._work += solver.snes.getIterationNumber() + 2 * (solver not in self._solvers)
            self._solvers.add(solver)

        def assign(constant: Any, value: Any, **options: Any) -> Any:
            if isinstance(value, ufl.classes.Operator):
                value = np.array(value, dtype=float).tolist()
            self._initial.setdefault(constant, constant.values().copy())
            assign_constant(constant, value, **options)
            self._assigned = self._assigned | {constant: constant.values().copy()}
            return constant

        def record(condition: Any) -> None:
            self._interpolate_value(condition)
            record_condition(condition)

        def literal(cls: type, value: float) -> Any:
            if isinstance(value, pyadjoint.AdjFloat) and pyadjoint.annotate_tape():
                return fd.Function(reals).assign(value)
            return new_literal(cls, value)

        def apply(argument: Any, function: type) -> Any:
            result = apply_function(argument, function)
            is_number = isinstance(argument, float) and isinstance(result, ufl.classes.Expr)
            return scalars.number_of(result) if is_number else result

        def solve(solver: Any, x: Any, b: Any) -> None:
            if not pyadjoint.annotate_tape():
                return solve_system(solver, x, b)
            options = {key: solver._ad_kwargs.get(key) for key in _SOLVER_OPTIONS}
            self.add_block(block := _SystemBlock(solver.A, x, b, **options))
            with pyadjoint.stop_annotating():
                solve_system(solver, x, b)
            block.add_output(x.create_block_variable())

        with (
            patch.object(fd.Constant, "assign", assign),
            patch.object(fd.DirichletBC, "_ad_annotate_block", record),
            patch.object(ufl.classes.FloatValue, "__new__", staticmethod(literal)),
            patch.object(ufl.operators, "_mathfunction", apply),
            patch.object(fd.NonlinearVariationalSolver, "solve", count),
            patch.object(fd.LinearSolver, "solve", solve),
            patch.object(solving, "SolveLinearSystemBlock", _SystemBlock),
            patch.object(blocks.solving, "solve_init_params", _set_solver_options),
            # Firedrake's own would record the Function as it is after the change.
            patch.object(fd.Function, "__imul__", lambda own, other: own.assign(own * other)),
            patch.object(fd.Function, "__itruediv__", lambda own, other: own.assign(own / other)),
            patch.object(fd.PointEvaluator, "evaluate", scalars.evaluate),
        ):
            pyadjoint.continue_annotation()
            try:
                yield
            finally:
                pyadjoint.pause_annotation()

    def add_block(self, block: Any) -> int:
        geometry = None
        if isinstance(getattr(block, "form", None), ufl.Interpolate):
            geometry = self._mesh.block_variable
            if geometry is not self._unmoved:
                self._follow_coordinates(block)
        if len(getattr(block, "bcs", ())) > 1:
            component = block.evaluate_adj_component
            block.evaluate_adj_component = functools.partial(_last_wins, list(block.bcs), component)
        if isinstance(block, blocks.GenericSolveBlock):
            component = block.evaluate_adj_component
            block.evaluate_adj_component = functools.partial(_without_loads, component)
        if isinstance(block, blocks.FunctionAssignBlock):
            block.evaluate_tlm_component = functools.partial(_spread, block.evaluate_tlm_component)
        for name in "evaluate_adj", "evaluate_tlm":
            method = getattr(block, name)
            setattr(block, name, functools.partial(self._as_then, geometry, self._assigned, method))
        return super().add_block(block)

    def _interpolate_value(self, condition: Any) -> None:
        """Firedrake follows a boundary value, on any number of ranks, only if it is a field."""
        value, space = condition._original_arg, condition.function_space()
        if isinstance(value, list | tuple):
            value = ufl.as_tensor(value)
        elif isinstance(value, pyadjoint.AdjFloat):
            value = ufl.as_ufl(value)
        is_field = isinstance(value, fd.Function) and value.ufl_element().family() != "Real"
        if is_field or not isinstance(value, ufl.core.expr.Expr):
            return
        moves = self._mesh.block_variable is not self._unmoved and extract_domains(value)
        if moves or ufl.algorithms.extract_coefficients(value):
            with suppress(NotImplementedError):  # Some elements cannot interpolate.
                field = fd.Function(space).interpolate(value)
                condition._ad_args = space, field, condition.sub_domain

    def _follow_coordinates(self, block: Any) -> None:
        """Firedrake differentiates an interpolation by a Function, but not by the position x."""
        form = ufl.replace(block.form, {fd.SpatialCoordinate(self._mesh): self._mesh.coordinates})
        if self._mesh.coordinates in set(form.coefficients()) - set(block.form.coefficients()):
            block.form = form
            block.add_dependency(self._mesh.coordinates)

    def _as_then(
        self, geometry: Any, assigned: dict[Any, np.ndarray], method: Callable, **options: Any
    ) -> None:
        if geometry is not None:
            geometry.saved_output  # noqa: B018 (reading it moves the mesh back)
        for constant, values in (self._initial | assigned).items():
            constant.dat.data = values
        method(**options)


class _SystemBlock(blocks.SolveVarFormBlock):
    """A solve with an assembled matrix, recorded as one with the matrix's form."""

    def __init__(self, matrix: Any, x: Any, b: Any, **options: Any) -> None:
        super().__init__(matrix.a == b, x, list(matrix.bcs), **options)


def _set_solver_options(block: Any, *arguments: Any, **keywords: Any) -> None:
    """Firedrake gives the tangent solve no options, and the adjoint's right side no null space."""
    _firedrakes_solver_options(block, *arguments, **keywords)
    options = {key: block.forward_kwargs.get(key) for key in _SOLVER_OPTIONS}
    block._assembled_solve = functools.partial(block._assembled_solve, **options)
    if (nullspace := options["nullspace"]) is not None:
        transposed = options["transpose_nullspace"] or nullspace
        block.adj_kwargs |= {"nullspace": transposed, "transpose_nullspace": nullspace}


def _spread(component: Callable, inputs: Any, tangents: Any, variable: Any, *others: Any) -> Any:
    """The tangent of an assignment as a Function like its target, also if a number was assigned."""
    tangent = component(inputs, tangents, variable, *others)
    return fd.Function(variable.output.function_space()).assign(tangent)


def _without_loads(component: Callable, *arguments: Any) -> Any:
    """A solve's adjoint by a coefficient, which Firedrake gets wrong beside an assembled load."""
    *others, variable, index, prepared = arguments
    form = prepared["form"]
    if isinstance(form, ufl.FormSum) and not isinstance(variable.output, fd.Cofunction):
        terms = zip(form.weights(), form.components(), strict=True)
        form = sum(weight * term for weight, term in terms if isinstance(term, ufl.Form))
    return component(*others, variable, index, prepared | {"form": form})


def _last_wins(conditions: list[Any], component: Callable, *arguments: Any) -> Any:
    """A solve's adjoint by a boundary value, without the nodes that a later condition sets."""
    *others, variable, index, prepared = arguments
    for place, condition in enumerate(conditions):
        if condition is variable.output:
            reactions = prepared["adj_sol_bdy"].copy(deepcopy=True)
            for later in conditions[place + 1 :]:
                later.zero(reactions)
            prepared = prepared | {"adj_sol_bdy": reactions}
    return component(*others, variable, index, prepared)
