"""The results as text for a terminal."""

from collections.abc import Sequence

import numpy as np

from gradpce.phrases import counted, listing
from gradpce.report.series import Series
from gradpce.report.summary import Summary, ranked
from gradpce.report.wording import TRANSFORMS, beside, percent, step
from gradpce.surrogate.expansion import Expansion

_MOST_INPUTS, _MOST_PAIRS = 10, 3
_CORRELATED = [
    "  Inputs are correlated. The first order counts what an input reveals about the others, and",
    "  the total only what they cannot reveal. An input is unimportant only if both are small.",
]


def as_text(
    expansion: Expansion, summaries: Sequence[Summary], series: Sequence[Series], closing: list[str]
) -> str:
    """Two paragraphs for each series and for each summary, and the `closing` lines."""
    blocks = [block for one in series for block in _along(expansion, one)]
    blocks += [
        block for one in summaries for block in (_overview(one, expansion), _sensitivities(one))
    ]
    blocks += [_CORRELATED if expansion.joint.correlated else [], closing]
    return "\n\n".join("\n".join(lines) for lines in blocks if lines)


def _along(expansion: Expansion, series: Series) -> list[list[str]]:
    names, std = expansion.output_names, np.sqrt(series.variance.max())
    worst, error = series.worst
    ends = series.outputs[0], series.outputs[-1], series.widest, worst
    first, last, widest, worst_name = (step(names[k], expansion.axes) for k in ends)
    lines = {
        "mean": " to ".join(beside(end, std) for end in (series.mean.min(), series.mean.max())),
        "standard deviation": f"up to {std:.5g}, at {widest}",
        "cross-validated error": "not measured"
        if np.isnan(series.error)
        else f"{percent(series.error)} of the standard deviation; "
        f"at worst {percent(error)}, at {worst_name}",
    }
    if len(series.shown) < len(series.outputs):
        lines["summed up from"] = f"{len(series.shown)} evenly spaced outputs"
    title = (
        f"{series.name}: {counted(len(series.outputs), 'output')} from {first} "
        f"to {last}, {counted(expansion.n_samples, 'run')}, "
        f"{expansion.qualities[series.widest].n_gradients:,} with gradients"
    )
    pooled = series.indices(expansion.input_names) | {"variance": std**2, "intervals": None}
    return [[title, *_aligned(lines)], _sensitivities(pooled, "Sobol indices, pooled")]


def _aligned(lines: dict[str, str]) -> list[str]:
    return [f"  {key:23} {value}" for key, value in lines.items()]


def _overview(one: Summary, expansion: Expansion) -> list[str]:
    intervals, std = one["intervals"], one["std"]

    def number(value: float) -> str:
        return beside(value, std)

    lines = {
        "mean": number(one["mean"]),
        "standard deviation": f"{std:.5g}",
        "variance": f"{one['variance']:.5g}",
        "5%, 50%, 95% quantiles": ", ".join(map(number, one["quantiles"].values())),
        **dict(map(_probability, one["probabilities"])),
        "cross-validated error": "not measured"
        if np.isnan(one["cv_error"])
        else f"{percent(one['cv_error'])} of the standard deviation",
        "gradients": _gradients(one),
        "expansion": f"{counted(one['n_terms'], 'term')} up to degree {one['degree']}, "
        f"by method {one['method']}"
        + (f", of the {TRANSFORMS[one['transform']]}" if one["transform"] else ""),
    }
    if not np.isnan(one["coarse_weight"]):
        lines["coarse surrogate"] = f"enters with the factor {one['coarse_weight']:.3g}"
    if intervals:
        for key, (low, high), show in [
            ("mean", intervals["mean"], number),
            ("standard deviation", np.sqrt(np.maximum(intervals["variance"], 0)), "{:.5g}".format),
            ("variance", intervals["variance"], "{:.5g}".format),
        ]:
            lines[key] = f"{lines[key]:12} ({intervals['level']:.0%}: {show(low)} to {show(high)})"
    failed = f"; {one['n_failed']:,} more failed" if one.get("n_failed") else ""
    title = (
        f"{step(one['output'], expansion.axes)}: {counted(one['n_samples'], 'run')}, "
        f"{one['n_gradients']:,} with gradients{failed}"
    )
    columns = [title for title in one.get("gradient_columns", {}).values() if title]
    if columns:
        lines["derivatives read from"] = " ... ".join(dict.fromkeys([columns[0], columns[-1]]))
    if one.get("unused_columns"):
        lines["columns not used"] = listing(one["unused_columns"])
    return [title, *_aligned(lines)]


def _probability(chance: Summary) -> tuple[str, str]:
    side = "above" if "above" in chance else "below"
    text = f"{chance['estimate']:.3g}"
    if not np.isnan(chance["low"]):
        text = f"{text:12} (95%: {chance['low']:.3g} to {chance['high']:.3g})"
    return f"probability {side} {chance[side]:.10g}", text


def _gradients(one: Summary) -> str:
    if not one["n_gradients"]:
        return "none"
    if one.get("gradients_helped") is None:
        return "used; there is no fit without them to compare with"
    without = f"the error is {percent(one['cv_error_without_gradients'])} without them"
    if one["details"].get("gradient_weight") == 0:
        return "did not help, so cross-validation set them aside"
    if one["gradients_helped"]:
        return f"helped: {without}"
    if one["gradients_hurt"]:
        return f"did not help, they hurt: {without} (see --no-gradients)"
    return f"did not clearly help: {without}"


def _sensitivities(one: Summary, title: str = "Sobol indices") -> list[str]:
    if not one["variance"] > 0:
        return ["  The surrogate is constant, so there is no variance to share out."]
    total, intervals, names = one["sobol_total"], one["intervals"], ranked(one)
    groups = {" + ".join(group["inputs"]): group for group in one.get("sobol_groups", [])}
    width = max(22, *map(len, [*names[:_MOST_INPUTS], *groups])) + 2

    def index(kind: str, name: str) -> str:
        bounds = " ({:.3f} to {:.3f})".format(*intervals[kind][name]) if intervals else ""
        return f"{one[kind][name]:.3f}{bounds}"

    gap = 25 if intervals else 14
    lines = [f"  {title:{width}}{'first order':{gap}}total"]
    lines += [
        f"  {name:{width}}{index('sobol_first', name):{gap}}{index('sobol_total', name)}"
        for name in names[:_MOST_INPUTS]
    ]
    if rest := names[_MOST_INPUTS:]:
        others = counted(len(rest), "other")
        lines.append(f"  {others:{width}}{'':{gap}}at most {max(total[name] for name in rest):.3f}")
    for name, group in groups.items():
        lines.append(f"  {name:{width}}{group['closed']:<{gap}.3f}{group['total']:.3f}")
    if pairs := one.get("sobol_pairs", [])[:_MOST_PAIRS]:
        listed = ", ".join(f"{' with '.join(p['inputs'])} {p['index']:.3f}" for p in pairs)
        lines.append(f"  {'interactions':{width}}{listed}")
    return lines
