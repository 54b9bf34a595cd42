"""A user's Firedrake problem, against closed forms. The problems are in `problems.py`."""

import gc
import importlib
from contextlib import closing
from pathlib import Path

import numpy as np
import psutil
import pytest

from gradpce.errors import InputError
from gradpce.simulators import SimulationError
from gradpce.simulators.derivatives import check_gradient
from gradpce.simulators.firedrake.meshes import load_meshes
from gradpce.simulators.firedrake.problem import Problem
from gradpce.simulators.firedrake.simulator import FiredrakeSimulator
from gradpce.simulators.launch import Launch

# Only now, with Firedrake started as it is in a worker.
problems = importlib.import_module("simulators.problems")
demos = importlib.import_module("simulators.demos")
HERE = Path(__file__).parent


def simulator(function, names, logs, mesh="square", **options):
    references = f"problems.py:{mesh}", f"problems.py:{function}"
    return closing(FiredrakeSimulator(*references, names, logs, base=HERE, timeout=120, **options))


def assert_exact(result, formula, point):
    """The formula's derivatives are taken by a complex step."""
    steps = np.array(point) + 1e-30j * np.eye(len(point))
    assert result.values == pytest.approx(np.ravel(formula(*point)), rel=1e-9)
    expected = np.column_stack([np.imag(formula(*step)) * 1e30 for step in steps])
    assert result.gradients == pytest.approx(expected, rel=1e-8, abs=1e-12)


def slab(k, f, g, length, ranks=1):
    heat = f * length**3 / (12 * k) + g * length
    return np.array([heat, heat / length, ranks])


def cooling(k, f, g):
    history = [g]
    for time in 0.1, 0.2, 0.3:
        history.append((history[-1] + 0.1 * f * time) / (1 + 0.1 * k))
    return np.array(history[1:])


@pytest.mark.parametrize(
    ("function", "names", "formula"),
    [
        (problems.slab, "kfgL", slab),
        (problems.graded_slab, "gL", lambda g, length: length**3 / 3 + g * length**2 / 2),
        (problems.inflow, "UV", lambda profile, slide: profile / 6 + slide),
        (problems.cooling, "kfg", cooling),
        (problems.arithmetic, "kfg", lambda k, f, g: (k * f * g) ** 0.5 * k + (k * f * g) ** 2),
        (problems.assembled, "kfg", lambda k, f, g: np.array([f / k / 12 + g, f / k / 8 + g])),
    ],
)
def test_coefficients_sources_boundary_values_shapes_and_time(function, names, formula):
    problem = Problem(problems.square(), function, names)
    first, second = np.random.default_rng(0).uniform(0.5, 2, (2, len(names))).tolist()
    for point in first, second:
        assert_exact(problem.run(point, gradient=True), formula, point)
    assert problem.run(first, gradient=False).values == pytest.approx(formula(*first))


@pytest.mark.parametrize("demo", ["burgers", "wave", "elasticity", "cavity"])
def test_the_demos_have_right_gradients_by_the_adjoint_and_by_the_tangent_model(demo):
    point, mesh = np.array([1.1, 0.7]), problems.square(3)
    for output in "number", "field":
        problem = Problem(mesh, getattr(demos, demo), "ab", outputs=[output])
        result = problem.run(point, gradient=True)
        for column, step in zip(result.gradients.T, 1e-4 * np.eye(2), strict=True):
            ahead, behind = (problem.run(point + s, gradient=False).values for s in (step, -step))
            assert column == pytest.approx((ahead - behind) / 2e-4, abs=1e-5 * abs(column).max())


def test_many_outputs_are_charged_a_sweep_for_each_input_and_one_output_is_left_to_nu():
    def cost(output):
        problem = Problem(problems.square(), problems.fields, "kfg", outputs=[output])
        return problem.run([2, 3, 1], gradient=True).gradient_cost

    assert cost("heat") is None
    assert 1 + 3 < cost("T") < 1 + 3 * 2


def test_what_the_tape_cannot_record_keeps_its_value():
    problem = Problem(problems.square(), problems.bounded, "k")
    result = problem.run([2], gradient=True)
    assert (result.values, result.gradients) == (pytest.approx([2]), None)
    assert "variational inequality" in result.gradient_failure
    assert "values alone" in check_gradient(problem, [2], [1])


def test_a_diverged_solve_fails_one_run():
    problem = Problem(problems.square(), problems.combustion, "kf")
    with pytest.raises(SimulationError, match="diverged"):
        problem.run([1, 9], gradient=True)
    assert "agrees" in check_gradient(problem, [1, 2], [0.1, 0.1])


def test_words_and_whole_numbers_arrive_as_they_are():
    problem = Problem(problems.square(), problems.discrete, "kfg", differentiated="k")
    result = problem.run([2.0, 3, "steel"], gradient=True)
    assert result.values == pytest.approx([60])
    assert result.gradients[0] == pytest.approx([30, np.nan, np.nan], nan_ok=True)


def test_an_expression_is_refused_with_the_remedy():
    problem = Problem(problems.square(), lambda mesh, p: p["k"] * mesh.coordinates, "k")
    with pytest.raises(TypeError, match="interpolate"):
        problem.run([1], gradient=True)


def test_memory_stays_flat():
    """A run that kept its tape would hold over 3 MB."""
    problem, sizes = Problem(problems.square(24), problems.slab, "kfgL", outputs=["heat"]), []
    for run in range(25):
        problem.run([1, 2, 3, 1 + run / 100], gradient=True)
        if run in (5, 24):
            gc.collect()
            sizes.append(psutil.Process().memory_info().rss)
    assert sizes[1] - sizes[0] < 12e6


def test_what_the_tape_misses_is_named_and_a_branch_is_no_fault(tmp_path):
    faults = {
        "partly_frozen": "by 'g' disagrees",
        "root": r"never reached the adjoint's tape.*J\*\*0.5",
        "excess": "never reached the adjoint's tape.*p-norm",
        "with_a_penalty": "disagrees",
    }
    with simulator("by_name", "kfgn", tmp_path, differentiated="kfg") as model:
        for name, fault in faults.items():
            with pytest.raises(InputError, match=fault):
                check_gradient(model, [2, 3, 1, name], [0.5] * 4)
        assert "agrees" in check_gradient(model, [2, 3, 1, "with_a_branch"], [0.5] * 4)
        result = model.run([3, 2, 1, "excess"], gradient=True)
    assert (result.values, result.gradients) == (1.5, None)


def test_fields_on_two_ranks_are_those_on_one_and_lie_on_their_meshes(tmp_path):
    point = k, f, g = 2, 3, 0.5
    with simulator("fields", "kfg", tmp_path, launch=Launch(mpi_ranks=2)) as model:
        result = model.run(point, gradient=True)
    alone = Problem(problems.square(), problems.fields, "kfg").run(point, gradient=True)
    assert result.names == alone.names
    assert result.values == pytest.approx(alone.values, abs=1e-10)
    assert result.gradients == pytest.approx(alone.gradients, abs=1e-10)

    meshes = load_meshes(tmp_path)
    (x, _), rows = meshes["T"].points.T, meshes["T"].outputs[:, 0]
    assert result.values[rows] == pytest.approx(g + f / k * x * (1 - x) / 2)
    assert result.gradients[rows, 1] == pytest.approx(x * (1 - x) / 2 / k)
    points, triangles, rows = meshes["slope"]
    slopes = result.values[result.names.index("slope_0") + rows[triangles[:, 0], 0]]
    assert slopes == pytest.approx(f / k * (0.5 - points[triangles, 0].mean(axis=1)))


def test_two_ranks_give_the_closed_form(tmp_path):
    point = [2, 3, 0.5, 1.5]
    with simulator("slab", "kfgL", tmp_path, level=6, launch=Launch(mpi_ranks=2)) as model:
        result = model.run(point, gradient=True)
    assert result.names == ("heat", "mean", "ranks")
    assert_exact(result, lambda *x: slab(*x, ranks=2), point)
    assert model.sources() == {"<function>": HERE / "problems.py", "<mesh>": HERE / "problems.py"}


def test_a_rank_that_fails_alone_costs_one_run(tmp_path):
    with simulator("second_rank_fails", "kfg", tmp_path, launch=Launch(3, 2)) as model:
        with pytest.raises(SimulationError, match="second_rank_fails") as error:
            model.run([-1, 2, 3], gradient=False)
        assert model.run([1, 2, 3], gradient=False).values == pytest.approx([6, 3])
    assert "only here" in Path(str(error.value).rpartition("see ")[2]).read_text()


def test_a_mesh_that_cannot_be_built_blames_no_sample(tmp_path):
    with (
        simulator("product", "kfg", tmp_path, mesh="broken_mesh") as model,
        pytest.raises(InputError, match="mesh: broken_mesh failed.*plate.msh"),
    ):
        model.run([1, 2, 3], gradient=False)


def test_the_first_version_of_the_file_of_meshes_opens():
    points, lines, outputs = load_meshes(HERE.parent / "fixtures/meshes-v1")["u"]
    assert points[lines, 0].tolist() == [[0, 0.5], [0.5, 1]]
    assert outputs.tolist() == [[0], [1], [2]]
