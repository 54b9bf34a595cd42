"""`solver: firedrake`, and the limits of the tuned solvers."""

import pytest
from campaigns import ELLIPTIC, campaign, run

from gradpce.campaign.budgets import Size
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.errors import InputError
from gradpce.paper.kinds import built_in
from gradpce.paper.outputs import Outputs
from gradpce.paper.solvers_table import compare_solvers

pytestmark = pytest.mark.usefixtures("workdir")


def small(mesh, **model):
    reference = {"mesh": mesh, "samples": 3, "gradients": True}
    grid = {"budgets": [4], "enhancements": [100], "replications": 1, "validation": 2}
    model = {"dimension": 3} | model
    return campaign(ELLIPTIC, model=model, meshes=[mesh], reference=reference, delta=0, **grid)


@pytest.mark.parametrize(("kind", "mesh"), [("elliptic", "8x8"), ("channel", "10x2")])
def test_the_table_compares_two_solvers_that_agree(monkeypatch, kind, mesh):
    monkeypatch.setattr(built_in, "_TIMING", Size(2, 1))
    config = small(mesh, kind=kind, solver="firedrake", check_gradient=True)
    run(config)
    outputs = Outputs(Plan(config))
    (row,) = compare_solvers(outputs.plain_sources).itertuples()
    assert "solvers" in outputs.extra_tables
    assert (row.model, row.mesh, row.n_points, row.n_failed) == (kind, mesh, 6, 0)
    assert 0 < row.value_difference_max < 1e-7
    assert 0 < row.gradient_difference_max < 1e-4


def test_each_solver_has_its_own_samples_at_the_same_points():
    default, tuned, plain = (
        Plan(small(8, kind="elliptic", **keys)).sources[0]
        for keys in ({}, {"solver": "tuned"}, {"solver": "firedrake"})
    )
    assert default.key == tuned.key != plain.key
    assert default.points_key == plain.points_key


@pytest.mark.parametrize(
    ("mesh", "model", "message"),
    [
        ("2048", {"kind": "elliptic"}, "the finest mesh has 1024"),
        ("8", {"kind": "elliptic", "correlation_length": 1e-4}, "correlation_length of at least"),
        ("700x32", {"kind": "channel"}, "may be at most 655,360"),
        (
            "8x2",
            {"kind": "channel", "solver": "firedrake", "derivative": "finite_difference"},
            "always exact",
        ),
    ],
)
def test_what_a_solver_cannot_do_is_refused_before_any_job(mesh, model, message):
    with pytest.raises(InputError, match=message):
        checked_plan(Plan(small(mesh, **model)), print)
