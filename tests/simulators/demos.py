"""Forward problems of the kinds in Firedrake's demos, each with the uncertain inputs a and b."""

import firedrake as fd
from firedrake import Constant, DirichletBC, Function, FunctionSpace, assemble, dx, grad, inner


def burgers(mesh, p):
    """A viscosity and an initial amplitude."""
    space = fd.VectorFunctionSpace(mesh, "CG", 1)
    x, _ = fd.SpatialCoordinate(mesh)
    old = Function(space).interpolate(fd.as_vector([p["b"] * x * (1 - x), 0]))
    u, v, time, step = Function(space), fd.TestFunction(space), Constant(0), Constant(0.1)
    form = (inner((u - old) / step + grad(u) * u, v) + p["a"] * inner(grad(u), grad(v))) * dx
    while float(time) < 0.25:
        fd.solve(form == 0, u)
        old.assign(u)
        time.assign(time + step)
    return {"number": fd.norm(u), "field": u}


def wave(mesh, p):
    """A speed, and a wall that is driven in time, with one solver for all steps."""
    space = FunctionSpace(mesh, "CG", 1)
    height, rate, new = (Function(space) for _ in range(3))
    v, time = fd.TestFunction(space), Constant(0)
    form = ((new - rate) * v + 0.05 * p["a"] * inner(grad(height), grad(v))) * dx
    wall = DirichletBC(space, p["b"] * time, 1)
    solver = fd.NonlinearVariationalSolver(fd.NonlinearVariationalProblem(form, new, wall))
    for _ in range(4):
        time.assign(time + 0.05)
        solver.solve()
        rate.assign(new)
        height += 0.05 * rate
    return {"number": assemble(height**2 * dx), "field": height}


def elasticity(mesh, p):
    """A Lamé parameter and a weight. The result is a displacement at a point."""
    space = fd.VectorFunctionSpace(mesh, "CG", 1)
    u, v, displacement = fd.TrialFunction(space), fd.TestFunction(space), Function(space)
    stress = p["a"] * fd.div(u) * fd.Identity(2) + 2 * fd.sym(grad(u))
    clamp = DirichletBC(space, Constant((0, 0)), 1)
    fd.solve(inner(stress, grad(v)) * dx == -p["b"] * v[1] * dx, displacement, clamp)
    tip = fd.PointEvaluator(mesh, [(0.9, 0.4)]).evaluate(displacement)
    return {"number": tip[0, 1], "field": displacement}


def cavity(mesh, p):
    """Stokes flow under a lid. The pressure at a point depends on how its constant is fixed."""
    space = fd.VectorFunctionSpace(mesh, "CG", 2) * FunctionSpace(mesh, "CG", 1)
    state, (w, q), (x, _) = Function(space), fd.TestFunctions(space), fd.SpatialCoordinate(mesh)
    v, pressure = fd.split(state)
    form = (p["a"] * inner(grad(v), grad(w)) - pressure * fd.div(w) - q * fd.div(v)) * dx
    lid = DirichletBC(space.sub(0), fd.as_vector([p["b"] * x * (1 - x), 0]), 4)
    constants = fd.VectorSpaceBasis(constant=True, comm=mesh.comm)
    nullspace = fd.MixedVectorSpaceBasis(space, [space.sub(0), constants])
    fd.solve(form == 0, state, [lid, DirichletBC(space.sub(0), 0, (1, 2, 3))], nullspace=nullspace)
    probe = FunctionSpace(fd.VertexOnlyMesh(mesh, [(0.8, 0.7)]), "DG", 0)
    pressure = state.subfunctions[1]
    return {"number": assemble(fd.interpolate(pressure, probe)), "field": pressure}
