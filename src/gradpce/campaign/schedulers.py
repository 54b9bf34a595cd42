"""Why a cluster's scheduler refused, held or killed a job, and which setting to change."""

import re
import subprocess
from contextlib import suppress
from pathlib import Path
from typing import Any

from gradpce.campaign.steps.running import console, say

_SIMULATING_RULES = ("run_round", "solve_samples")
_REFUSAL = re.compile(
    r"error message was '?(.*?)'?\.?\s*(?:sbatch call:|For further|\Z)|^(qsub: .*?)$", re.S | re.M
)
# In a job's log, as Slurm, LSF and PBS write them.
_KILL = re.compile(
    r"Detected \d+ oom.kill event|[Ee]xceeded (?:job )?memory limit|DUE TO [A-Z ]*[A-Z]"
    r"|TERM_[A-Z_]+: [^.\n]*|PBS: job killed: \w+"
)
_STATUS = re.compile(r"SLURM status is: '(?!FAILED)(\w+)")
# Reasons for which Slurm leaves a job in the queue for ever.
_NEVER = re.compile(r"Partition(Time|Node)Limit|PartitionConfig|Per(Job|Node)|Invalid|NotAllowed")
# For the words in a reason: the model's keys, and the profile's. The first that fits is given.
_SETTINGS = [
    (r"MaxSubmit|number of jobs|pending job|limit on jobs", None, "`jobs`"),
    (r"\bmem|mem(ory|limit|per)|oom.kill", "`mem_mb`", "queue or `set-resources`"),
    (r"time|wall|RUNLIMIT", "`timeout`", "queue or `set-resources`"),
    (r"account|project", None, "account or project"),
    (r"cpu|proc|node.?(conf|limit|count)|PartitionConfig|tasks|slots|resource limits",
     "`threads`, `mpi_ranks`, `mem_mb` or `launcher`", "queue or `set-resources`"),
    (r"partition|queue|qos", None, "partition or queue"),
]  # fmt: skip


def reason_of(message: str, logs: list[str]) -> str | None:
    """The scheduler's own words, from Snakemake's `message` or the ends of a job's `logs`."""
    texts = [message]
    # The rule's log holds what the simulator wrote. The pbs profile puts PBS's beside it.
    for path in [Path(f"{log}.pbs") for log in logs[:1]] + list(map(Path, logs[1:])):
        with suppress(OSError):
            texts.append(path.read_text(errors="replace"))
    text = "\n".join(texts)
    if refusal := _REFUSAL.search(text):
        lines = (refusal[1] or refusal[2]).replace("sbatch: error:", "").splitlines()
        words = "; ".join(line.strip() for line in lines if line.strip())
        return f"The scheduler refused a job: {words.rstrip('.')}"
    causes = _STATUS.findall(message) + _KILL.findall(text)[-1:]
    return f"The scheduler ended a job: {', '.join(causes)}" if causes else None


def explain(reason: str, job: Any = None) -> str:
    """`job` is Snakemake's record of the job, if it is known."""
    words = [f"{reason}."]
    if job:
        asked = job.resources
        words.append(
            f"It was of the rule {job.rule_name}, and asked for {job.threads} "
            f"core{'s' * (job.threads > 1)}, {asked.get('mem_mb')} MB and "
            f"{asked.get('runtime')} minutes."
        )
    # Slurm lists every limit that its policy may have, after the one that was hit.
    specific = re.sub(r"^.*?: |accounting/QOS policy \(.*\)", "", reason)
    for pattern, model, profile in _SETTINGS:
        if re.search(pattern, specific, re.IGNORECASE):
            is_model = model and (job is None or job.rule_name in _SIMULATING_RULES)
            own = f"the model's {model}, or " if is_model else ""
            return " ".join([*words, f"Change {own}the profile's {profile}."])
    return " ".join([*words, "Finished runs are kept; see docs/cluster.md for a site's settings."])


def watch_slurm(run: str) -> None:
    """Slurm accepts some jobs that it will never start, such as those over a partition's time."""
    told: set[str] = set()

    def look() -> None:
        reasons = _ask("squeue", "--noheader", "--states=PENDING", "--format=%r", f"--name={run}")
        for reason in set(filter(_NEVER.search, reasons.splitlines())) - told:
            told.add(reason)
            say(explain(f"The scheduler holds a job that cannot start: {reason}"))

    console.repeat(look, 20.0)


def slurm_lacks_accounting() -> bool:
    """Snakemake would then wait for ever to hear from sacct that a job has ended."""
    settings = _ask("scontrol", "show", "config")
    return bool(re.search(r"AccountingStorageType\s*= (\S+/none|\(null\))", settings))


def explain_profile(problem: str) -> str:
    """For a profile that Snakemake refuses."""
    if missing := re.search(r"--executor.*invalid choice: '([\w-]+)'", problem):
        return f"The profile needs a plugin: pip install snakemake-executor-plugin-{missing[1]}"
    return f"Snakemake refuses the profile: {problem}"


def _ask(*command: str) -> str:
    with suppress(OSError, subprocess.SubprocessError):
        return subprocess.run(command, capture_output=True, text=True, timeout=60).stdout
    return ""
