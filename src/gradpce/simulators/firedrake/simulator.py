"""A user's Firedrake problem, run in a worker."""

import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gradpce.simulators import _user_code
from gradpce.simulators._hosted import HostedSimulator, Message
from gradpce.simulators._worker import failure
from gradpce.simulators.derivatives import Neighbourhood, check_far, confirm_flat
from gradpce.simulators.firedrake.meshes import save_meshes
from gradpce.simulators.firedrake.start import import_firedrake
from gradpce.simulators.interface import Point, Result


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
    gradient_advice = (
        "The tape misses float(), math, .dat, Function.at, bc.apply and an input put in a "
        "Constant. Use the input itself, a VertexOnlyMesh for a point, a p-norm for a maximum, and "
        "J**0.5 for math.sqrt(J). If a gap is small, fix the quadrature, as in dx(degree=4). For "
        "values alone, leave out `nu`."
    )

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
        self._settings |= {"level": level, "directory": str(self._directory)}

    def run_all(self, point: Point, gradient: bool) -> Result:
        return confirm_flat(self, point, super().run_all(point, gradient))

    def check_adjoint(self, around: Neighbourhood) -> None:
        check_far(around)


def _serve(
    function: tuple[str, str],
    mesh: tuple[str, str],
    level: Any,
    directory: str,
    names: list[str],
    differentiated: list[str],
    outputs: list[str],
) -> tuple[Callable[[Message], Message], Message]:
    fd = import_firedrake()  # Before the user's file does, which would start MPI unprepared.
    from gradpce.simulators.firedrake.problem import Problem

    (solve, function_file), (build, mesh_file) = _user_code.load(*function), _user_code.load(*mesh)
    arguments = () if level is None else (level,)
    _require_arguments(solve, 2, "it must take (mesh, p)")
    wanted = "the entry of `meshes`" if arguments else "no argument, as there is no `meshes`"
    _require_arguments(build, len(arguments), f"the mesh function {mesh[1]} must take {wanted}")
    problem, saved = None, 0

    def respond(request: Message) -> Message:
        nonlocal problem, saved
        # Not on loading, which is also done to check the config.
        if problem is None:
            try:
                problem = Problem(build(*arguments), solve, names, differentiated, outputs)
            except Exception as error:
                return failure(error) | {"blameless": f"mesh: {mesh[1]} failed"}
        result = problem.run_all(request["point"], request["gradient"])
        if len(problem.meshes) > saved and fd.COMM_WORLD.rank == 0:
            save_meshes(Path(directory), problem.meshes)
            saved = len(problem.meshes)
        rows = result.gradients
        return {
            "values": result.values.tolist(),
            "gradients": None if rows is None else rows.tolist(),
            "gradient_cost": result.gradient_cost,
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
