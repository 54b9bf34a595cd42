"""Case III: steady Navier-Stokes flow between the random walls y = ±R(x, ξ), for 0 ≤ x ≤ 1.

(v·∇)v - ∇²v / Re + ∇p = (-G, 0) and ∇·v = 0, with do-nothing conditions at both ends.
"""

import math
from collections.abc import Sequence
from typing import Any

import firedrake as fd
from firedrake import Constant, div, dot, dx, exp, grad, inner

from gradpce.models.cases import ChannelCase
from gradpce.models.mesh_fields import random_field

CENTRE_LINE, WALL = 3, 4


def half_channel(cells: Sequence[int]) -> Any:
    """The upper half, before the wall is moved from y = 1 to y = R."""
    return fd.UnitSquareMesh(*cells, diagonal="right")


def centre_velocity(mesh: Any, p: dict[str, Any], case: ChannelCase) -> float:
    """vₓ(0.5, 0), by Taylor-Hood elements. The inputs are the ξₖ of the wall, in order."""
    # Found before the mesh moves: the centre line stays where it is.
    centre = fd.FunctionSpace(fd.VertexOnlyMesh(mesh, [(0.5, 0.0)]), "DG", 0)

    vertices = fd.FunctionSpace(mesh, "CG", 1)
    lengths = case.correlation_length, math.inf
    field = random_field(vertices, list(p.values()), lengths, "exponential")
    roughness = exp(Constant(case.log_mean) + Constant(case.log_std) * field)
    radius = Constant(case.half_width) + roughness
    x, y = fd.SpatialCoordinate(mesh)
    shape = fd.Function(mesh.coordinates.function_space()).interpolate(
        fd.as_vector([x, y * radius])
    )
    mesh.coordinates.assign(shape)

    space = fd.VectorFunctionSpace(mesh, "CG", 2) * fd.FunctionSpace(mesh, "CG", 1)
    state = fd.Function(space)
    (v, pressure), (w, q) = fd.split(state), fd.TestFunctions(space)
    reynolds, pressure_gradient = Constant(case.reynolds), Constant(case.pressure_gradient)
    momentum = dot(grad(v) * v, w) + inner(grad(v), grad(w)) / reynolds - pressure * div(w)
    residual = (momentum + pressure_gradient * w[0] - q * div(v)) * dx
    no_slip = fd.DirichletBC(space.sub(0), 0, WALL)
    symmetry = fd.DirichletBC(space.sub(0).sub(1), 0, CENTRE_LINE)
    fd.solve(residual == 0, state, bcs=[no_slip, symmetry])

    return fd.assemble(fd.assemble(fd.interpolate(v[0], centre)) * dx)
