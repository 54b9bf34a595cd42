import math

import numpy as np
import pytest

from gradpce.errors import InputError
from gradpce.models.mesh_fields import random_field
from gradpce.simulators.firedrake.problem import Problem
from gradpce.simulators.firedrake.start import import_firedrake

fd = import_firedrake()


@pytest.fixture(scope="module")
def space():
    return fd.FunctionSpace(fd.RectangleMesh(4, 3, 5, 3, originX=2, originY=1), "CG", 1)


@pytest.mark.parametrize(
    ("kernel", "lengths", "count", "tolerance"),
    [("gaussian", (2, 3), 40, 1e-5), ("exponential", (4, math.inf), 60, 0.01)],
)
def test_the_covariance_is_the_kernel_in_the_mesh_s_units(space, kernel, lengths, count, tolerance):
    modes = [random_field(space, unit, lengths, kernel).dat.data_ro for unit in np.eye(count)]
    nodes = space.mesh().coordinates.dat.data_ro
    distances = np.abs(nodes[:, None] - nodes) / lengths
    expected = np.exp(-np.sum(distances ** (2 if kernel == "gaussian" else 1), axis=2))
    assert np.transpose(modes) @ modes == pytest.approx(expected, abs=tolerance)


def test_the_adjoint_passes_through_a_field(space):
    def energy(mesh, p):
        return fd.assemble(fd.exp(random_field(space, list(p.values()), 2)) * fd.dx(degree=3))

    problem = Problem(space.mesh(), energy, "abc")
    point, steps = np.array([0.3, -1, 0.5]), 1e-5 * np.eye(3)
    differences = [(problem.value(point + h) - problem.value(point - h)) / 2e-5 for h in steps]
    assert problem.value_and_gradient(point)[1] == pytest.approx(differences, rel=1e-6)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], 1, "matern"), "kernel must be one of"),
        (([0], (1, 2, 3)), "one for each axis"),
        (([0], -1), "must be positive"),
        (([0] * 50, 1e4), "above rounding error"),
    ],
)
def test_a_field_that_cannot_be_made_is_refused(space, arguments, message):
    with pytest.raises(InputError, match=message):
        random_field(space, *arguments)
