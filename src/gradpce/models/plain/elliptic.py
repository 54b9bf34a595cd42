"""Case II: -∇·(a∇u) = 1 on the unit square, with u = 0 on its boundary and a lognormal a."""

from typing import Any

import firedrake as fd
from firedrake import Constant, dx, exp, grad, inner

from gradpce.models.cases import EllipticCase
from gradpce.models.mesh_fields import random_field


def square(cells: int) -> Any:
    return fd.UnitSquareMesh(cells, cells, diagonal="right")


def centre_value(mesh: Any, p: dict[str, Any], case: EllipticCase) -> float:
    """u(0.5, 0.5), by P1 elements. The inputs are the ξₖ of the coefficient, in order."""
    quadrature_points = fd.FunctionSpace(mesh, "Quadrature", 2)
    field = random_field(quadrature_points, list(p.values()), case.correlation_length, "gaussian")
    a = exp(Constant(case.log_mean) + Constant(case.log_std) * field)

    space = fd.FunctionSpace(mesh, "CG", 1)
    u, v = fd.TrialFunction(space), fd.TestFunction(space)
    solution = fd.Function(space)
    fd.solve(
        a * inner(grad(u), grad(v)) * dx(degree=2) == v * dx,
        solution,
        bcs=fd.DirichletBC(space, 0, "on_boundary"),
    )

    centre = fd.FunctionSpace(fd.VertexOnlyMesh(mesh, [(0.5, 0.5)]), "DG", 0)
    return fd.assemble(fd.assemble(fd.interpolate(solution, centre)) * dx)
