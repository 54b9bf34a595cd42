"""One HTML page that needs no other file: the answer, how far to trust it, and the evidence."""

import base64
import io
import os
from collections.abc import Mapping, Sequence
from typing import Any
from warnings import catch_warnings

import jinja2
import numpy as np
from matplotlib.figure import Figure

from gradpce._files import atomic_write
from gradpce._version import WRITTEN_BY
from gradpce.errors import GradpceWarning
from gradpce.phrases import counted, listing
from gradpce.questions.question import Answer
from gradpce.report import plots, wording
from gradpce.report.answers import exhibits
from gradpce.report.series import MOST_SECTIONS, Series, apart, described, find_series
from gradpce.report.summary import (
    Design,
    Questions,
    Summary,
    as_answered,
    overall,
    ranked,
    results_of,
    summarize,
)
from gradpce.statistics import tails
from gradpce.surrogate.expansion import Expansion

_MOST_ROWS, _MOST_INDICES, _MOST_EFFECTS = 200, 12, 6
_MOST_FAILED_INPUTS, _MOST_WARNINGS_ON_TOP = 12, 5
_MOST_SUMMED_UP = 2000
_AFTERWORDS = {"calibration": ["The outputs' statistics below are those of the prior."]}
_TITLES = {
    "failure": "Will it fail?",
    "design": "Which design?",
    "calibration": "Which parameters?",
}


def write_report(
    path: str | os.PathLike[str],
    pce: Any,
    *,
    title: str | None = None,
    verdict: str | None = None,
    warnings: Sequence[str] = (),
    history: Any = None,
    failures: Any = None,
    target_error: float | None = None,
    maps: Mapping[str, Figure] | None = None,
    answers: Sequence[Answer] = (),
) -> Summary:
    """Write the report on a fitted `SparsePCE`, as one HTML page, and return its summary.

    `path`, `pce` and perhaps a `title` suffice. The other arguments are what a campaign adds. The
    page opens with its `answers`, and holds its error against `target_error`.
    `verdict` is a sentence on how a campaign ended, and `warnings` are shown with the fit's own.
    `history` is a campaign's table of rounds. `failures` is a table of the failed runs, with the
    inputs and, last, the cause. `maps` has a figure for each field, by the stem of its outputs.
    """
    expansion, design = as_answered(pce._fitted(), answers)
    with catch_warnings(record=True, action="always") as raised:
        series = find_series(expansion)
        summaries = {
            output: summarize(expansion, output, Questions(), in_full=True)
            for output in described(expansion, series)
        }
        # A field's own files have all its outputs.
        told = expansion if len(expansion.output_names) <= _MOST_SUMMED_UP else None
        summary = overall(
            told or expansion.select(list(summaries)),
            summaries if told else dict(enumerate(summaries.values())),
            answers,
            design,
        )
    doubts = [str(one.message) for one in raised if one.category is GradpceWarning]
    write_page(
        path,
        expansion,
        summaries,
        series,
        title=title,
        verdict=verdict,
        warnings=[*warnings, *doubts],
        history=[] if history is None else history.to_dict("records"),
        failures={} if failures is None else failures.to_dict("list"),
        target_error=target_error,
        maps=maps,
        answers=answers,
        design=design,
    )
    return summary | {"warnings": list(dict.fromkeys([*warnings, *doubts, *expansion.warnings]))}


def write_page(
    path: str | os.PathLike[str],
    expansion: Expansion,
    summaries: dict[int, Summary],
    series: Sequence[Series],
    *,
    title: str | None = None,
    verdict: str | None = None,
    warnings: Sequence[str] = (),
    history: Sequence[dict[str, Any]] = (),
    failures: dict[str, Sequence[Any]],
    target_error: float | None = None,
    maps: Mapping[str, Figure] | None = None,
    answers: Sequence[Answer],
    design: Design,
) -> None:
    """The page, with a section for each of `summaries`."""
    joint, names, singles = expansion.joint, expansion.output_names, apart(expansion, series)
    errors = expansion.figures("cv_error")[singles]
    measured = [row for row in history if not np.isnan(np.array(row.get("error"), dtype=float))]
    with plots.styled():
        text = _template().render(
            title=title
            or listing([*(one.name for one in series), *(names[k] for k in singles)], 3),
            verdict=verdict and _without(verdict, [one.statement(history) for one in answers]),
            answers=[_answer(one, history) for one in answers],
            design=design and wording.at_design_sentence(design),
            expansion=expansion,
            inputs={name: joint.label(k) for k, name in enumerate(joint.names)},
            correlations=joint.record().get("correlation", []),
            error=np.max([*errors, *(one.error for one in series)]),
            target=target_error,
            last_error=measured[-1]["error"] if measured else None,
            series=[_series(expansion, one, maps or {}) for one in series[:MOST_SECTIONS]],
            outputs=[
                _output(expansion, output, summary) | {"apart": output in singles}
                for output, summary in summaries.items()
            ],
            others=_overview(expansion, [k for k in singles if k not in summaries]),
            history=history,
            rounds=_image(plots.rounds(history, target_error)) if measured else None,
            warnings=list(dict.fromkeys([*warnings, *expansion.warnings])),
            failures=_failures(failures, list(summaries.values())),
            transforms=wording.TRANSFORMS,
            written_by=WRITTEN_BY,
            most_rows=_MOST_ROWS,
            most_told=_MOST_WARNINGS_ON_TOP,
        )
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", errors="replace")


def _without(verdict: str, statements: list[str]) -> str:
    """The page has already opened with those."""
    for statement in statements:
        verdict = verdict.replace(f"{statement} ", "")
    return verdict


def _answer(answer: Answer, history: Sequence[dict[str, Any]]) -> dict[str, Any]:
    return {
        "title": _TITLES[answer.key],
        "statement": answer.statement(history),
        "details": answer.details() + _AFTERWORDS.get(answer.key, []),
        "exhibits": [
            (caption, _image(one) if isinstance(one, Figure) else one)
            for caption, one in exhibits(answer, history)
        ],
    }


def _output(expansion: Expansion, output: int, summary: Summary) -> dict[str, Any]:
    names, figures = ranked(summary), {}
    first, total = summary["sobol_first"], summary["sobol_total"]
    main = [name for name in names if max(first[name], total[name]) >= 0.01][:_MOST_EFFECTS]
    if summary["variance"] > 0:
        if np.isfinite(summary["variance"]):
            figures["distribution"] = plots.distribution(expansion, output, summary)
        figures["sobol"] = plots.sobol(summary, _MOST_INDICES)
    if main:
        figures["effects"] = plots.effects(expansion, output, main)
    quality = expansion.qualities[output]
    if quality.observed is not None and quality.held_out is not None and summary["variance"] > 0:
        figures["parity"] = plots.parity(expansion.select([output]), summary)
    largest = summary["intervals"]["variance"][1] if summary["intervals"] else summary["variance"]
    order = tails.orders(expansion.select([output])).min()
    return summary | {
        "bounded": np.isfinite(largest) and order > 2,
        "ranked": names[:_MOST_INDICES],
        "main": main,
        "images": {kind: _image(figure) for kind, figure in figures.items()},
    }


def _series(expansion: Expansion, series: Series, maps: Mapping[str, Figure]) -> dict[str, Any]:
    stem = series.name.removesuffix("_*")
    inputs = expansion.input_names
    told = series.outputs[0], series.outputs[-1], series.widest, series.worst[0]
    names = {k: wording.step(expansion.output_names[k], expansion.axes) for k in told}
    indices = series.indices(inputs)
    return indices | {
        "name": series.name,
        "heading": f"The field {stem}" if stem in maps else f"Along {series.name}",
        "count": len(series.outputs),
        "n_shown": len(series.shown),
        "ends": [names[series.outputs[k]] for k in (0, -1)],
        "means": [series.mean.min(), series.mean.max()],
        "widest": names[series.widest],
        "std": np.sqrt(series.variance.max()),
        "error": series.error,
        "worst": names[series.worst[0]],
        "worst_error": series.worst[1],
        "ranked": ranked(indices)[:_MOST_INDICES],
        "image": _image(maps.get(stem) or plots.along(series, expansion.joint)),
    }


def _overview(expansion: Expansion, outputs: list[int]) -> dict[str, Any]:
    """A row for each output that has no section."""
    if not outputs:
        return {}
    shown = outputs[:_MOST_ROWS]
    results = results_of(expansion, shown)
    columns = (
        [expansion.output_names[output] for output in shown],
        results.mean_,
        np.sqrt(results.variance_),
        results.cv_error_,
        [expansion.input_names[k] for k in results.sobol_total_.argmax(axis=1)],
    )
    return {"count": len(outputs), "rows": list(zip(*columns, strict=True))}


def _failures(failures: dict[str, Sequence[Any]], summaries: list[Summary]) -> dict[str, Any]:
    """The table of failed runs. Of many inputs, it keeps those that matter most."""
    if not failures or not len(causes := list(failures.values())[-1]):
        return {}
    *titles, last = failures
    minor = ranked(summaries[0])[_MOST_FAILED_INPUTS:] if summaries else []
    titles = [*(title for title in titles if title not in minor), last]
    rows = zip(*(failures[title][:_MOST_ROWS] for title in titles), strict=True)
    return {"count": len(causes), "titles": titles, "rows": list(rows), "cut": bool(minor)}


def _image(figure: Figure) -> str:
    """The figure as an address. Inside an image, a browser runs nothing and fetches nothing."""
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("gradpce.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "percent": lambda share: wording.percent(np.nan if share is None else share, 2),
        "number": lambda value, std=0.0, digits=4: wording.beside(value, std, digits),
        "root": lambda variance: np.sqrt(max(variance, 0)),
        "moment": wording.moment,
        "counted": counted,
        "listing": listing,
    }
    environment.tests["known"] = lambda value: value is not None and not np.isnan(value)
    return environment.get_template("page.html")
