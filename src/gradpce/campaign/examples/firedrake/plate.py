"""A chip heats an aluminium plate, which the air and a rail along its left edge cool.

Replace this with your own problem. Write the forward solve alone: gradpce differentiates it.
"""

import firedrake as fd
from firedrake import dx, exp, grad, inner

from gradpce.models.mesh_fields import random_field

RAIL = 1  # Firedrake's name for the left side of a rectangle.


def plate(cells: int) -> fd.MeshGeometry:
    """120 mm by 80 mm. `cells` is an entry of the config's `meshes`."""
    return fd.RectangleMesh(3 * cells // 2, cells, 0.12, 0.08)


def chip_temperature(mesh: fd.MeshGeometry, p: dict[str, fd.Function]) -> float:
    """`p` has each input of inputs.yaml by its name, ready to be used in a form."""
    space = fd.FunctionSpace(mesh, "CG", 1)
    x, y = fd.SpatialCoordinate(mesh)
    chip = exp(-((x - 0.08) ** 2 + (y - 0.04) ** 2) / 0.01**2) / (fd.pi * 0.01**2)

    # The conductivity varies by about 10% from place to place.
    variation = random_field(space, [p[f"xi{k}"] for k in range(1, 7)], correlation_length=0.06)
    conductance = p["thickness"] * p["conductivity"] * exp(0.1 * variation)

    temperature, v = fd.Function(space), fd.TestFunction(space)
    heating = p["power"] * chip - p["convection"] * (temperature - p["air"])
    balance = (conductance * inner(grad(temperature), grad(v)) - heating * v) * dx
    fd.solve(balance == 0, temperature, fd.DirichletBC(space, p["rail"], RAIL))
    return fd.assemble(temperature * chip * dx)
