"""The names that programs may rely on. A name is never taken off these lists."""

import re
import runpy
from pathlib import Path
from pkgutil import resolve_name

import pytest

NAMES = {
    "gradpce": "SparsePCE load",
    "gradpce.errors": "FormatError GradpceWarning InputError",
    "gradpce.basis.basis": "Basis",
    "gradpce.models": "Model SimulationError",
    "gradpce.models.elliptic": "Elliptic",
    "gradpce.models.channel": "Channel",
    "gradpce.models.manufactured": "Manufactured",
    "gradpce.models.fields": "GaussianModes ExponentialModes Diffusivity Wall",
    "gradpce.theory.bounds": "Bound l1_bound least_squares_bound",
    "gradpce.theory.coherence": "truncation_radius outside_probability truncation_bias coherence",
    "gradpce.theory.isometry": "exact_isometry_constant sampled_isometry_constant",
    "gradpce.theory.matrices": """
        InnerProducts measurement_matrix null_space_dimension claimed_null_space_dimension
        gramian_distance inner_products
    """,
    "gradpce.campaign.scaffold": "workflow_root",
}
RULES = """
    all build_tables claims close_grid compute_theory draw_points figures fit_reference judge_claims
    publish recover_coefficients recoveries solve_flow solve_samples solves surrogates tables
"""


@pytest.mark.parametrize("module", NAMES)
def test_python_names(module):
    assert all(callable(resolve_name(f"{module}:{name}")) for name in NAMES[module].split())


def test_rule_names():
    root = Path(__file__).parents[1]
    text = "".join(
        path.read_text() for path in [root / "Snakefile", *root.glob("workflow/*/*.smk")]
    )
    assert set(RULES.split()) <= set(re.findall(r"^ *rule (\w+):", text, re.M))


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_the_command_that_writes_the_verdicts(monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", ["markdown", "--help"])
    with pytest.raises(SystemExit):
        runpy.run_module("gradpce.campaign.claims.markdown", run_name="__main__")
    assert "claims.parquet" in capsys.readouterr().out
