"""Firedrake problems as users write them. Most have a solution that P2 elements hold exactly."""

import os

import numpy as np
from firedrake import (
    Constant,
    DirichletBC,
    Function,
    FunctionSpace,
    NonlinearVariationalProblem,
    NonlinearVariationalSolver,
    SpatialCoordinate,
    TestFunction,
    TestFunctions,
    UnitSquareMesh,
    VectorFunctionSpace,
    as_vector,
    assemble,
    div,
    dx,
    exp,
    grad,
    inner,
    solve,
    split,
)


def square(cells=4):
    return UnitSquareMesh(cells, cells)


def temperature(mesh, k, source, edge):
    """-∇·(k∇u) = source, with u = edge at the left and right ends."""
    space = FunctionSpace(mesh, "CG", 2)
    u, v = Function(space), TestFunction(space)
    form = (k * inner(grad(u), grad(v)) - source * v) * dx
    solve(form == 0, u, DirichletBC(space, edge, (1, 2)))
    return u


def slab(mesh, p):
    """A slab of length L holds the heat f L³ / 12k + g L."""
    x, y = SpatialCoordinate(mesh)
    mesh.coordinates.interpolate(as_vector([p["L"] * x, y]))
    u = temperature(mesh, p["k"], p["f"], p["g"])
    heat, area = assemble(u * dx), assemble(1 * dx(mesh))
    return {"heat": heat, "mean": heat / area, "ranks": mesh.comm.size}


def graded_slab(mesh, p):
    """With x² and the boundary value g x taken after the move, this gives L³ / 3 + g L² / 2."""
    x, y = SpatialCoordinate(mesh)
    shape = Function(mesh.coordinates.function_space()).interpolate(as_vector([p["L"] * x, y]))
    mesh.coordinates.assign(shape)
    square = Function(FunctionSpace(mesh, "CG", 2)).interpolate(x**2)
    return assemble((square + temperature(mesh, 1, Constant(0), p["g"] * x)) * dx)


def inflow(mesh, p):
    """Stokes flow with the profile U y (1 - y) + V at the inlet, and walls that slide at V."""
    space = VectorFunctionSpace(mesh, "CG", 2) * FunctionSpace(mesh, "CG", 1)
    state, (w, q), (_, y) = Function(space), TestFunctions(space), SpatialCoordinate(mesh)
    v, pressure = split(state)
    profile = p["U"] * y * (1 - y) + p["V"]
    conditions = [
        DirichletBC(space.sub(0), as_vector([profile, 0]), 1),
        DirichletBC(space.sub(0).sub(0), p["V"], (3, 4)),
        DirichletBC(space.sub(0).sub(1), 0, (3, 4)),
    ]
    form = (inner(grad(v), grad(w)) - pressure * div(w) - q * div(v)) * dx
    solve(form == 0, state, conditions)
    return assemble(v[0] * dx)


def combustion(mesh, p):
    """Bratu's problem, which has no solution for f / k above 3.51."""
    space = FunctionSpace(mesh, "CG", 1)
    u, v = Function(space), TestFunction(space)
    form = (p["k"] * inner(grad(u), grad(v)) - p["f"] * exp(u) * v) * dx
    solve(form == 0, u, DirichletBC(space, 0, (1, 2)), solver_parameters={"snes_max_it": 10})
    return assemble(u * dx)


def cooling(mesh, p):
    """Three implicit steps of du/dt = f t - k u from u = g, which diffusion leaves uniform."""
    space = FunctionSpace(mesh, "CG", 1)
    u, old, v = Function(space), Function(space).assign(p["g"]), TestFunction(space)
    time = Constant(0)
    form = (((u - old) / 0.1 + p["k"] * u - p["f"] * time) * v + inner(grad(u), grad(v))) * dx
    solver = NonlinearVariationalSolver(NonlinearVariationalProblem(form, u))
    history = []
    for step in 1, 2, 3:
        time.assign(0.1 * step)
        solver.solve()
        old.assign(u)
        history.append(assemble(u * dx))
    return history


def product(mesh, p):
    return assemble(p["k"] * p["f"] * p["g"] * dx)


def per_cell(mesh, p):
    return float(p["k"]) / mesh.num_cells()


def through_numpy(mesh, p):
    """The input f is too weak for a test of the whole gradient to see."""
    return product(mesh, p | {"f": Constant(1 + 1e-5 * np.exp(float(p["f"])))})


def changed_in_place(mesh, p):
    weight = Function(FunctionSpace(mesh, "CG", 1)).assign(1)
    first = assemble(weight * p["k"] * p["f"] * p["g"] * dx)
    weight.dat.data[:] = 2
    return first + assemble(weight * p["k"] * p["f"] * p["g"] * dx)


def partly_frozen(mesh, p):
    return product(mesh, p) * float(p["g"])


def with_a_branch(mesh, p):
    return product(mesh, p) * (2 if float(p["k"]) > 2.3 else 1)


def discrete(mesh, p):
    return sum(assemble(p["k"] * dx) for _ in range(p["f"])) * {"oak": 1, "steel": 10}[p["g"]]


def second_rank_fails(mesh, p):
    if mesh.comm.rank == 1 and float(p["k"]) < 0:
        raise ValueError("only here")
    return [product(mesh, p), int(os.environ["OMP_NUM_THREADS"])]


def broken_mesh():
    raise FileNotFoundError("plate.msh")
