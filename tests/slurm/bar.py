"""Conduction along a heated bar whose ends are held at `edge`. It notes where its ranks are.

The temperature is a parabola, whose integral is edge * length + length**3 / (12 k).
"""

import socket
from pathlib import Path

import firedrake as fd


def square():
    mesh = fd.UnitSquareMesh(4, 4)
    Path("ranks.txt").write_text(" ".join(mesh.comm.allgather(socket.gethostname())))
    return mesh


def heat(mesh, p):
    x, y = fd.SpatialCoordinate(mesh)
    mesh.coordinates.interpolate(fd.as_vector([p["length"] * x, y]))
    space = fd.FunctionSpace(mesh, "CG", 2)
    u, v = fd.Function(space), fd.TestFunction(space)
    form = (p["k"] * fd.inner(fd.grad(u), fd.grad(v)) - v) * fd.dx
    fd.solve(form == 0, u, fd.DirichletBC(space, p["edge"], (1, 2)))
    return fd.assemble(u * fd.dx)
