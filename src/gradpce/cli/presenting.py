"""The results of `fit` and `show`: as text or JSON, as plots, and as a page."""

import json
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gradpce.cli.declared import groups_of
from gradpce.cli.destinations import check_writable, report_path
from gradpce.cli.terminal import say
from gradpce.cli.text import as_text
from gradpce.phrases import counted, listing
from gradpce.report.series import apart, described, find_series
from gradpce.report.summary import Questions, Summary, outline, summarize
from gradpce.statistics.results import Results
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.io import storage

_MOST_LISTED_PLOTS = 12


@dataclass(frozen=True)
class Origin:
    """What a table of runs adds: the failed ones, and keys for a summary."""

    failures: dict[str, Any] = field(default_factory=dict)
    keys: Callable[[int], Summary] = lambda output: {}


class Presentation:
    """Made before the work, so that it can refuse a bad option in time."""

    def __init__(
        self,
        arguments: Namespace,
        inputs: Sequence[str],
        surrogate: Path | None,
        plots: Path | None,
    ) -> None:
        self._questions = Questions(arguments.above, arguments.below, groups_of(arguments, inputs))
        self._json, self._named = arguments.json, set(arguments.output or ())
        self._surrogate, self._plots = surrogate, plots
        self._report = report_path(arguments.report, surrogate)
        if plots:
            check_writable(plots / "plot.png")

    def deliver(
        self, expansion: Expansion, doubts: list[str], origin: Origin, closing: list[str]
    ) -> None:
        """`doubts` is the list of `reported_warnings`, to which a probability may add."""
        names, series = expansion.output_names, find_series(expansion)
        named = {k for k, name in enumerate(names) if name in self._named}
        told = sorted({*apart(expansion, series), *named})
        if self._json or any(vars(self._questions).values()):
            told = sorted({*told, *(one.widest for one in series)})
        drawn = (
            sorted({*described(expansion, series), *named}) if self._plots or self._report else []
        )
        summaries = {
            k: summarize(expansion, k, self._questions, self._json or k in drawn) | origin.keys(k)
            for k in sorted({*told, *drawn})
        }
        some = {k: summaries[k] for k in drawn}

        plots = []
        if self._plots:
            from gradpce.cli.pictures import draw

            stem = self._surrogate.stem if self._surrogate else None
            try:
                plots = draw(expansion, some, series, self._plots, stem)
            except OSError as error:
                # The numbers matter more than their pictures.
                say(f"warning: the plots could not be written: {error}")
        if self._report:
            from gradpce.report.page import write_page

            write_page(
                self._report,
                expansion,
                some,
                series,
                warnings=doubts,
                failures=origin.failures,
            )

        if self._json:
            files = {"surrogate": self._surrogate, "plots": plots, "report": self._report}
            result = _together(expansion, summaries) | {"warnings": doubts} | files
            if axes := expansion.axes.items():
                result["axes"] = {curve: {"name": name, "points": at} for curve, (name, at) in axes}
            print(json.dumps(storage.plain(result), indent=2, allow_nan=False))
            return
        closing = closing + [f"Drew {listing(plots, _MOST_LISTED_PLOTS)}"] * bool(plots)
        closing += [f"Wrote the report to {self._report}"] * bool(self._report)
        if doubts:
            closing.append(
                f"Read the {counted(len(doubts), 'warning')} above before you rely on this."
            )
        print(as_text(expansion, [summaries[k] for k in told], series, closing))


def _together(expansion: Expansion, summaries: dict[int, Summary]) -> Summary:
    outputs = range(len(expansion.output_names))
    if len(outputs) == 1:
        return summaries[0]
    summaries = summaries | outline(expansion, [k for k in outputs if k not in summaries])
    results, inputs = Results.of(expansion), expansion.input_names
    return {
        "outputs": {name: summaries[k] for k, name in enumerate(expansion.output_names)},
        "sobol_aggregated_first": dict(zip(inputs, results.sobol_aggregated_first_, strict=True)),
        "sobol_aggregated_total": dict(zip(inputs, results.sobol_aggregated_total_, strict=True)),
    }
