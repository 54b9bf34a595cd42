"""The results of `fit` and `show`: as text or JSON, as plots, and as a page."""

import json
from argparse import Namespace
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from gradpce.basis.joint import Joint
from gradpce.cli.asking import asked
from gradpce.cli.declared import groups_of
from gradpce.cli.destinations import check_writable, report_path
from gradpce.cli.terminal import say, warn
from gradpce.cli.text import as_text
from gradpce.errors import InputError
from gradpce.phrases import counted, listing
from gradpce.report.series import apart, described, find_series
from gradpce.report.summary import Questions, Summary, as_answered, overall, summarize
from gradpce.report.wording import at_design_sentence
from gradpce.surrogate.expansion import Expansion
from gradpce.surrogate.io import storage
from gradpce.tables.writing import write_table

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
        inputs: Joint,
        surrogate: Path | None,
        plots: Path | None,
    ) -> None:
        self._questions = Questions(
            arguments.above, arguments.below, groups_of(arguments, inputs.names)
        )
        self._inputs, self._asked, self._posterior = inputs, asked(arguments), arguments.posterior
        self.check(None, None)
        if self._posterior:
            if not arguments.observed:
                raise InputError("--posterior needs measurements: give --observed")
            check_writable(self._posterior)
        self._json, self._named = arguments.json, set(arguments.output or ())
        self._surrogate, self._plots = surrogate, plots
        self._report = report_path(arguments.report, surrogate)
        if plots:
            check_writable(plots / "plot.png")

    def check(self, outputs: Sequence[str] | None, bounds: Any) -> None:
        """Refuse questions that do not suit these outputs."""
        for question in self._asked:
            question.check(self._inputs, outputs, bounds)

    def deliver(
        self, expansion: Expansion, doubts: list[str], origin: Origin, closing: list[str]
    ) -> None:
        """`doubts` is the list of `reported_warnings`, to which a probability may add."""
        answers = [question.answer(expansion) for question in self._asked]
        for answer in answers:
            for message in answer.warnings():
                warn(message)
            if self._posterior and "posterior" in answer.tables():
                write_table(self._posterior, answer.tables()["posterior"])
        expansion, design = as_answered(expansion, answers)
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
                answers=answers,
                design=design,
            )

        if self._json:
            files = {"surrogate": self._surrogate, "plots": plots, "report": self._report}
            result = overall(expansion, summaries, answers, design) | {"warnings": doubts} | files
            print(json.dumps(storage.plain(result), indent=2, allow_nan=False))
            return
        closing = closing + [f"Drew {listing(plots, _MOST_LISTED_PLOTS)}"] * bool(plots)
        closing += [f"Wrote the report to {self._report}"] * bool(self._report)
        if doubts:
            closing.append(
                f"Read the {counted(len(doubts), 'warning')} above before you rely on this."
            )
        for answer in answers:
            print("\n  ".join([answer.statement(), *answer.details()]), end="\n\n")
        if design:
            print(at_design_sentence(design), end="\n\n")
        print(as_text(expansion, [summaries[k] for k in told], series, closing))
