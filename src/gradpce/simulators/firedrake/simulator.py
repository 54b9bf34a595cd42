"""A user's Firedrake problem, run in a worker."""

import inspect
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gradpce.simulators import _user_code
from gradpce.simulators._hosted import HostedSimulator, Message
from gradpce.simulators._worker import failure
from gradpce.simulators.derivatives import (
    Neighbourhood,
    WrongGradient,
    culprits,
    listed,
)
from gradpce.simulators.firedrake.start import import_firedrake
from gradpce.simulators.interface import SimulationError

# Of the change that a replay must reproduce.
_TOLERANCE = 1e-3
# Of a value. Krylov and Newton solvers that start from other guesses agree to about this.
_SOLVER_NOISE = 1e-5
_LEAST_EFFECT = 1e-8
_ADVICE = (
    "The tape misses what is done with float(), NumPy, .dat or an `if`, and a number from "
    "assemble() that enters a form. Keep such steps in UFL, or in a Function of the real space."
)


class FiredrakeSimulator(HostedSimulator):
    """Calls ``function(mesh, p)`` as `problem.Problem` does, in another process or on MPI ranks.

    Parameters
    ----------
    mesh
        ``"file.py:name"`` or ``"package.module:name"``: the function that builds the mesh.
    level
        Its argument, if it takes one.
    function, names, directory, options
        As for `HostedSimulator`.
    """

    _loader = f"{__name__}:_serve"
    # The adjoint is exact, but UFL may integrate a form and its derivative by different rules.
    gradient_tolerance = 0.01
    gradient_advice = f"{_ADVICE} If the gap is small, fix the quadrature, as in dx(degree=4)."

    def __init__(
        self,
        mesh: str,
        function: str,
        names: Sequence[str],
        directory: str | Path,
        *,
        level: Any = None,
        **options: Any,
    ) -> None:
        super().__init__(function, names, directory, **options)
        self._code["mesh"] = _user_code.locate(mesh, self._base, "mesh")
        self._settings["level"] = level

    def check_adjoint(self, around: Neighbourhood) -> None:
        """Compare the tape's replay with fresh solves."""

        def is_missed(group: list[int]) -> bool:
            return any(
                np.any(
                    (abs(fresh) > _LEAST_EFFECT * around.sizes) & (abs(replay) < 1e-3 * abs(fresh))
                )
                for fresh, replay in self._changes(around, group)
            )

        def differs(group: list[int]) -> bool:
            return not all(
                np.all(
                    abs(replay - fresh) <= _TOLERANCE * abs(fresh) + _SOLVER_NOISE * around.sizes
                )
                for fresh, replay in self._changes(around, group)
            )

        everything = list(range(len(self.differentiated)))
        # These get a test of their own, since a weak input would pass beside strong ones.
        silent = [k for k in everything if not around.gradients[:, k].any()]
        fault = None
        if silent and is_missed(silent):
            guilty = listed(self.differentiated, culprits(silent, is_missed))
            fault = f"the result depends on {guilty}, which never reached the adjoint's tape."
        elif differs(everything):
            guilty = listed(self.differentiated, culprits(everything, differs))
            when = "even at the same point" if differs([]) else f"when {guilty} changes"
            fault = f"a replay of the adjoint's tape differs from a fresh solve, {when}."
        if fault:
            raise WrongGradient(f"{self._function}: {fault} {_ADVICE}")

    def _changes(
        self, around: Neighbourhood, group: list[int]
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """How a fresh solve and a replay change the values, as the inputs in `group` move.

        They go far up and far down, where a branch may turn.
        """
        step = np.zeros(len(self.differentiated))
        step[group] = 1
        for sign in (1, -1) if group else (1,):
            other = around.moved(sign * step)
            try:
                fresh = self.run(other, gradient=False).values
            except SimulationError:
                continue
            seconds = self._timeout and 2 * self._timeout
            answer = self._ask({"point": around.point, "replay": other}, seconds)
            # A replay may diverge where a fresh solve does not. The Taylor test still stands.
            if "error" not in answer:
                yield fresh - around.values, answer["values"] - around.values


def _serve(
    function: tuple[str, str],
    mesh: tuple[str, str],
    level: Any,
    names: list[str],
    differentiated: list[str],
    outputs: list[str],
) -> tuple[Callable[[Message], Message], Message]:
    import_firedrake()  # Before the user's file does, which would start MPI unprepared.
    from gradpce.simulators.firedrake.problem import Problem

    (solve, function_file), (build, mesh_file) = _user_code.load(*function), _user_code.load(*mesh)
    arguments = () if level is None else (level,)
    _require_arguments(solve, 2, "it must take (mesh, p)")
    wanted = "the entry of `meshes`" if arguments else "no argument, as there is no `meshes`"
    _require_arguments(build, len(arguments), f"the mesh function {mesh[1]} must take {wanted}")
    problem = None

    def respond(request: Message) -> Message:
        nonlocal problem
        # Not on loading, which is also done to check the config.
        if problem is None:
            try:
                problem = Problem(build(*arguments), solve, names, differentiated, outputs)
            except Exception as error:
                return failure(error) | {"blameless": f"mesh: {mesh[1]} failed"}
        if "replay" in request:
            return {"values": problem.replay(request["point"], request["replay"])}
        result = problem.run(request["point"], request["gradient"])
        return {
            "values": result.values.tolist(),
            "gradients": None if result.gradients is None else result.gradients.tolist(),
            "gradient_failure": result.gradient_failure,
            "names": result.names,
        }

    return respond, {"files": {"function": function_file, "mesh": mesh_file}}


def _require_arguments(function: Any, count: int, rule: str) -> None:
    signature = inspect.signature(function)
    try:
        signature.bind(*[None] * count)
    except TypeError:
        raise TypeError(f"{rule}, not {signature}") from None
