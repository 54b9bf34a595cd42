"""Firedrake problems as users write them. Most have a solution that P2 elements hold exactly."""

import math
import os

import numpy as np
from firedrake import (
    Constant,
    DirichletBC,
    Function,
    FunctionSpace,
    LinearSolver,
    NonlinearVariationalProblem,
    NonlinearVariationalSolver,
    PointEvaluator,
    SpatialCoordinate,
    TestFunction,
    TestFunctions,
    TrialFunction,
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
    sqrt,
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
    for _ in range(3):
        time.assign(time + 0.1)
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


def partly_frozen(mesh, p):
    return product(mesh, p) * float(p["g"])


def root(mesh, p):
    return math.sqrt(product(mesh, p))


def excess(mesh, p):
    """It is 0 in the middle of the ranges, and wherever k and f rise or fall together."""
    return max(0, float(p["k"]) - float(p["f"]) + 0.5)


def with_a_penalty(mesh, p):
    return product(mesh, p) + max(0, float(product(mesh, p)) - 10)


def with_a_branch(mesh, p):
    return product(mesh, p) * (2 if float(p["k"]) > 2.3 else 1)


def by_name(mesh, p):
    """One worker for many problems: the input n names one."""
    return globals()[p["n"]](mesh, p)


def bounded(mesh, p):
    """Firedrake's tape refuses a variational inequality."""
    u = Function(FunctionSpace(mesh, "CG", 1))
    problem = NonlinearVariationalProblem((u - p["k"]) * TestFunction(u.function_space()) * dx, u)
    solver = NonlinearVariationalSolver(problem, solver_parameters={"snes_type": "vinewtonrsls"})
    solver.solve(bounds=[Function(u.function_space()).assign(limit) for limit in (-9.0, 9.0)])
    return assemble(u * dx)


def arithmetic(mesh, p):
    """With J = k f g, this is √J k + J²."""
    total = product(mesh, p)
    scaled = Function(FunctionSpace(mesh, "CG", 1)).assign(2 * p["k"])
    scaled *= sqrt(total)
    return assemble(scaled * dx) / 2 + total * p["k"] * p["f"] * p["g"]


def assembled(mesh, p):
    """The heat, and the temperature at x = 1/2, where -k u'' = f with u = g at both ends."""
    space = FunctionSpace(mesh, "CG", 2)
    u, v = Function(space), TestFunction(space)
    stiffness = p["k"] * inner(grad(TrialFunction(space)), grad(v)) * dx
    matrix = assemble(stiffness, bcs=DirichletBC(space, p["g"], (1, 2)))
    load = assemble(p["f"] * v * dx)
    solve(matrix, u, load)
    heat = assemble(u * dx)
    LinearSolver(matrix).solve(u, load)
    return [heat, PointEvaluator(mesh, [(0.9, 0.1), (0.5, 0.3)]).evaluate(u)[1]]


def fields(mesh, p):
    u = temperature(mesh, p["k"], p["f"], p["g"])
    slope = Function(VectorFunctionSpace(mesh, "DG", 0)).interpolate(grad(u))
    return {"T": u, "slope": slope, "heat": assemble(u * dx)}


def discrete(mesh, p):
    return sum(assemble(p["k"] * dx) for _ in range(p["f"])) * {"oak": 1, "steel": 10}[p["g"]]


def second_rank_fails(mesh, p):
    if mesh.comm.rank == 1 and float(p["k"]) < 0:
        raise ValueError("only here")
    return [product(mesh, p), int(os.environ["OMP_NUM_THREADS"])]


def broken_mesh():
    raise FileNotFoundError("plate.msh")
