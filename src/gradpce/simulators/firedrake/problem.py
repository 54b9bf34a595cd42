"""A forward problem in Firedrake, differentiated by `firedrake.adjoint`, in this process."""

import gc
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from gradpce.simulators._returns import is_wanted
from gradpce.simulators.firedrake import scalars
from gradpce.simulators.firedrake.fields import Nodes, nodal_space
from gradpce.simulators.firedrake.meshes import FieldMesh
from gradpce.simulators.firedrake.start import import_firedrake
from gradpce.simulators.firedrake.tape import FaithfulTape
from gradpce.simulators.interface import Entries, Result, SimulationError, Simulator
from gradpce.simulators.names import pick, steps

fd = import_firedrake()
import firedrake.adjoint as fa  # noqa: E402
import ufl  # noqa: E402

_REMEDY = (
    "Write that step with a plain solve, assemble, interpolate or assign. If it plays no part in "
    "the result, put it under firedrake.adjoint.stop_annotating(). For values alone, leave out `nu`"
)


class _Field(NamedTuple):
    function: Any
    nodes: Nodes


class Problem(Simulator):
    """Calls ``function(mesh, p)``, where `p` has each input as a Function in the real space.

    Each run calls the function anew and gets a tape of its own, so a value never depends on what
    the tape has missed. `meshes` has those of the fields that were returned, by name.
    """

    def __init__(
        self,
        mesh: Any,
        function: Callable[[Any, dict[str, Any]], Any],
        names: Sequence[str],
        differentiated: Sequence[str] | None = None,
        outputs: Sequence[str] = (),
    ) -> None:
        super().__init__(names, differentiated, timeout=None)
        if not isinstance(mesh, fd.MeshGeometry):
            raise TypeError(f"the mesh function must return a Firedrake mesh, not {mesh!r:.80}")
        self._mesh, self._function, self.wanted = mesh, function, tuple(outputs)
        self._reals = fd.FunctionSpace(mesh, "R", 0)
        self._coordinates = mesh.coordinates.copy(deepcopy=True)
        self._next_collection = 0.0
        self._nodes: dict[Any, Nodes] = {}
        self.meshes: dict[str, FieldMesh] = {}

    def _run(self, point: Entries, gradient: bool) -> Result:
        try:
            return self._solve(point, gradient)
        except fd.ConvergenceError as error:
            raise SimulationError(f"the solve diverged: {_describe(error)}") from None
        except (SimulationError, OSError):
            raise
        except Exception as error:
            # An error in the user's own code may be one rank's, which must not start again alone.
            if not gradient or (self._mesh.comm.size > 1 and not _is_firedrakes(error)):
                raise
            traceback.print_exc()
            failure = f"the adjoint's tape cannot record a step: {_describe(error)}. {_REMEDY}"
        return replace(self._run(point, gradient=False), gradient_failure=failure)

    def _solve(self, point: Entries, gradient: bool) -> Result:
        # Not after the run: a rank that failed alone must not wait here for the others.
        self._free_memory()
        with fa.stop_annotating():
            self._mesh.coordinates.assign(self._coordinates)  # The last run may have moved it.
        with fa.set_working_tape(FaithfulTape(self._mesh)) as tape, fa.stop_annotating():
            inputs = self._inputs(point)
            controls = [fa.Control(inputs[name]) for name in self.differentiated]
            try:
                with tape.recording() if gradient else nullcontext():
                    names, outputs = self._outputs(self._function(self._mesh, inputs))
                result = self._result(_flat(outputs, lambda output: output), None, None, names)
                return self._differentiate(result, outputs, controls) if gradient else result
            finally:
                tape.clear_tape()

    def _outputs(self, returned: Any) -> tuple[list[str] | None, list[Any]]:
        """The name of each value, and the numbers and fields that hold the values."""
        if not isinstance(returned, Mapping):
            return None, self._parts("", returned)[0]
        names, outputs = [], []
        for key, value in returned.items():
            try:
                parts, count = self._parts(str(key), value)
            except TypeError as error:
                if is_wanted(key, self.wanted):
                    raise TypeError(f"{key}: {error}") from None
                continue
            names += [str(key)] if count is None else steps(str(key), count)
            outputs += parts
        return names, outputs

    def _parts(self, name: str, value: Any) -> tuple[list[Any], int | None]:
        """The numbers or the field in one result, and how many values, unless it is one number."""
        if not _is_field(value):
            parts = _numbers(value)
            is_one = not isinstance(value, list | tuple | np.ndarray) and len(parts) == 1
            return parts, None if is_one else len(parts)
        space = nodal_space(value)
        with fa.stop_annotating():
            if space.mesh() is not self._mesh:
                nodes = Nodes(space, space.mesh().coordinates)
            elif space in self._nodes:
                nodes = self._nodes[space]
            else:
                nodes = self._nodes[space] = Nodes(space, self._coordinates)
        self.meshes[name] = nodes.mesh
        # The tape cannot follow the interpolation of a flux or a circulation as the mesh moves.
        is_mapped = not value.ufl_element().pullback.is_identity
        nodal = fd.project(value, space) if is_mapped else fd.Function(space).interpolate(value)
        return [_Field(nodal, nodes)], space.dim()

    def _differentiate(self, result: Result, outputs: list[Any], controls: list[Any]) -> Result:
        """By an adjoint sweep for each wanted number, or by a tangent sweep for each input."""
        wanted = pick(result.names, self.wanted) if result.names else range(len(result.values))
        owners = [one for one in outputs for _ in range(_size(one))]
        sweeps = sum(isinstance(owners[row], fa.AdjFloat) for row in wanted)
        rows: Any = [None] * len(owners)
        try:
            if sweeps > len(controls) or any(isinstance(owners[row], _Field) for row in wanted):
                sweeps = len(controls)
                rows = np.column_stack([self._tangents(outputs, one) for one in controls])
            else:
                for row in wanted:
                    rows[row] = _derivatives(owners[row], controls)
        except Exception as error:
            traceback.print_exc()
            failure = f"the adjoint failed: {_describe(error)}. {_REMEDY}"
            return replace(result, gradient_failure=failure)
        # The config's `nu` is the better figure for one sweep.
        cost = 1 + sweeps * fa.get_working_tape().sweep_cost if sweeps > 1 else None
        return self._result(result.values, rows, None, result.names, gradient_cost=cost)

    def _tangents(self, outputs: list[Any], control: Any) -> np.ndarray:
        def tangent(output: Any) -> Any:
            found = output.block_variable.tlm_value if hasattr(output, "block_variable") else None
            if isinstance(output, fd.Function):
                return fd.Function(output.function_space()).assign(0 if found is None else found)
            return found or 0.0

        tape = fa.get_working_tape()
        tape.reset_tlm_values()
        control.tlm_value = fd.Function(self._reals, val=1.0)
        tape.evaluate_tlm()
        return _flat(outputs, tangent)

    def _inputs(self, point: Entries) -> dict[str, Any]:
        return {
            name: fd.Function(self._reals, val=entry) if isinstance(entry, float) else entry
            for name, entry in zip(self.names, point, strict=True)
        }

    def _free_memory(self) -> None:
        # Solvers are held in cycles, and Python does not know how much of PETSc's memory they hold.
        if (start := time.process_time()) >= self._next_collection:
            gc.collect()
            # A collection takes longer than a small solve, so it gets a twentieth of the time.
            self._next_collection = start + 20 * (time.process_time() - start)
        fd.PETSc.garbage_cleanup(self._mesh.comm)


def _is_field(value: Any) -> bool:
    if not isinstance(value, fd.Function) or value.ufl_element().family() == "Real":
        return False
    if len(value.subfunctions) > 1:
        raise TypeError("return the parts of a mixed Function in a dict: u, p = w.subfunctions")
    return value.function_space().mesh().topological_dimension > 0


def _numbers(value: Any) -> list[Any]:
    """The numbers in a result, as they are: NumPy would take them off the tape."""
    if _is_field(value):
        raise TypeError('return several fields in a dict, such as {"u": u, "p": p}')
    if isinstance(value, ufl.classes.Expr) and scalars.is_uniform(value):
        return [scalars.number_of(value)]
    if isinstance(value, fd.Function):
        value = scalars.point_values(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [number for item in value for number in _numbers(item)]
    if not isinstance(value, Real):
        raise TypeError(
            f"return assemble(...) of a functional, a Function, or a dict of those, not a "
            f"{type(value).__name__}. For an expression, return Function(space).interpolate(it)."
        )
    return [value]


def _size(output: Any) -> int:
    return output.function.function_space().dim() if isinstance(output, _Field) else 1


def _flat(outputs: list[Any], read: Callable[[Any], Any]) -> np.ndarray:
    """What `read` gives for each number and each field's Function, end to end."""
    parts = [
        one.nodes.values(read(one.function)) if isinstance(one, _Field) else [float(read(one))]
        for one in outputs
    ]
    return np.concatenate([[], *parts])


def _derivatives(output: Any, controls: list[Any]) -> list[float]:
    if not isinstance(output, fa.AdjFloat):
        return [0.0] * len(controls)  # Right for a constant, which `confirm_flat` looks into.
    return [float(dual.dat.data_ro[0]) for dual in fa.compute_derivative(output, controls)]


def _is_firedrakes(error: Exception) -> bool:
    *_, (frame, _) = traceback.walk_tb(error.__traceback__)
    return frame.f_globals["__name__"].startswith(("firedrake", "pyadjoint", "ufl", "numpy_adj"))


def _describe(error: Exception) -> str:
    return " ".join(str(error).split())[:300].rstrip(".") or type(error).__name__
