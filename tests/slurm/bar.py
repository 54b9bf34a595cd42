"""Nonlinear conduction along a bar of uncertain length. It notes how many ranks solve it."""

from pathlib import Path

import firedrake as fd


def square():
    mesh = fd.UnitSquareMesh(8, 8)
    Path(f"ranks-{mesh.comm.size}").touch()
    return mesh


def heat(mesh, p):
    x, y = fd.SpatialCoordinate(mesh)
    mesh.coordinates.interpolate(fd.as_vector([p["length"] * x, y]))
    space = fd.FunctionSpace(mesh, "CG", 1)
    u, v = fd.Function(space), fd.TestFunction(space)
    form = ((p["k"] + u**2) * fd.inner(fd.grad(u), fd.grad(v)) - v) * fd.dx
    ends = fd.DirichletBC(space, p["edge"], (1, 2))
    fd.solve(form == 0, u, ends, solver_parameters={"snes_rtol": 1e-12})
    return fd.assemble(u * fd.dx)
