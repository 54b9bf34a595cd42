"""The results for each output as plain data, from which the text, the plots and the page come."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gradpce.errors import GradpceWarning
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.results import Results

Summary = dict[str, Any]

LEVELS = (0.05, 0.5, 0.95)
_MOST_TERMS = 10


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


def summarize(
    expansion: Expansion, outputs: Sequence[int], questions: Questions
) -> dict[int, Summary]:
    """A summary for each of `outputs`. docs/command-line.md describes its keys."""
    if not outputs:
        return {}
    results, inputs = results_of(expansion, outputs), expansion.input_names
    numbers = {
        "mean": results.mean_,
        "variance": results.variance_,
        "std": np.sqrt(results.variance_),
    }
    indices = {"sobol_first": results.sobol_first_, "sobol_total": results.sobol_total_}
    bounds = {"mean": results.mean_interval_, "variance": results.variance_interval_}
    index_bounds = {
        "sobol_first": results.sobol_first_interval_,
        "sobol_total": results.sobol_total_interval_,
    }
    quantiles, pairs = results.quantiles(LEVELS), results.sobol_pairs_
    chances = [
        ({side: limit}, results.probability(**{side: limit}))
        for side, limits in [("above", questions.above), ("below", questions.below)]
        for limit in limits
    ]
    groups = [(list(group), results.sobol_group(group)) for group in questions.groups]

    def by_input(tables: dict[str, np.ndarray], row: int) -> Summary:
        return {key: dict(zip(inputs, table[row], strict=True)) for key, table in tables.items()}

    summaries = {}
    for row, output in enumerate(outputs):
        intervals = {key: table[row].tolist() for key, table in bounds.items()}
        intervals |= by_input(index_bounds, row)
        known = not np.isnan(intervals["mean"]).any()
        summaries[output] = {
            "output": expansion.output_names[output],
            "n_samples": expansion.n_samples,
            **{key: table[row] for key, table in numbers.items()},
            "quantiles": dict(zip(map(str, LEVELS), quantiles[row], strict=True)),
            "probabilities": [
                event | {"estimate": estimate[row], "low": low[row], "high": high[row]}
                for event, (estimate, low, high) in chances
            ],
            **by_input(indices, row),
            "sobol_pairs": _leading_pairs(pairs[row], inputs),
            "sobol_groups": [
                {"inputs": group, "closed": closed[row], "total": total[row]}
                for group, (closed, total) in groups
            ],
            "intervals": {"level": results.interval_level_} | intervals if known else None,
            **_of_fit(expansion.select([output])),
        }
    return summaries


def ranked(summary: Summary) -> list[str]:
    """The inputs, the most important first. A correlated one may have only a first-order index."""
    first, total = summary["sobol_first"], summary["sobol_total"]
    return sorted(total, key=lambda name: -max(first[name], total[name]))


def run_names(expansion: Expansion) -> list[str]:
    """What to call the runs, where no table gives them names."""
    return [f"run {number}" for number in range(1, expansion.n_samples + 1)]


def _of_fit(single: Expansion) -> Summary:
    quality, used = single.qualities[0], single.basis.indices[single.coef[0] != 0]
    results = Results.of(replace(single, flat=True))
    terms = results.terms()
    largest = terms[terms["share"] > 0].nlargest(_MOST_TERMS, "share")
    return {
        "skewness": _unless_doubted(results, "skewness_"),
        "kurtosis": _unless_doubted(results, "kurtosis_"),
        "n_gradients": quality.n_gradients,
        "cv_error": quality.cv_error,
        "method": single.method,
        "transform": single.transforms[0].name,
        "coarse_weight": quality.coarse_weight,
        "degree": int(used.sum(axis=1).max(initial=0)),
        "n_terms": len(used),
        "terms": largest[["label", "coefficient", "share"]].to_dict("records"),
        "delta": quality.delta,
        "duality_gap": quality.gap,
        "status": quality.status,
        "details": quality.details,
    }


def _unless_doubted(results: Results, name: str) -> float:
    """A result that nobody asked for is not worth a warning, so it is left unknown instead."""
    with warnings.catch_warnings(action="error", category=GradpceWarning):
        try:
            return float(getattr(results, name))
        except GradpceWarning:
            return np.nan


def _leading_pairs(pairs: np.ndarray, inputs: list[str]) -> list[dict[str, Any]]:
    found = sorted(np.argwhere(np.triu(pairs) >= 1e-3).tolist(), key=lambda at: -pairs[*at])
    return [{"inputs": [inputs[j], inputs[k]], "index": pairs[j, k]} for j, k in found]
