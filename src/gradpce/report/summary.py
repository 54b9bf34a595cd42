"""The results for each output as plain data, from which the text, the plots and the page come."""

import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gradpce._version import WRITTEN_BY
from gradpce.errors import GradpceWarning
from gradpce.questions.question import Answer
from gradpce.statistics import terms
from gradpce.statistics.results import Results
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.given import at_design

Summary = dict[str, Any]
Design = dict[str, float]

LEVELS = (0.05, 0.5, 0.95)
_MOST_TERMS = 10
_AT_ONCE = 500


@dataclass(frozen=True)
class Questions:
    """Limits whose probabilities are wanted, and groups of inputs whose indices are."""

    above: Sequence[float] = ()
    below: Sequence[float] = ()
    groups: Sequence[Sequence[str]] = ()


def results_of(expansion: Expansion, outputs: Sequence[int]) -> Results:
    """The results of some outputs, each with an axis for the outputs."""
    whole = list(outputs) == list(range(len(expansion.output_names)))
    return Results.of(replace(expansion if whole else expansion.select(outputs), flat=False))


def as_answered(expansion: Expansion, answers: Sequence[Answer]) -> tuple[Expansion, Design]:
    """With any design inputs at the design that was found, or else in the middle."""
    design = next((one.design for one in answers if one.design), expansion.joint.design)
    return at_design(expansion, design), design


def overall(
    expansion: Expansion, summaries: dict[int, Summary], answers: Sequence[Answer], design: Design
) -> Summary:
    """All outputs and all answers. The outputs that have none of `summaries` get an outline."""
    outputs, result = range(len(expansion.output_names)), summaries.get(0, {})
    if len(outputs) > 1:
        summaries = summaries | outline(expansion, [k for k in outputs if k not in summaries])
        results, inputs = Results.of(expansion), expansion.input_names
        result = {
            "outputs": {name: summaries[k] for k, name in enumerate(expansion.output_names)},
            "sobol_aggregated_first": _named(inputs, results.sobol_aggregated_first_),
            "sobol_aggregated_total": _named(inputs, results.sobol_aggregated_total_),
        }
    axes = {curve: {"name": name, "points": at} for curve, (name, at) in expansion.axes.items()}
    result = result | {"written_by": WRITTEN_BY}
    result |= {key: one for key, one in [("axes", axes), ("design", design)] if one}
    return result | {key: one for answer in answers for key, one in answer.summary().items()}


def outline(expansion: Expansion, outputs: Sequence[int]) -> dict[int, Summary]:
    """The part of a summary that is cheap for thousands of outputs."""
    parts = (outputs[start : start + _AT_ONCE] for start in range(0, len(outputs), _AT_ONCE))
    found = (one for part in parts for one in _outlines(results_of(expansion, part)))
    return dict(zip(outputs, found, strict=True))


def summarize(expansion: Expansion, output: int, questions: Questions, in_full: bool) -> Summary:
    """docs/command-line.md describes the keys. Only a summary `in_full` has terms and shape."""
    results, inputs = results_of(expansion, [output]), expansion.input_names
    single, (summary,) = results._fitted(), _outlines(results)
    quality, used = single.qualities[0], single.basis.indices[single.coef[0] != 0]
    limits: list[Summary] = [{"above": limit} for limit in questions.above]
    limits += [{"below": limit} for limit in questions.below]
    summary |= {
        "probabilities": [
            limit
            | _named(
                ["estimate", "low", "high"],
                results._probabilities(limit.get("above"), limit.get("below"), None),
            )
            for limit in limits
        ],
        "sobol_pairs": _leading_pairs(results.sobol_pairs_[0], inputs),
        "sobol_groups": [
            {"inputs": list(group)} | _named(["closed", "total"], results.sobol_group(group))
            for group in questions.groups
        ],
        "intervals": _intervals(results),
        "method": single.method,
        "transform": single.transforms[0].name,
        "coarse_weight": quality.coarse_weight,
        "degree": int(used.sum(axis=1).max(initial=0)),
        "n_terms": len(used),
        "delta": quality.delta,
        "duality_gap": quality.gap,
        "status": quality.status,
        "details": quality.details,
    }
    if in_full:
        summary |= {key: _unless_doubted(results, f"{key}_") for key in ("skewness", "kurtosis")}
        table, keys = terms.table(single), ("label", "coefficient", "share")
        largest = np.flatnonzero(abs(table["share"]) > 0)[:_MOST_TERMS]
        summary["terms"] = [{key: table[key][row] for key in keys} for row in largest]
    return summary


def ranked(summary: Summary) -> list[str]:
    """The inputs, the most important first. A correlated one may have only a first-order index."""
    first, total = summary["sobol_first"], summary["sobol_total"]
    return sorted(total, key=lambda name: -max(first[name], total[name]))


def _outlines(results: Results) -> list[Summary]:
    inputs = results.input_names_
    columns = {
        "output": results.output_names_,
        "n_samples": [results.n_samples_] * len(results.output_names_),
        "n_gradients": results.n_gradients_,
        "mean": results.mean_,
        "variance": results.variance_,
        "std": np.sqrt(results.variance_),
        "quantiles": [_named(map(str, LEVELS), row) for row in results.quantiles(LEVELS)],
        "cv_error": results.cv_error_,
        "sobol_first": [_named(inputs, row) for row in results.sobol_first_],
        "sobol_total": [_named(inputs, row) for row in results.sobol_total_],
    }
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _intervals(results: Results) -> Summary | None:
    if np.isnan(results.mean_interval_).any():
        return None
    return {
        "level": results.interval_level_,
        "mean": results.mean_interval_[0].tolist(),
        "variance": results.variance_interval_[0].tolist(),
        "sobol_first": _named(results.input_names_, results.sobol_first_interval_[0]),
        "sobol_total": _named(results.input_names_, results.sobol_total_interval_[0]),
    }


def _named(names: Iterable[str], values: Iterable[Any]) -> Summary:
    """`values` by name, as plain numbers or lists, and without an axis for a single output."""
    return {name: np.squeeze(value).tolist() for name, value in zip(names, values, strict=True)}


def _unless_doubted(results: Results, name: str) -> float:
    """A result that nobody asked for is not worth a warning, so it is left unknown instead."""
    with warnings.catch_warnings(action="error", category=GradpceWarning):
        try:
            return float(getattr(results, name)[0])
        except GradpceWarning:
            return np.nan


def _leading_pairs(pairs: np.ndarray, inputs: list[str]) -> list[dict[str, Any]]:
    found = sorted(np.argwhere(np.triu(pairs) >= 1e-3).tolist(), key=lambda at: -pairs[*at])
    return [{"inputs": [inputs[j], inputs[k]], "index": pairs[j, k]} for j, k in found]
