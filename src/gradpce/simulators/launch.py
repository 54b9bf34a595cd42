"""How many threads and MPI ranks a run gets, and the command that starts the ranks."""

import os
import re
import shlex
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import psutil

from gradpce.errors import InputError

DEFAULT_LAUNCHER = "mpiexec -n {ranks}"
_THREAD_VARIABLES = [
    "GRADPCE_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "GOTO_NUM_THREADS",
    "MKL_NUM_THREADS",
    "NUMEXPR_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
]
# For Open MPI 4 and 5, unless the user has set them.
_MPI_DEFAULTS = {
    # Runs that go side by side would all be pinned to the first cores.
    "OMPI_MCA_hwloc_base_binding_policy": "none",
    "PRTE_MCA_hwloc_default_binding_policy": "none",
    # Snakemake or Slurm has set the cores aside, and Open MPI counts them differently.
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    # Containers often have no other user.
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
}
# Open MPI refuses to start in a Slurm job whose list of nodes is missing.
_WITHOUT_SLURM = {
    f"{tool}_MCA_{part}": "^slurm" for tool in ("OMPI", "PRTE") for part in ("ras", "plm")
}
_SHELL_OPERATOR = re.compile(r"\|\|?|&&?|;|<|[12&]?>>?(&[12])?")


class Launch:
    """The parallel resources of one run.

    Parameters
    ----------
    threads
        Threads for each rank.
    mpi_ranks
        MPI ranks.
    launcher
        What goes before the program, with ``{ranks}`` and ``{threads}`` filled in. By default
        `DEFAULT_LAUNCHER` for several ranks, and nothing for one. An empty one leaves it to the
        program to start its ranks. ``srun`` gets its ``-n`` and ``-c`` if it has none.
    """

    def __init__(
        self, threads: int = 1, mpi_ranks: int = 1, launcher: str | Sequence[str] | None = None
    ) -> None:
        for key, count in ("threads", threads), ("mpi_ranks", mpi_ranks):
            if type(count) is not int or count < 1:
                raise InputError(f"{key} must be a whole number of at least 1, not {count!r}")
        self.threads, self.mpi_ranks = threads, mpi_ranks
        self._starts_itself = launcher is not None and not launcher
        if launcher is None:
            launcher = DEFAULT_LAUNCHER if mpi_ranks > 1 else ()
        self._words = [
            word.replace("{ranks}", str(mpi_ranks)).replace("{threads}", str(threads))
            for word in (split_command(launcher, "launcher") if launcher else ())
        ]
        programs = [os.path.basename(word) for word in self._words]
        self._has_srun = "srun" in programs
        # Unless told, srun gives a task one core, whatever the job has.
        for flags, count in (("-c", "--cpus-per-task"), threads), (("-n", "--ntasks"), mpi_ranks):
            if self._has_srun and not any(word.startswith(flags) for word in self._words):
                after = programs.index("srun") + 1
                self._words[after:after] = [flags[0], str(count)]

    @property
    def spans_nodes(self) -> bool:
        """Whether a scheduler may spread the ranks. Other launchers may not reach other nodes."""
        return self._has_srun or self._starts_itself

    def prefix(self, base: Path) -> list[str]:
        """The launcher's words. Its program is looked for in `base`, then on the PATH."""
        if not self._words:
            return []
        program, *arguments = self._words
        found = shutil.which(base / os.path.expanduser(program)) or shutil.which(program)
        if not found:
            raise InputError(f"launcher: there is no program {program!r} in {base} or on the PATH")
        return [os.path.abspath(found), *arguments]

    def environment(self) -> dict[str, str]:
        ours = dict.fromkeys(_THREAD_VARIABLES, str(self.threads))
        ours["GRADPCE_MPI_RANKS"] = str(self.mpi_ranks)
        # Firedrake hides Slurm from MPI, unless it is meant to find other ranks.
        ours["GRADPCE_LAUNCHED"] = str(int(bool(self._words) and self.mpi_ranks > 1))
        defaults = dict(_MPI_DEFAULTS) if self.mpi_ranks > 1 else {}
        if "SLURM_JOBID" in os.environ:
            # For an srun in the user's script, and one within the step that Snakemake has started.
            defaults["SRUN_CPUS_PER_TASK"] = str(self.threads)
            defaults |= {"SLURM_OVERLAP": "1"} if "SLURM_STEP_ID" in os.environ else {}
            if "SLURM_NODELIST" not in os.environ:
                defaults |= (self.spans_nodes and _allocation()) or _WITHOUT_SLURM
        return defaults | dict(os.environ) | ours


def _allocation() -> dict[str, str]:
    """The variables that list a Slurm job's nodes. Snakemake removes them from its children."""
    for process in psutil.Process().parents():
        with suppress(psutil.Error):
            if "SLURM_NODELIST" in (variables := process.environ()):
                return {name: variables[name] for name in variables if name.startswith("SLURM_")}
    return {}


def split_command(command: str | Sequence[str], key: str) -> list[str]:
    """The words of a command that the config gives under `key`."""
    try:
        words = shlex.split(command) if isinstance(command, str) else list(map(str, command))
    except ValueError as error:
        raise InputError(f"{key}: {error} in {command!r}") from None
    if not words:
        raise InputError(f"{key}: it is empty")
    if isinstance(command, str):
        for word in filter(_SHELL_OPERATOR.fullmatch, words):
            raise InputError(f"{key}: {word!r} needs a shell, and none is used. Write a script.")
    return words
