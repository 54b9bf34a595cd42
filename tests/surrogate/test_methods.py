import subprocess
import sys

import numpy as np
import pytest

from gradpce import SparsePCE, load
from gradpce.errors import InputError
from gradpce.surrogate.methods import METHODS, Method

RIDGE = """
import numpy as np
from gradpce.recovery.fit import Fit

def fit_ridge(design, values, gradients):
    operator, rows = design.system(values, gradients)
    A = operator.dense()
    z = np.linalg.solve(A.T @ A + 1e-9 * np.eye(A.shape[1]), A.T @ rows)
    return Fit(design.basis, design.weights * z)
"""


def test_a_method_is_one_file_and_one_line(tmp_path, monkeypatch):
    X = np.random.default_rng(0).normal(size=(12, 2))
    data = X, 3 + X[:, 0] * X[:, 1], X[:, ::-1]
    with pytest.raises(InputError, match="one of auto, l1, least_squares, not 'ridge'"):
        SparsePCE(method="ridge").fit(*data)

    (tmp_path / "ridge.py").write_text(RIDGE)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(METHODS, "ridge", Method("ridge", "fit_ridge", cost=1))

    SparsePCE(method="ridge", degree=2).fit(*data).save(tmp_path / "ridge.pce")
    pce = load(tmp_path / "ridge.pce")
    assert (pce.method_, pce.mean_, pce.variance_) == ("ridge", pytest.approx(3), pytest.approx(1))
    with pytest.raises(InputError, match="ridge has neither"):
        SparsePCE(method="ridge", delta=0.1).fit(*data)


def test_the_table_loads_nothing_heavy():
    code = "import sys, gradpce.surrogate.methods; print({'numpy', 'sklearn'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
