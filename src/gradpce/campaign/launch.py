"""Start Snakemake on the installed workflow, and put its log into a few words for the console."""

import atexit
import gc
import io
import logging
import signal
from contextlib import chdir, redirect_stderr
from pathlib import Path
from typing import Any

from gradpce.campaign import schedulers
from gradpce.campaign.config.reading import plain_configfile, read_configfile
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.scaffold import workflow_root
from gradpce.campaign.steps.running import console, say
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
    """Run the campaign of `configfile`, and return the exit status."""
    mapping = read_configfile(configfile)
    directory = directory_of(configfile, mapping)
    arguments = ["--snakefile", str(workflow_root() / "Snakefile")]
    arguments += ["--configfile", str(plain_configfile(configfile, directory).resolve())]
    arguments += ["--profile", str(_profile(profile or "laptop", directory))]
    arguments += ["--cores", str(cores)] * bool(cores) + ["--dry-run"] * dry_run
    with chdir(directory):
        with console.stoppable():
            status = _snakemake(arguments, None if verbose else _Quiet(dry_run))
        if not console.stopped_by:
            return status
        kept = Plan(mapping).count_runs()
        say(
            f"Stopped by {'Ctrl-C' if console.stopped_by == signal.SIGINT else 'SIGTERM'}. "
            f"{kept:,} {'run is' if kept == 1 else 'runs are'} kept. Run the same command to go on."
        )
        return 128 + console.stopped_by


def _snakemake(arguments: list[str], quiet: "_Quiet | None") -> int:
    # Looking for garbage among the libraries, as they load and at the exit, is a fifth of a start.
    thresholds = gc.get_threshold()
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    from snakemake.cli import args_to_api, parse_args
    from snakemake.logging import logger

    parsing = io.StringIO()
    if quiet:
        logger.addFilter(quiet)
    try:
        with redirect_stderr(parsing):
            parser, parsed = parse_args(arguments)
        if parsed.executor == "slurm" and schedulers.slurm_lacks_accounting():
            parsed.slurm_status_command = "squeue"
        return 0 if args_to_api(parsed, parser) else 1
    except SystemExit as stop:
        if isinstance(stop.code, str):
            raise InputError(stop.code.removeprefix("Error: ")) from None
        if "error: " in parsing.getvalue():
            problem = parsing.getvalue().rpartition("error: ")[2].strip()
            raise InputError(schedulers.explain_profile(problem)) from None
        return stop.code or 0
    finally:
        logger.removeFilter(quiet)
        gc.set_threshold(*thresholds)


def directory_of(configfile: Path, mapping: dict[str, Any]) -> Path:
    """Where the config's files are found: here, as for Snakemake, or else beside the config."""
    if configfile.resolve().parent == Path.cwd():
        return Path.cwd()
    found: dict[Path, list[str]] = {}
    problem = None
    for directory in Path.cwd(), configfile.resolve().parent:
        try:
            with chdir(directory):
                sources = Plan(mapping).sources
                found[directory] = [f"{one.label.digest}/{one.inputs}" for one in sources]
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
    raise InputError(f"There is no profile {name}. Give laptop, slurm, pbs, lsf or a folder.")


class _Quiet(logging.Filter):
    """Lets through each of Snakemake's errors once, and in a dry run its table of jobs."""

    def __init__(self, dry_run: bool) -> None:
        super().__init__()
        self._owes_table = dry_run
        self._jobs: dict[int, logging.LogRecord] = {}
        self._last_job: logging.LogRecord | None = None
        self._shown: set[str] = set()

    def filter(self, record: Any) -> bool:
        event, text = str(getattr(record, "event", None)), str(record.msg).strip()
        if console.stopped_by:
            return False
        if event == "job_info":
            self._jobs[record.jobid] = self._last_job = record
        elif text.startswith("SLURM run ID: "):
            schedulers.watch_slurm(text.rpartition(" ")[2])
        elif event == "job_error":
            console.relay()
            logs = [str(log).partition(" (")[0] for log in record.log]
            reason = console.mailbox and schedulers.reason_of(record.rule_msg or "", logs)
            if reason:
                job = self._jobs.get(record.jobid)
                return self._once(record, schedulers.explain(reason, job), reason)
            failed = f"A job of the rule {record.rule_name} failed. See {' and '.join(logs)}."
            return self._once(record, failed, failed)
        elif "job submission failed" in text and (reason := schedulers.reason_of(text, [])):
            return self._once(record, schedulers.explain(reason, self._last_job), reason)
        elif self._owes_table and (event == "run_info" or "Nothing to be done" in text):
            self._owes_table = False
            return True
        return record.levelno >= logging.ERROR and not text.startswith(_ECHOES)

    def _once(self, record: Any, line: str, cause: str) -> bool:
        record.event, record.msg, record.args = None, line, ()
        is_new = cause not in self._shown
        self._shown.add(cause)
        return is_new
