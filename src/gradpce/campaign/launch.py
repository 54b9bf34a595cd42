"""Start Snakemake on the installed workflow, and keep its job listings off the console."""

import io
import logging
from contextlib import chdir, redirect_stderr, suppress
from pathlib import Path
from typing import Any

from gradpce.campaign.config.reading import read_configfile
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.scaffold import workflow_root
from gradpce.errors import InputError

# What Snakemake adds to a job's own account of its failure.
_ECHOES = ("RuleException", "WorkflowError:\nAt least one job", "Exiting because", "Complete log")


def launch(
    configfile: Path,
    profile: str | None = None,
    cores: int | None = None,
    dry_run: bool = False,
    verbose: bool = False,
) -> int:
    """Run the campaign of `configfile`, and return Snakemake's exit status."""
    mapping = read_configfile(configfile)
    directory = _directory_of(configfile, mapping)
    arguments = ["--snakefile", str(workflow_root() / "Snakefile")]
    arguments += ["--configfile", str(configfile.resolve())]
    arguments += ["--profile", str(_profile(profile or "laptop", directory))]
    arguments += ["--cores", str(cores)] * bool(cores) + ["--dry-run"] * dry_run

    from snakemake.cli import args_to_api, parse_args
    from snakemake.logging import logger

    quiet, parsing = _Quiet(dry_run), io.StringIO()
    if not verbose:
        logger.addFilter(quiet)
    try:
        with chdir(directory):
            with redirect_stderr(parsing):
                parser, parsed = parse_args(arguments)
            quiet.is_remote = parsed.executor not in (None, "local")
            return 0 if args_to_api(parsed, parser) else 1
    except SystemExit as stop:
        if isinstance(stop.code, str):
            raise InputError(stop.code.removeprefix("Error: ")) from None
        if "error: " in parsing.getvalue():
            problem = parsing.getvalue().rpartition("error: ")[2].strip()
            raise InputError(f"Snakemake refuses the profile: {problem}") from None
        return stop.code or 0
    finally:
        logger.removeFilter(quiet)


def _directory_of(configfile: Path, mapping: dict[str, Any]) -> Path:
    """Where the config's files are found: here, as for Snakemake, or else beside the config."""
    found: dict[Path, list[str]] = {}
    problem = None
    for directory in dict.fromkeys([Path.cwd(), configfile.resolve().parent]):
        try:
            with chdir(directory):
                found[directory] = [source.label.digest for source in Plan(mapping).sources]
        except InputError as error:
            problem = error
    if problem and not found:
        raise problem
    (first, keys), *others = found.items()
    if others and others[0][1] != keys:
        raise InputError(
            f"{configfile} names files that are both in {first} and in {others[0][0]}, and they "
            "differ. Run the command in the config's folder, or move the config to the files."
        )
    return first


def _profile(name: str, directory: Path) -> Path:
    """A folder, a profile of the campaign's own, one of ours, or else one that Snakemake knows."""
    places = [Path(name).expanduser(), directory / "profiles" / name]
    places += [workflow_root() / "profiles" / name, workflow_root() / name]
    places += [Path.home() / ".config/snakemake" / name, Path("/etc/xdg/snakemake", name)]
    for place in places:
        if any(place.glob("config*.yaml")) or any(place.glob("profile*.yaml")):
            return place.resolve()
    raise InputError(f"There is no profile {name}. Give laptop, slurm or a profile's folder.")


class _Quiet(logging.Filter):
    """Lets through Snakemake's errors, and in a dry run its table of jobs."""

    def __init__(self, dry_run: bool) -> None:
        super().__init__()
        self.owes_table, self.is_remote = dry_run, False

    def filter(self, record: logging.LogRecord) -> bool:
        event = str(getattr(record, "event", None))
        if event == "job_error":
            self._reword(record)
            return True
        if self.owes_table and (event == "run_info" or "Nothing to be done" in str(record.msg)):
            self.owes_table = False
            return True
        return record.levelno >= logging.ERROR and not str(record.msg).lstrip().startswith(_ECHOES)

    def _reword(self, record: Any) -> None:
        logs = [str(log).partition(" (")[0] for log in record.log]
        lines = []
        # On this machine, the job has said that itself.
        with suppress(OSError, IndexError):
            lines = Path(logs[0]).read_text(errors="replace").splitlines() * self.is_remote
        cause = [line for line in lines if line.startswith("Error: ")][-1:]
        last = f"A job of the rule {record.rule_name} failed. See {' and '.join(logs)}."
        record.event, record.msg, record.args = None, "\n".join([*cause, last]), ()
