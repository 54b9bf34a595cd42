"""Surrogates that are exact, so that their answers can be held against closed forms."""

import warnings

import numpy as np
import pandas as pd

from gradpce import SparsePCE
from gradpce.basis.joint import Joint
from gradpce.errors import GradpceWarning


def points(inputs, size, correlation=None, seed=0):
    joint = Joint.of(inputs, correlation)
    unit = np.random.default_rng(seed).random((size, joint.dimension))
    return pd.DataFrame(joint.decode(joint.from_unit(unit)))


def surrogate(inputs, function, degree, size=60, **arguments):
    """Least squares on `function` of a frame, which must be a polynomial after the transform."""
    X = points(inputs, size, arguments.get("correlation"))
    with warnings.catch_warnings(action="ignore", category=GradpceWarning):
        return SparsePCE(inputs, method="least_squares", degree=degree, **arguments).fit(
            X, function(X)
        )
