"""An expansion as plain data and arrays, and back. Version 2 only adds to version 1."""

import math
from dataclasses import asdict
from typing import Any

import numpy as np
from scipy import sparse

from gradpce.basis.basis import Basis
from gradpce.basis.joint import Joint
from gradpce.recovery.fit import Intervals
from gradpce.recovery.uncertainty import Uncertainty
from gradpce.surrogate.combination import Mixing
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.intake.training import left_out
from gradpce.surrogate.quality import Quality
from gradpce.surrogate.transforms import IDENTITY, Transform

Arrays = dict[str, np.ndarray]

_FIGURES = ("delta", "cv_error", "gap", "coarse_weight")
_BOUNDS = ("mean", "variance", "sobol_first", "sobol_total")
_BY_OUTPUT = ("offsets", "widths", "leftovers", "cv_errors", "n_gradients")
_TRANSFORMS = {0: IDENTITY, 1: Transform("log"), -1: Transform("log", -1)}


def record_of(expansion: Expansion, with_runs: bool) -> tuple[dict[str, Any], Arrays]:
    """The header's entries, and the arrays by name. "outputs" lists those that were fitted."""
    mixing, names = expansion.mixing, expansion.output_names
    fitted = [names[k] for k in mixing.members] if mixing else names
    record: dict[str, Any] = expansion.joint.record(polynomials=True) | {
        "method": expansion.method,
        "n_samples": expansion.n_samples,
        "flat": expansion.flat,
        "warnings": expansion.warnings,
        "outputs": list(map(_output_record, fitted, expansion.fitted_qualities)),
    }
    for one in record["inputs"] if left_out(expansion.joint) else ():
        one["distribution"] = None
        del one["parameters"]
    signs = [one.sign if one.name else 0 for one in expansion.transforms]
    arrays: dict[str, Any] = {
        "indices": expansion.basis.indices,
        "coef": expansion.fitted_coef,
        "logarithms": np.array(signs, dtype=np.int8),
        "reach": expansion.reach,
        "points": expansion.points if with_runs else None,
    }
    for r, quality in enumerate(expansion.fitted_qualities):
        own: dict[str, Any] = quality.uncertainty.to_arrays() if quality.uncertainty else {}
        own |= {"observed": quality.observed, "held_out": quality.held_out} if with_runs else {}
        arrays |= {f"output{r}/{key}": array for key, array in own.items()}
    if mixing:
        record["output_names"] = names
        arrays |= {f"mixing/{key}": getattr(mixing, key) for key in ("members", *_BY_OUTPUT)}
        arrays |= {f"mixing/{k}": getattr(mixing.weights, k) for k in ("data", "indices", "indptr")}
        arrays["mixing/observed"] = mixing.observed if with_runs else None
    arrays = {name: array for name, array in arrays.items() if array is not None}
    # Damage to a name in the archive would otherwise pass for an array that was never there.
    return record | {"arrays": list(arrays)}, arrays


def expansion_of(record: dict[str, Any], arrays: Arrays) -> Expansion:
    """Undo `record_of`. Raises LookupError, TypeError or ValueError if the parts do not fit."""
    folders: dict[str, Arrays] = {}
    for path in record.get("arrays", ()):
        folder, _, name = path.rpartition("/")
        folders.setdefault(folder, {})[name] = arrays[path]
    joint, outputs = Joint.from_record(record), record["outputs"]
    indices, coef = arrays["indices"], arrays["coef"]
    if indices.dtype != np.int16 or indices.min() < 0 or coef.dtype != np.float64:
        raise ValueError("its arrays are of the wrong kind")
    if coef.shape != (len(outputs), len(indices)) or not np.isfinite(coef).all():
        raise ValueError("its coefficients do not fit its terms")
    names = record.get("output_names") or [one["name"] for one in outputs]
    signs = arrays.get("logarithms", np.zeros(len(names), int))
    mixing = _mixing(folders["mixing"], len(names), len(outputs)) if "mixing" in folders else None
    if signs.shape != (len(names),) or not mixing and len(names) != len(outputs):
        raise ValueError("its arrays do not fit its outputs")
    return Expansion(
        joint,
        names,
        record["flat"],
        record["method"],
        record["n_samples"],
        Basis(joint.families, indices),
        coef,
        [_quality(one, folders.get(f"output{r}", {}), joint) for r, one in enumerate(outputs)],
        [_TRANSFORMS[sign] for sign in signs.tolist()],
        arrays.get("points"),
        arrays.get("reach"),
        mixing,
        [str(warning) for warning in record.get("warnings", ())],
    )


def _output_record(name: str, quality: Quality) -> dict[str, Any]:
    keys = ("n_gradients", *_FIGURES, "status", "details")
    intervals = quality.stated_intervals and asdict(quality.stated_intervals)
    return {"name": name} | {key: getattr(quality, key) for key in keys} | {"intervals": intervals}


def _quality(record: dict[str, Any], arrays: Arrays, joint: Joint) -> Quality:
    delta, cv_error, gap, coarse_weight = (
        math.nan if record.get(key) is None else float(record[key]) for key in _FIGURES
    )
    intervals = record["intervals"]
    if intervals is not None:
        bounds = {key: np.array(intervals[key], dtype=float) for key in _BOUNDS}
        intervals = Intervals(intervals["level"], **bounds)
    return Quality(
        record["n_gradients"],
        delta,
        cv_error,
        gap,
        record["status"],
        record["details"],
        coarse_weight,
        intervals,
        arrays.get("observed"),
        arrays.get("held_out"),
        Uncertainty.from_arrays(arrays, joint.families) if "deviations" in arrays else None,
    )


def _mixing(arrays: Arrays, n_outputs: int, n_members: int) -> Mixing:
    parts = arrays["data"], arrays["indices"], arrays["indptr"]
    weights, members = sparse.csr_array(parts, shape=(n_outputs, n_members)), arrays["members"]
    weights.check_format(full_check=True)
    by_output = {key: arrays[key] for key in _BY_OUTPUT}
    if any(array.shape != (n_outputs,) for array in by_output.values()):
        raise ValueError("its arrays do not fit its outputs")
    if members.shape != (n_members,) or not np.isin(members, np.arange(n_outputs)).all():
        raise ValueError("its fitted outputs are not among its outputs")
    return Mixing(members, weights, observed=arrays.get("observed"), **by_output)
