"""The options of each subcommand."""

import argparse
import math
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import gradpce
from gradpce._version import WRITTEN_BY

_FIT_EXAMPLE = """\
inputs.yaml maps each input's column to its distribution:
  x1: {distribution: uniform, low: -0.01, high: 0.01}
  E:  {distribution: normal, mean: 2.1e11, std: 1.0e10}

The derivative of column lift by column x1 is looked for under dlift/dx1, dlift_dx1
and similar names. Leave a cell empty where a derivative was not computed."""


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        # Before Python 3.13, argparse takes the value in `--below -1e-3` for an option.
        self._negative_number_matcher = re.compile(r"-(\.?\d|inf)")

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = _Parser(prog="gradpce", description=gradpce.__doc__)
    parser.add_argument("--version", action="version", version=WRITTEN_BY)
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, add_options in [
        ("sample", "draw points at which to run a simulation", _sample),
        ("fit", "fit a surrogate to a table of runs", _fit),
        ("show", "show the results of a saved surrogate", _show),
        ("predict", "evaluate a saved surrogate at new points", _predict),
        ("init", "start a campaign on a model of your own", _init),
        ("run", "run the campaign that a config file describes", _run),
        ("status", "show what a campaign has done and has left", _status),
    ]:
        command = commands.add_parser(
            name,
            help=summary,
            description=f"{summary.capitalize()}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        add_options(command)
    return parser


def _fit(parser: argparse.ArgumentParser) -> None:
    parser.epilog = _FIT_EXAMPLE
    add = parser.add_argument
    add(
        "runs",
        type=Path,
        nargs="+",
        metavar="RUNS",
        help="CSV, TSV, whitespace table, Parquet, xlsx or npz; or two files: inputs, then outputs",
    )
    _inputs(parser)
    add(
        "--output",
        required=True,
        action="append",
        metavar="COLUMN",
        help="repeat it for several, or pick a series with a wildcard, as in 'T_*'",
    )
    add("-o", "--save", type=Path, metavar="FILE", help="save the surrogate, and plots beside it")
    add("--with-runs", action="store_true", help="keep the runs' points and values in that file")
    _results(parser).add_argument("--no-plots", action="store_true", help="draw none")

    add = _reading(parser).add_argument
    add("--pattern", help="titles of the derivatives, such as 'grad_{output}_{input}'")
    add("--no-gradients", action="store_true", help="fit the values alone")

    add = parser.add_argument_group("the method").add_argument
    add(
        "--transform",
        choices=["none", "log", "auto"],
        default="none",
        help="fit the output's logarithm; auto does so where that is better (default: none)",
    )
    add(
        "--bounds",
        action="append",
        nargs="+",
        default=[],
        metavar="LOW,HIGH",
        help="the output's range, as in 0,inf; for one of several outputs, NAME=LOW,HIGH",
    )
    add("--coarse", type=Path, metavar="FILE", help="a coarser model's surrogate, or its runs")
    add("--method", choices=["auto", "l1", "least_squares"], default="auto", help="default: auto")
    add("--degree", type=_whole(0), metavar="P", help="highest total degree (default: chosen)")
    add("--max-terms", type=_whole(1), metavar="N", help="keep only the first N terms")
    add("--delta", type=_delta, default="cv", help="l1's bound on the residual (default: cv)")
    add("--solver", choices=["auto", "cvxpy"], default="auto", help="l1's solver (default: auto)")
    add("--seed", type=_whole(0), default=0, help="fixes the folds (default: 0)")


def _show(parser: argparse.ArgumentParser) -> None:
    _surrogate(parser)
    parser.add_argument(
        "--output", action="append", metavar="NAME", help="only this output, or those like 'T_*'"
    )
    parser.add_argument(
        "--inputs", type=Path, metavar="YAML", help="what if some inputs were as in this file?"
    )
    _results(parser)


def _predict(parser: argparse.ArgumentParser) -> None:
    _surrogate(parser)
    add = parser.add_argument
    add("points", type=Path, metavar="POINTS", help="a table with a column for each input")
    add("--std", action="store_true", help="add the standard deviation of each prediction's error")
    add("--gradients", action="store_true", help="predict the derivatives too")
    add("--long", action="store_true", help="a row for each step of a curve, with its axis")
    add("--keep", action="append", default=[], metavar="COLUMN", help="copy this column of POINTS")
    _writing(parser)
    _reading(parser)


def _sample(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    add = parser.add_argument
    add("-n", type=_whole(1), required=True, help="the number of points")
    design = parser.add_mutually_exclusive_group().add_argument
    design("--design", choices=["random", "lhs", "sobol", "spread"], help="default: random")
    design("--after", type=Path, metavar="RUNS", help="fill the gaps between the runs in a table")
    add(
        "--seed", type=_whole(0), default=0, help="the same seed gives the same points (default: 0)"
    )
    add(
        "--output",
        action="append",
        metavar="COLUMN",
        help="fit these too, beside those asked about",
    )
    add("--skip", type=_whole(0), default=0, metavar="K", help="go on after the first K points")
    _questions(parser, "aiming the points of --after at a question")
    _writing(parser)
    _reading(parser)


def _init(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("directory", type=Path, metavar="DIRECTORY", help="a new or empty one")
    add(
        "--example",
        default="function",
        metavar="KIND",
        help="the kind of model: function (the default), command, ngspice, calculix, table, "
        "firedrake or umbridge; or a question: failure, design or calibration",
    )
    add("--study", action="store_true", help="study whether gradients pay, in place of a surrogate")


def _run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    config = Path("config.yaml")
    add(
        "configfile",
        type=Path,
        nargs="?",
        default=config,
        metavar="CONFIG",
        help=f"default: {config}",
    )
    add("--profile", metavar="NAME_OR_DIR", help="where the jobs run, such as slurm")
    add("--cores", type=_whole(1), metavar="N", help="use at most N cores of this machine")
    add("-n", "--dry-run", action="store_true", help="show what would run, and run nothing")
    add(
        "--try",
        dest="trial",
        action="store_true",
        help="run the model once, at the middle of its inputs, and show what was written and read",
    )
    add("-v", "--verbose", action="store_true", help="show Snakemake's own messages too")


def _status(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("directory", type=Path, nargs="?", default=Path(), metavar="DIRECTORY", help="default: .")
    add("--configfile", type=Path, metavar="FILE", help="the one given to snakemake, if any was")


def _inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--inputs", type=Path, required=True, metavar="YAML", help="the inputs' distributions"
    )
    parser.add_argument(
        "--correlation",
        action="append",
        default=[],
        metavar="A,B=R",
        help="of two inputs, as in E,nu=0.4; repeat it for more, or name a file with the matrix",
    )


def _surrogate(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "surrogate", type=Path, metavar="SURROGATE", help="a file from 'gradpce fit -o' or 'run'"
    )


def _results(parser: argparse.ArgumentParser) -> Any:
    """Returns the group of --plots, for an option that excludes it."""
    add = _questions(parser, "questions").add_argument
    add("--posterior", type=Path, metavar="FILE", help="write the draws of --observed as a table")
    group = parser.add_argument_group("the results")
    add = group.add_argument
    for side in "above", "below":
        summary = f"give the probability that the output is {side} LIMIT"
        add(f"--{side}", type=_limit, action="append", default=[], metavar="LIMIT", help=summary)
    add("--group", action="append", default=[], metavar="A,B", help="give a group's Sobol indices")
    add("--json", action="store_true", help="print the results as one JSON object")
    add(
        "--report",
        type=Path,
        nargs="?",
        const=True,
        metavar="FILE",
        help="write an HTML page (default: beside the surrogate, or report.html)",
    )
    plots = group.add_mutually_exclusive_group()
    plots.add_argument("--plots", type=Path, metavar="DIRECTORY", help="draw the plots there")
    return plots


def _questions(parser: argparse.ArgumentParser, title: str) -> Any:
    group = parser.add_argument_group(title)
    add, repeated = group.add_argument, {"action": "append", "default": []}
    summary = "such as 'stress > 250', in quotes; the system fails if any one holds"
    add("--fails", metavar="CONDITION", help=summary, **repeated)  # type: ignore[arg-type]
    for word in "minimize", "maximize":
        add(f"--{word}", metavar="OUTPUT", help=f"choose the design inputs to {word} its mean")
    add("--spread", type=_limit, metavar="K", help="with K standard deviations against it")
    add("--max-probability", type=_limit, metavar="P", help="that of --fails which is allowed")
    summary = "calibrate the inputs to a table of measurements, or to OUTPUT=VALUE,STD"
    add("--observed", metavar="FILE", help=summary, **repeated)  # type: ignore[arg-type]
    return group


def _reading(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("reading the table")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument(
        "--decimal", type=_decimal, metavar="{point,comma}", help="where 1,234 leaves it in doubt"
    )
    group.add_argument("--encoding", metavar="NAME", help="of text that is not UTF-8, as in cp1251")
    return group


def _writing(parser: argparse.ArgumentParser) -> None:
    add = parser.add_mutually_exclusive_group().add_argument
    add("-o", "--save", type=Path, metavar="FILE", help=".csv, .tsv, .parquet or .xlsx to write")
    add("--json", action="store_true", help="print JSON, a list for each column, and not CSV")
    parser.add_argument("--force", action="store_true", help="replace FILE if it exists")


def _whole(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or int(text) < least:
            raise argparse.ArgumentTypeError(f"expected a whole number from {least}, not '{text}'")
        return int(text)

    return parse


def _delta(text: str) -> float | str:
    try:
        if text == "cv" or 0 <= float(text) < math.inf:
            return text if text == "cv" else float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected 'cv' or a number from 0, not '{text}'")


def _limit(text: str) -> float:
    try:
        if math.isfinite(float(text)):
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"expected a number with a decimal point, not '{text}'")


def _decimal(text: str) -> str:
    mark = {"point": ".", "comma": ","}.get(text, text)
    if mark not in (".", ","):
        raise argparse.ArgumentTypeError(f"expected 'point' or 'comma', not '{text}'")
    return mark
