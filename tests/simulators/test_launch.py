import json
import os
import subprocess
import sys

import pytest

from gradpce.simulators.launch import Launch


@pytest.mark.parametrize(
    ("launcher", "arguments"),
    [
        ("./srun --mpi=pmix", "-n 3 -c 2 --mpi=pmix"),
        ("./srun -n {ranks}", "-c 2 -n 3"),
        ("./srun --ntasks={ranks} -c4", "--ntasks=3 -c4"),
    ],
)
def test_srun_is_told_the_ranks_and_threads(tmp_path, launcher, arguments):
    (tmp_path / "srun").touch(0o755)
    assert Launch(2, 3, launcher).prefix(tmp_path)[1:] == arguments.split()


def test_a_program_that_starts_its_own_ranks_sees_the_nodes_that_snakemake_hid():
    child = (
        "import json; from gradpce.simulators.launch import Launch; "
        "print(json.dumps([Launch(2, 3, one).environment() for one in ('', None)]))"
    )
    job = ["sh", "-c", 'env -u SLURM_NODELIST "$0" -c "$1"; true', sys.executable, child]
    slurm = {"SLURM_JOBID": "7", "SLURM_NODELIST": "node[1-2]"}
    own, default = json.loads(subprocess.check_output(job, env=os.environ | slurm))
    assert (own["SLURM_NODELIST"], own["SRUN_CPUS_PER_TASK"]) == ("node[1-2]", "2")
    assert "OMPI_MCA_ras" not in own
    assert default["OMPI_MCA_ras"] == "^slurm"
