"""The columns of the campaign's tables, with their types. `docs/tables.md` describes them."""

from collections.abc import Iterable

import pandas as pd

from gradpce.campaign.store.rows import Row


def _all(dtype: str, names: str) -> dict[str, str]:
    return dict.fromkeys(names.split(), dtype)


def _with_interval(name: str) -> dict[str, str]:
    return _all("float64", f"{name} {name}_low {name}_high")


_SOURCE = _all("str", "experiment model mesh")
_CURVE = _SOURCE | {"method": "str", "enhancement": "int64"}
_PARAMETERS = {"sparsity": "Int64", "noise": "float64", "noisy": "str"}
_POINT = _CURVE | {"budget": "int64", "nu": "float64"} | _PARAMETERS
# These columns tell one grid point from another.
GRID_POINT = list(_POINT)

COLUMNS = {
    "recoveries": _CURVE
    | _all("int64", "budget replication")
    | {"nu": "float64"}
    | _all("int64", "n_samples n_gradients")
    | {"delta": "float64", "nonzeros": "Int64"}
    | _all("float64", "rrmse rrmse_centered")
    | {"success": "bool", "status": "str", "seconds": "float64"}
    | _PARAMETERS
    | {"n_failed": "int64"}
    | _all("float64", "cv_error duality_gap mean_error validation_error"),
    "summary": _POINT
    | _all("int64", "n_samples n_gradients replications replications_planned")
    | _all("int64", "failed_recoveries failed_solves successes")
    | _with_interval("probability")
    | _with_interval("rrmse_mean")
    | _with_interval("rrmse_std")
    | _with_interval("rrmse_centered_mean")
    | _with_interval("rrmse_centered_std")
    | {"seconds_mean": "float64"}
    | _with_interval("validation_error_mean"),
    "answers": _CURVE
    | {"nu": "float64"}
    | _PARAMETERS
    | {"replications": "int64", "target_error": "float64"}
    | _with_interval("error_ratio")
    | {"worth_it": "str"}
    | _all("float64", "budget_needed runs_needed best_budget best_error"),
    "solves": _SOURCE
    | {"nu": "float64"}
    | _with_interval("nu_measured")
    | _all("int64", "n_solves n_failed")
    | _all("float64", "value_seconds gradient_seconds")
    | _all("float64", "newton_steps_mean newton_steps_std newton_steps_max")
    | _all("float64", "value_error gradient_error gradient_error_std"),
    "failures": _SOURCE
    | {"stream": "str", "block": "int64", "position": "int64"}
    | {"with_gradient": "bool", "status": "str"},
    "references": _SOURCE
    | _all("int64", "n_samples n_gradients n_terms n_validation n_failed")
    | _all("float64", "mean std")
    | _with_interval("validation_error")
    | {"validation_error_centered": "float64"},
    "coefficients": _POINT
    | {"term": "int64", "label": "str"}
    | _all("float64", "coefficient reference"),
}


def as_table(name: str, rows: Iterable[Row] | pd.DataFrame) -> pd.DataFrame:
    """The rows with exactly that table's columns and types. What a row lacks is null."""
    frame = rows if isinstance(rows, pd.DataFrame) else pd.DataFrame(list(rows))
    types = COLUMNS[name]
    frame = frame.reindex(columns=list(types)).reset_index(drop=True)
    # Before pandas 3, "str" would turn a null into the word "None".
    text = "str" if int(pd.__version__.split(".")[0]) >= 3 else "object"
    return frame.astype({key: text if kind == "str" else kind for key, kind in types.items()})
