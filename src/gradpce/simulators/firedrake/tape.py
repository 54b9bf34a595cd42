"""Additions to what `firedrake.adjoint` records."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any
from unittest.mock import patch

import numpy as np

from gradpce.simulators.firedrake.start import import_firedrake

fd = import_firedrake()
import pyadjoint  # noqa: E402
import ufl  # noqa: E402
from ufl.domain import extract_domains  # noqa: E402


class FaithfulTape(pyadjoint.Tape):
    """A tape for code that was written with no thought of adjoints.

    Firedrake's own is silently wrong in five ordinary cases, which this one records:

    - a Constant, such as the time, that is assigned to between solves;
    - a mesh that is moved by an expression in its own coordinates;
    - an interpolation of an expression in the coordinates, after the mesh has moved;
    - a boundary value that is an expression, such as an inflow profile;
    - boundary conditions that meet at a corner.
    """

    def __init__(self, mesh: Any) -> None:
        super().__init__()
        self._mesh = mesh
        # Cut the mesh loose from any earlier tape.
        mesh.coordinates.create_block_variable()
        self._unmoved = mesh.create_block_variable()
        self._unmoved.save_output()
        self._initial: dict[Any, np.ndarray] = {}
        self._assigned: dict[Any, np.ndarray] = {}

    @contextmanager
    def recording(self) -> Iterator[None]:
        assign_constant, record_condition = fd.Constant.assign, fd.DirichletBC._ad_annotate_block

        def assign(constant: Any, value: Any, **options: Any) -> Any:
            self._initial.setdefault(constant, constant.values().copy())
            assign_constant(constant, value, **options)
            self._assigned = self._assigned | {constant: constant.values().copy()}
            return constant

        def record(condition: Any) -> None:
            self._interpolate_value(condition)
            record_condition(condition)

        with (
            patch.object(fd.Constant, "assign", assign),
            patch.object(fd.DirichletBC, "_ad_annotate_block", record),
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
        for name in "evaluate_adj", "recompute":
            method = getattr(block, name)
            setattr(block, name, functools.partial(self._as_then, geometry, self._assigned, method))
        return super().add_block(block)

    def _interpolate_value(self, condition: Any) -> None:
        """Firedrake follows a boundary value, on any number of ranks, only if it is a field."""
        value, space = condition._original_arg, condition.function_space()
        if isinstance(value, list | tuple):
            value = ufl.as_tensor(value)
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
