"""The options of each subcommand."""

import argparse
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NoReturn

import gradpce

_FIT_EXAMPLE = """\
inputs.yaml maps each input's column to its distribution:
  x1: {distribution: uniform, low: -0.01, high: 0.01}
  E:  {distribution: normal, mean: 2.1e11, std: 1.0e10}

The derivative of column lift by column x1 is looked for under dlift/dx1, dlift_dx1
and similar names. Leave a cell empty where a derivative was not computed."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message}\nSee '{self.prog} --help'.\n")


class _Version(argparse.Action):
    """Looks the version up only when asked, which takes longer than all of --help."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        print(f"gradpce {gradpce.__version__}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    """The parser of the whole command line."""
    parser = _Parser(prog="gradpce", description=gradpce.__doc__)
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary, add_options in [
        ("sample", "draw points at which to run a simulation", _sample),
        ("fit", "fit a surrogate to a table of runs", _fit),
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
    add("runs", type=Path, metavar="RUNS", help="CSV, TSV, whitespace table, Parquet or xlsx")
    _inputs(parser)
    add("--output", required=True, action="append", metavar="COLUMN", help="repeat it for several")
    add("-o", "--save", type=Path, metavar="FILE", help="save the surrogate, and plots beside it")
    add("--json", action="store_true", help="print the results as one JSON object")
    plots = parser.add_mutually_exclusive_group()
    plots.add_argument("--plots", type=Path, metavar="DIRECTORY", help="draw the plots there")
    plots.add_argument("--no-plots", action="store_true", help="draw none")

    add = _reading(parser).add_argument
    add("--pattern", help="titles of the derivatives, such as 'grad_{output}_{input}'")
    add("--no-gradients", action="store_true", help="fit the values alone")

    add = parser.add_argument_group("the method").add_argument
    add("--method", choices=["auto", "l1", "least_squares"], default="auto", help="default: auto")
    add("--degree", type=_whole(0), metavar="P", help="highest total degree (default: chosen)")
    add("--max-terms", type=_whole(1), metavar="N", help="keep only the first N terms")
    add("--delta", type=_delta, default="cv", help="l1's bound on the residual (default: cv)")
    add("--solver", choices=["auto", "cvxpy"], default="auto", help="l1's solver (default: auto)")
    add("--seed", type=_whole(0), default=0, help="fixes the folds (default: 0)")


def _predict(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("surrogate", type=Path, metavar="SURROGATE", help="a file from 'gradpce fit -o'")
    add("points", type=Path, metavar="POINTS", help="a table with a column for each input")
    add("--gradients", action="store_true", help="predict the derivatives too")
    add("--keep", action="append", default=[], metavar="COLUMN", help="copy this column of POINTS")
    _writing(parser)
    _reading(parser)


def _sample(parser: argparse.ArgumentParser) -> None:
    _inputs(parser)
    add = parser.add_argument
    add("-n", type=_whole(1), required=True, help="the number of points")
    add("--design", choices=["random", "lhs", "sobol"], default="random", help="default: random")
    add(
        "--seed", type=_whole(0), default=0, help="the same seed gives the same points (default: 0)"
    )
    add("--skip", type=_whole(0), default=0, metavar="K", help="go on after the first K points")
    _writing(parser)


def _init(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("directory", type=Path, metavar="DIRECTORY", help="a new or empty one")
    add(
        "--example",
        default="function",
        metavar="KIND",
        help="the kind of model: function (the default), command, table, firedrake or umbridge",
    )
    add("--study", action="store_true", help="study whether gradients pay, in place of a surrogate")


def _run(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("configfile", type=Path, metavar="CONFIG", help="the campaign's config.yaml")
    add("--profile", metavar="NAME_OR_DIR", help="where the jobs run, such as slurm")
    add("--cores", type=_whole(1), metavar="N", help="use at most N cores of this machine")
    add("-n", "--dry-run", action="store_true", help="show what would run, and run nothing")
    add("-v", "--verbose", action="store_true", help="show Snakemake's own messages too")


def _status(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("directory", type=Path, nargs="?", default=Path(), metavar="DIRECTORY", help="default: .")
    add("--configfile", type=Path, metavar="FILE", help="the one given to snakemake, if any was")


def _inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--inputs", type=Path, required=True, metavar="YAML", help="the inputs' distributions"
    )


def _reading(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("reading the table")
    group.add_argument("--sheet", metavar="NAME", help="the sheet of a workbook")
    group.add_argument(
        "--decimal", type=_decimal, metavar="{point,comma}", help="where 1,234 leaves it in doubt"
    )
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


def _decimal(text: str) -> str:
    mark = {"point": ".", "comma": ","}.get(text, text)
    if mark not in (".", ","):
        raise argparse.ArgumentTypeError(f"expected 'point' or 'comma', not '{text}'")
    return mark
