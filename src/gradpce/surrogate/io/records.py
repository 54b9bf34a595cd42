"""An expansion as plain data and arrays, and back. Each version of the format adds to the last."""

import math
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np
from scipy import sparse

from gradpce.basis.basis import Basis
from gradpce.basis.joint import Joint
from gradpce.basis.laws.law import at_scores
from gradpce.basis.scores import scores_at
from gradpce.basis.tabulated import Tabulated
from gradpce.data import Runs
from gradpce.diagnostics import Diagnostic
from gradpce.recovery.fit import Intervals
from gradpce.recovery.posterior import Posterior
from gradpce.surrogate.combination import BY_OUTPUT, Combination
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.intake.training import axes_of, left_out
from gradpce.surrogate.quality import Quality
from gradpce.surrogate.transforms import LINEAR, LOG, LOGIT, MIRRORED_LOG, Transform

Arrays = dict[str, np.ndarray]

_FIGURES = ("delta", "cv_error", "gap", "coarse_weight")
_BOUNDS = ("mean", "variance", "sobol_first", "sobol_total")
_MOST_DERIVATIVES = 2_000_000
_TRANSFORM = [one.name for one in fields(Transform)]


def record_of(expansion: Expansion, with_runs: bool) -> tuple[dict[str, Any], Arrays]:
    """The header's entries, and the arrays by name. "outputs" lists those that were fitted."""
    mixing, names, runs = expansion.mixing, expansion.output_names, expansion.runs
    fitted = [names[k] for k in mixing.members] if mixing else names
    record: dict[str, Any] = expansion.joint.record(polynomials=True) | {
        "method": expansion.method,
        "n_samples": expansion.n_samples,
        "flat": expansion.flat,
        "warnings": expansion.warnings,
        "diagnostics": [[d.kind, d.output, d.inputs, d.rows] for d in expansion.diagnostics],
        "axes": dict(expansion.axes),
        "outputs": list(map(_output_record, fitted, expansion.fitted_qualities)),
    }
    for one in record["inputs"] if left_out(expansion.joint) else ():
        one["distribution"] = None
        del one["parameters"]
    arrays: dict[str, Any] = {
        "indices": expansion.basis.indices,
        "coef": expansion.fitted_coef,
        "reach": expansion.reach,
    }
    columns = zip(_TRANSFORM, expansion.transforms.columns(), strict=True)
    arrays |= {f"transforms/{key}": column for key, column in columns}
    if with_runs and runs is not None:
        arrays |= {"runs/points": runs.points, "runs/values": runs.values}
        record["rows"] = [runs.names.row_word, list(map(str, runs.names.row_labels))]
        if runs.has_gradients and runs.gradients.size <= _MOST_DERIVATIVES:
            arrays["runs/gradients"] = runs.gradients
    for r, quality in enumerate(expansion.fitted_qualities):
        own: dict[str, Any] = quality.posterior.to_arrays() if quality.posterior else {}
        own |= {"observed": quality.observed, "held_out": quality.held_out} if with_runs else {}
        arrays |= {f"output{r}/{key}": array for key, array in own.items()}
    if mixing:
        record |= {"output_names": names, "coupled": mixing.coupled}
        arrays |= {f"mixing/{key}": getattr(mixing, key) for key in ("members", *BY_OUTPUT[:-1])}
        arrays |= {f"mixing/{k}": getattr(mixing.weights, k) for k in ("data", "indices", "indptr")}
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
    links = {"link": arrays.get("logarithms", np.zeros(len(names), int))}
    transforms = Transform(*Transform(**folders.get("transforms", links)).columns())
    known = np.isin(transforms.link, [LINEAR, LOG, MIRRORED_LOG, LOGIT])
    if known.shape != (len(names),) or not known.all():
        raise ValueError("its transforms do not fit its outputs")
    qualities = [
        _quality(one, folders.get(f"output{r}", {}), joint) for r, one in enumerate(outputs)
    ]
    mixing = None
    if "mixing" in folders or len(names) != len(outputs):
        mixing = _mixing(folders["mixing"], transforms, qualities, record.get("coupled", False))
    warnings = record.get("warnings", ())
    findings = record.get("diagnostics", [("stored", None, (), ())] * len(warnings))
    expansion = Expansion(
        joint,
        names,
        record["flat"],
        record["method"],
        record["n_samples"],
        Basis(joint.families, indices),
        coef,
        qualities,
        transforms,
        _labelled(_runs(arrays, joint, names, qualities), record.get("rows")),
        arrays.get("reach"),
        mixing,
        [
            Diagnostic(kind, output, tuple(inputs), tuple(rows), message=str(message))
            for (kind, output, inputs, rows), message in zip(findings, warnings, strict=True)
        ],
        axes_of(record.get("axes"), names),
    )
    return expansion if "transforms" in folders else _with_knees(expansion)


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
        Posterior.from_arrays(arrays, joint.families) if "deviations" in arrays else None,
    )


def _mixing(
    arrays: Arrays, transforms: Transform, qualities: list[Quality], coupled: bool
) -> Combination:
    parts, members = (arrays["data"], arrays["indices"], arrays["indptr"]), arrays["members"]
    own = np.full(len(transforms.link), -1)
    own[members] = np.arange(len(qualities))
    weights = sparse.csr_array(parts, shape=(len(own), len(qualities)))
    weights.check_format(full_check=True)
    by_output = [arrays[key].reshape(len(own)) for key in BY_OUTPUT[:-1]]
    held_out = None
    if known := [one.held_out for one in qualities if one.held_out is not None]:
        rows = [np.nan * known[0] if one.held_out is None else one.held_out for one in qualities]
        held_out = transforms[members].forward(np.transpose(rows)).T
    return Combination(weights, *by_output, own, held_out, coupled)  # type: ignore[call-arg,arg-type]


def _runs(arrays: Arrays, joint: Joint, names: list[str], qualities: list[Quality]) -> Runs | None:
    if "points" in arrays:
        # Version 2 has the standardized points, and each output's values apart.
        columns = zip(joint.laws, joint.families, arrays["points"].T, strict=True)
        points = np.column_stack([_value_at(*column) for column in columns])
        values = arrays.get("mixing/observed", np.transpose([one.observed for one in qualities]))
    elif "runs/points" in arrays:
        points, values = arrays["runs/points"], arrays["runs/values"]
    else:
        return None
    if points.shape[1:] != (len(joint),) or values.shape != (len(points), len(names)):
        raise ValueError("its runs do not fit its inputs and outputs")
    return Runs.of(points, values, arrays.get("runs/gradients"), joint.names, names)


def _labelled(runs: Runs | None, rows: tuple[str, list[str]] | None) -> Runs | None:
    if runs is None or rows is None:
        return runs
    return replace(runs, names=replace(runs.names, row_word=rows[0], row_labels=rows[1]))


def _value_at(law: Any, family: Any, xi: np.ndarray) -> np.ndarray:
    if isinstance(family, Tabulated) and not family.differentiable:
        return np.asarray(law.snapped(family.center + family.scale * xi))
    return at_scores(law, scores_at(family, xi))


def _with_knees(expansion: Expansion) -> Expansion:
    """Before version 3 a logarithm had no knee. A rare level may lie above any that is guessed."""
    transforms, families = expansion.transforms, expansion.joint.families
    levels = [one.law.probabilities.min() for one in families if not one.differentiable]  # type: ignore[attr-defined]
    if not transforms.log.any() or min(levels, default=1) < 0.02:
        return expansion
    u = expansion.polynomials(expansion.joint.typical[:256])
    errors = expansion.figures("cv_error")
    bent = transforms.bent(u.mean(axis=0), u.std(axis=0), u.max(axis=0), errors)
    return replace(expansion, transforms=bent)
