from types import SimpleNamespace

import pytest
from campaigns import FUNCTION, campaign

from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.planning.resources import Places, solve_resources, solve_threads

pytestmark = pytest.mark.usefixtures("workdir")
CLUSTER, LAPTOP = Places(None, 100), Places(8)


def source(**keys):
    return Plan(campaign(FUNCTION, model=FUNCTION["model"] | keys)).sources[0]


def asked(runs=1, seconds=None, checks=False, attempt=1, **keys):
    job = SimpleNamespace(source=source(**keys), n_solves=runs, seconds=seconds, checks=checks)
    resources = {
        name: of(None, attempt) if name in ("mem_mb", "runtime") else of(None)
        for name, of in solve_resources(lambda _: job, None).items()
    }
    return {k: v for k, v in resources.items() if v is not None} | {"cores": solve_threads(job)}


@pytest.mark.parametrize(
    ("places", "runs", "seconds", "keys", "jobs"),
    [
        (CLUSTER, 8, None, {}, 8),
        (CLUSTER, 300, None, {"timeout": 3600}, 300),
        (CLUSTER, 300, 90.0, {}, 300),
        (CLUSTER, 300, None, {}, 100),
        (CLUSTER, 300, 1.0, {"timeout": 3600}, 5),
        (CLUSTER, 8, None, {"timeout": 5}, 1),
        (LAPTOP, 300, 90.0, {"threads": 2}, 4),
        (LAPTOP, 300, 1e-4, {}, 1),
    ],
)
def test_a_long_run_is_a_job_and_short_ones_share_one(places, runs, seconds, keys, jobs):
    assert places.count_jobs(source(**keys), runs, seconds) == jobs


def test_a_job_asks_for_the_cores_and_memory_of_one_run():
    assert asked() == {"cores": 1, "tasks": 1, "mem_mb": 1400, "runtime": 240}
    assert asked(threads=4, mem_mb=16000).items() >= {"cores": 4, "mem_mb": 16400}.items()
    ranks = {"cores": 6, "tasks": 3, "cpus_per_task": 2, "mem_mb": 3400, "nodes": 1}
    assert asked(threads=2, mpi_ranks=3).items() >= ranks.items()
    for launcher in "srun", "":
        assert "nodes" not in asked(mpi_ranks=3, launcher=launcher)


def test_a_job_s_time_covers_its_runs_and_the_gradient_s_check():
    assert asked(timeout=3600)["runtime"] == 70
    assert asked(timeout=600, checks=True)["runtime"] == 10 + 16 * 10
    assert 70 < asked(60, seconds=1.0, timeout=3600)["runtime"] < 80
    assert asked(seconds=5 * 3600.0)["runtime"] > 5 * 60


@pytest.mark.parametrize("attempt", [1, 2, 3])
def test_a_job_has_time_for_one_run_however_long(attempt):
    assert asked(attempt=attempt, timeout=36 * 3600)["runtime"] > 36 * 60
