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
from gradpce.simulators.firedrake.problem import Problem
from gradpce.simulators.firedrake.simulator import FiredrakeSimulator
from gradpce.simulators.launch import Launch

# Only now, with Firedrake started as it is in a worker.
problems = importlib.import_module("simulators.problems")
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
    ],
)
def test_coefficients_sources_boundary_values_shapes_and_time(function, names, formula):
    problem = Problem(problems.square(), function, names)
    first, second = np.random.default_rng(0).uniform(0.5, 2, (2, len(names))).tolist()
    for point in first, second:
        assert_exact(problem.run(point, gradient=True), formula, point)
    assert problem.run(first, gradient=False).values == pytest.approx(formula(*first))
    assert problem.replay(first, second) == pytest.approx(np.ravel(formula(*second)))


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


def test_a_field_is_no_output():
    with pytest.raises(TypeError, match="return assemble"):
        Problem(problems.square(), lambda mesh, p: p["k"], "k").run([1], gradient=False)


def test_memory_stays_flat():
    """A run that kept its tape would hold over 3 MB."""
    problem, sizes = Problem(problems.square(24), problems.slab, "kfgL", outputs=["heat"]), []
    for run in range(40):
        problem.run([1, 2, 3, 1 + run / 100], gradient=True)
        if run in (9, 39):
            gc.collect()
            sizes.append(psutil.Process().memory_info().rss)
    assert sizes[1] - sizes[0] < 15e6


@pytest.mark.parametrize(
    ("function", "fault"),
    [
        ("partly_frozen", "differs from a fresh solve, when 'g' changes"),
        ("with_a_branch", "differs from a fresh solve, when 'k' changes"),
        ("changed_in_place", "even at the same point"),
    ],
)
def test_what_the_tape_misses_is_named(tmp_path, function, fault):
    with simulator(function, "kfg", tmp_path) as model, pytest.raises(InputError, match=fault):
        check_gradient(model, [2, 3, 1], [0.5, 0.5, 0.5])


def test_two_ranks_give_the_closed_form_and_pass_the_check(tmp_path):
    point = [2, 3, 0.5, 1.5]
    with simulator("slab", "kfgL", tmp_path, level=6, launch=Launch(mpi_ranks=2)) as model:
        result = model.run(point, gradient=True)
        assert "agrees" in check_gradient(model, point, [0.1] * 4)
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
