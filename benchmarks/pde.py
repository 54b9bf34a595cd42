"""Time Cases II and III against plain Firedrake, and measure the error of the channel's meshes.

    python benchmarks/pde.py [speed] [meshes] [outputs] [field] [--samples 10] [--walls 100]

Each contender runs on one thread in a process of its own, on the same points, after a warm-up
that compiles its kernels. It reports its median CPU time and that process's peak memory. ν is
the time for a value and its gradient over that of the fastest way to an equally accurate value.
`outputs` sets the time of a Firedrake run with many outputs' gradients beside what it is charged.
`field` runs a campaign of 60 runs with a field of 100,000 nodes, and watches its memory.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import argparse
import copy
import json
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
from tabulate import tabulate

from gradpce.models._grid_solver import GridSolver
from gradpce.models.channel import Channel
from gradpce.models.elliptic import Elliptic
from gradpce.models.plain import plain_channel, plain_elliptic
from gradpce.simulators.firedrake.start import import_firedrake

CASES = {"II": 256, "III": (120, 5)}
MESHES = [(40, 2), (80, 3), (80, 4), (112, 4), (112, 5), (120, 5), (128, 5)]


class StateAlone(GridSolver):
    """Solves for the state to a tolerance of its own, and leaves the adjoint at zero."""

    def __init__(self, size, tolerance):
        super().__init__(size)
        self.tolerance = tolerance

    def solve(self, matrix, loads, tolerance):
        (state,) = super().solve(matrix, loads[:1], self.tolerance)
        return state, np.zeros_like(state)


def without_adjoint(model, points):
    """The rival to `Elliptic.value`: the roughest lone forward solve that is as accurate."""

    def variant(tolerance):
        other = copy.copy(model)
        other._solver = StateAlone(model.cells - 1, tolerance)
        return other

    def values(contender):
        return np.array([contender.value(xi) for xi in points])

    exact = values(variant(1e-14))
    allowed = np.abs(values(model) - exact).max()
    variants = (variant(10.0**-digits) for digits in range(4, 15))
    return next(other for other in variants if np.abs(values(other) - exact).max() <= allowed)


def draw(count, dimension):
    return np.random.default_rng(1).standard_normal((count, dimension))


def milliseconds(functions, points):
    """The median time of each function, and its results. They take turns, to share any noise."""
    for function in functions:
        function(points[0])
    times, results = [[] for _ in functions], [[] for _ in functions]
    for xi in points:
        for k, function in enumerate(functions):
            start = time.process_time()
            results[k].append(function(xi))
            times[k].append(time.process_time() - start)
    return 1e3 * np.median(times, axis=1), results


def run(case, contender, samples):
    """Milliseconds, ν, peak megabytes, and a row of value and gradient for each point."""
    if contender == "plain":
        model = {"II": plain_elliptic, "III": plain_channel}[case](CASES[case])
        points, value_only = draw(samples, model.dimension), []
    else:
        model = Elliptic(CASES[case]) if case == "II" else Channel(CASES[case], contender)
        # Ours are quick, and ν needs more points than a ratio of ten does.
        points, value_only = draw(5 * samples, model.dimension), [model.value]
        if case == "II":
            value_only.append(without_adjoint(model, points[:samples]).value)
    times, results = milliseconds([model.value_and_gradient, *value_only], points)
    nu = times[0] / times[1:].min() if value_only else None
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return times[0], nu, peak, np.array([np.append(*pair) for pair in results[0][:samples]])


def worst_gap(rows, reference):
    return np.max(np.linalg.norm(rows - reference, axis=1) / np.linalg.norm(reference, axis=1))


def report_speed(samples):
    rows = []
    for case, ours in ("II", ["exact"]), ("III", ["exact", "finite_difference"]):
        for contender in "plain", *ours:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                spent, nu, peak, results = pool.submit(run, case, contender, samples).result()
            if contender == "plain":
                plain_time, plain = spent, results
            gaps = [worst_gap(results[:, part], plain[:, part]) for part in (np.s_[:1], np.s_[1:])]
            rows.append([case, contender, spent, plain_time / spent, nu, peak, *gaps])
    headers = ["case", "adjoint", "ms", "speed-up", "ν", "peak MB", "value off", "gradient off"]
    print(tabulate(rows, headers, floatfmt=["", "", ".1f", ".1f", ".2f", ".0f", ".0e", ".0e"]))


def report_meshes(walls):
    points = draw(walls, 20)

    def values(cells):
        (spent,), (results,) = milliseconds([Channel(cells).value], points)
        return spent, np.array(results)

    coarse, fine = values((160, 8))[1], values((320, 16))[1]
    converged = fine + (fine - coarse) / 3  # Richardson's extrapolation at second order
    rows = []
    for cells in MESHES:
        spent, results = values(cells)
        errors = 100 * np.abs(results / converged - 1)
        rows.append([cells, spent, errors.mean(), errors.max(), np.sum(errors > 0.05)])
    headers = ["cells", "ms", "mean error %", "worst error %", "walls over 0.05%"]
    print(tabulate(rows, headers, floatfmt=["", ".1f", ".3f", ".3f"]))


def square():
    return import_firedrake().UnitSquareMesh(316, 316)


def diffusion(mesh, p, steps=1, nonlinear=False):
    """The last temperature, the heat after each step, and the last heat."""
    fd = import_firedrake()
    space, (x, y) = fd.FunctionSpace(mesh, "CG", 1), fd.SpatialCoordinate(mesh)
    u, old, v = fd.Function(space), fd.Function(space), fd.TestFunction(space)
    k = (p["a"] + p["b"] * x) * (1 + 10 * u**2 if nonlinear else 1)
    form = (k * fd.inner(fd.grad(u), fd.grad(v)) + (steps * (u - old) - p["c"] * y) * v) * fd.dx
    wall = fd.DirichletBC(space, p["d"], 1)
    solver, heats = fd.NonlinearVariationalSolver(fd.NonlinearVariationalProblem(form, u, wall)), []
    for _ in range(steps):
        solver.solve()
        old.assign(u)
        heats.append(fd.assemble(u * fd.dx))
    return {"field": u, "series": heats, "number": heats[-1]}


def report_outputs(samples):
    from gradpce.simulators.firedrake.problem import Problem, fd

    rows, points = [], 1 + 0.1 * draw(samples, 4)
    for steps, cells, many in (1, 96, "field"), (20, 32, "series"):
        for nonlinear in False, True:
            solve = partial(diffusion, steps=steps, nonlinear=nonlinear)
            mesh = fd.UnitSquareMesh(cells, cells)
            one, every = (Problem(mesh, solve, "abcd", outputs=[x]) for x in ("number", many))
            one._next_collection = every._next_collection = np.inf  # It would land on any run.
            runs = [(one, False), (one, True), (every, True)]
            times, results = milliseconds([partial(p.run, gradient=g) for p, g in runs], points)
            last = results[2][0]
            row = [steps, cells, nonlinear, times[1] / times[0], len(last.values)]
            rows.append([*row, times[2] / times[0], last.gradient_cost])
    headers = ["steps", "cells", "nonlinear", "ν of one output", "outputs", "ν of all", "charged"]
    print(tabulate(rows, headers, floatfmt=".1f"))


def report_field(folder):
    model = {"kind": "firedrake", "name": "heat", "output": "field"}
    model |= {"mesh": f"{__file__}:square", "function": f"{__file__}:diffusion"}
    model["inputs"] = dict.fromkeys("abcd", {"distribution": "uniform", "low": 1, "high": 2})
    goal = {"model": model, "nu": 3, "round_size": 60, "max_budget": 66, "target_error": 1e-6}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "config.yaml").write_text(json.dumps({"name": "x", "surrogates": {"u": goal}}))
    command = [sys.executable, "-m", "gradpce", "run", "config.yaml", "--cores", "1"]
    campaign, together, largest = psutil.Popen(command, cwd=folder), 0, 0
    while campaign.poll() is None:
        with suppress(psutil.Error):
            family = [campaign, *campaign.children(recursive=True)]
            sizes = [one.memory_info().rss / 1e6 for one in family]
            together, largest = max(together, sum(sizes)), max(largest, *sizes)
        time.sleep(0.2)
    print(f"Peak memory: {largest:.0f} MB in one process, and {together:.0f} MB in all together.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("parts", nargs="*", metavar="speed|meshes|outputs|field", default=["speed"])
    parser.add_argument("--samples", type=int, default=10, help="points to time")
    parser.add_argument("--walls", type=int, default=100, help="points for the meshes' errors")
    parser.add_argument("--folder", type=Path, default="results/field", help="for the campaign")
    arguments = parser.parse_args()
    if set(arguments.parts) - {"speed", "meshes", "outputs", "field"}:
        parser.error("the parts are speed, meshes, outputs and field")
    if "speed" in arguments.parts:
        report_speed(arguments.samples)
    if "meshes" in arguments.parts:
        report_meshes(arguments.walls)
    if "outputs" in arguments.parts:
        report_outputs(arguments.samples)
    if "field" in arguments.parts:
        report_field(arguments.folder)
