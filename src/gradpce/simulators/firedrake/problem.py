"""A forward problem in Firedrake, differentiated by `firedrake.adjoint`, in this process."""

import gc
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from numbers import Real
from typing import Any

import numpy as np

from gradpce.simulators._returns import named_parts
from gradpce.simulators.firedrake.start import import_firedrake
from gradpce.simulators.firedrake.tape import FaithfulTape
from gradpce.simulators.interface import Entries, Result, SimulationError, Simulator

fd = import_firedrake()
import firedrake.adjoint as fa  # noqa: E402


class Problem(Simulator):
    """Calls ``function(mesh, p)``, where `p` has each input as a Function in the real space.

    Each run calls the function anew and gets a tape of its own. That costs no more than a replay,
    and so a value never depends on what the tape has missed.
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
        self._mesh, self._function, self._outputs = mesh, function, outputs
        self._reals = fd.FunctionSpace(mesh, "R", 0)
        self._coordinates = mesh.coordinates.copy(deepcopy=True)
        self._next_collection = 0.0

    def replay(self, point: Entries, other: Entries) -> list[float]:
        """The values that the tape of a run at `point` gives at the `other` point."""
        with self._solved(point, taped=True) as (_, outputs, controls):
            inputs = self._inputs(other)
            for output in outputs:
                if isinstance(output, fa.AdjFloat):
                    replay = fa.ReducedFunctional(output, controls)
                    # This recomputes the whole tape, and so every output.
                    replay([inputs[name] for name in self.differentiated])
                    break
            return [_latest(output) for output in outputs]

    def _run(self, point: Entries, gradient: bool) -> Result:
        rows = failure = None
        try:
            with self._solved(point, taped=gradient) as (names, outputs, controls):
                values = [float(output) for output in outputs]
                try:
                    if gradient and np.isfinite(values).all():
                        rows = [_derivatives(output, controls) for output in outputs]
                except Exception as error:
                    traceback.print_exc()
                    failure = f"the adjoint failed: {_describe(error)}"
        except fd.ConvergenceError as error:
            raise SimulationError(f"the solve diverged: {_describe(error)}") from None
        try:
            return self._result(values, rows, failure, names)
        except ValueError as error:
            raise SimulationError(str(error)) from None

    @contextmanager
    def _solved(self, point: Entries, taped: bool) -> Iterator[tuple[Any, list[Any], list[Any]]]:
        """Call the function. Gives the outputs' names, the outputs and the controls."""
        # Not after the run: a rank that failed alone must not wait here for the others.
        self._free_memory()
        with fa.stop_annotating():
            self._mesh.coordinates.assign(self._coordinates)  # The last run may have moved it.
        with fa.set_working_tape(FaithfulTape(self._mesh)) as tape, fa.stop_annotating():
            inputs = self._inputs(point)
            controls = [fa.Control(inputs[name]) for name in self.differentiated]
            try:
                with tape.recording() if taped else nullcontext():
                    names, parts = named_parts(self._function(self._mesh, inputs), self._outputs)
                yield names, [number for part in parts.values() for number in _flat(part)], controls
            finally:
                tape.clear_tape()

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


def _flat(part: Any) -> list[Any]:
    """The numbers in an output, as they are: NumPy would take them off the tape."""
    if isinstance(part, np.ndarray):
        part = part.tolist()
    if isinstance(part, list | tuple):
        return [number for item in part for number in _flat(item)]
    if not isinstance(part, Real):
        raise TypeError(
            f"return assemble(...) of a functional, or a list or dict of those, not {part!r:.80}"
        )
    return [part]


def _derivatives(output: Any, controls: list[Any]) -> list[float]:
    if not isinstance(output, fa.AdjFloat):
        return [0.0] * len(controls)  # Right for a constant. Otherwise the Taylor test objects.
    return [float(dual.dat.data_ro[0]) for dual in fa.compute_derivative(output, controls)]


def _latest(output: Any) -> float:
    return float(output.block_variable.saved_output if isinstance(output, fa.AdjFloat) else output)


def _describe(error: Exception) -> str:
    return " ".join(str(error).split())[:300] or type(error).__name__
