"""What the Snakefile is told to run."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from campaigns import ELLIPTIC, FUNCTION, MANUFACTURED, calls, campaign, run

from gradpce.campaign.config.reading import read_configfile
from gradpce.campaign.figures.catalogue import FIGURES
from gradpce.campaign.planning import resources
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.steps.solving import solve_samples
from gradpce.campaign.store.receipts import write_receipt
from gradpce.errors import InputError
from gradpce.paper.outputs import Outputs

pytestmark = pytest.mark.usefixtures("workdir")

ROOT = Path(__file__).parents[3]
PAPER = read_configfile(ROOT / "config/paper.yaml")


def dry_run(*arguments):
    command = [sys.executable, "-m", "snakemake", "-s", ROOT / "Snakefile", "-n", *arguments]
    return subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)


def test_planning_the_paper_loads_no_numerical_library_and_checking_it_no_firedrake():
    script = f"""
import sys
from gradpce.campaign.config.reading import read_configfile
from gradpce.campaign.planning.plan import Plan
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.paper.outputs import Outputs
from gradpce.paper.registration import register
register()
paper = Plan(read_configfile({str(ROOT / "config/paper.yaml")!r}))
assert paper.stamp and Outputs(paper).figures
print(*sorted({{"numpy", "pandas", "pyarrow", "scipy", "firedrake"}} & set(sys.modules)))
checked_plan(paper, print)
print(*sorted({{"pandas", "firedrake"}} & set(sys.modules)))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split() == []


def test_the_paper_solves_each_point_once_and_draws_every_figure():
    plan = Plan(PAPER)
    units = [unit for job in plan.jobs["solve"].values() for unit in job.work]
    assert len(units) == len(set(units))
    assert set(Outputs(plan).figures) == set(FIGURES) - {"learning_curves"}
    for job in plan.jobs["solve"].values():
        assert resources.solve_megabytes(job, 1) <= 2000
        assert resources.solve_minutes(job, 2) > resources.solve_minutes(job, 1)


def test_a_case_is_a_slice_with_its_own_figures():
    plan = Plan(PAPER | {"only": "case_3", "only_method": "l1"})
    assert all("channel" in Path(receipt).name for receipt in plan.pending())
    assert not any(".auto." in receipt for receipt in plan.pending())
    assert set(Outputs(plan).sections) == {"case_iii", "overview"}
    assert Outputs(plan).extra_tables == ["flow"]
    assert Plan(PAPER | {"only": "theory"}).pending() == []
    with pytest.raises(InputError, match="leave no point"):
        Plan(PAPER | {"only": "case_1", "only_method": "auto"})


def test_a_recovery_waits_for_its_own_replications_alone():
    plan = Plan(campaign(ELLIPTIC, replications=4, batch=1, solve_batch=2))
    awaited = [plan.awaited("recover", name) for name in plan.jobs["recover"]]
    first, second = ([r] for r in plan.pending("solve") if "replication" in r)
    assert awaited == [first, first, second, second]


def test_slow_runs_fill_the_cores_here_and_get_a_job_each_on_a_cluster():
    config = campaign(FUNCTION, model=FUNCTION["model"] | {"timeout": 3600})
    here = Plan(config, resources.Places(8))
    assert [here.slots(job) for job in here.jobs["solve"].values()] == [4, 4]
    cluster = Plan(config, resources.Places(None, queue=100))
    jobs = [Plan(config).job("solve", name) for name in cluster.jobs["solve"]]
    assert [job.n_solves for job in jobs] == [1] * 34
    for job in jobs:
        assert Plan(config).pending("solve")
        write_receipt(cluster.receipt("solve", job.name), job.work)
    assert not Plan(config).pending("solve")
    assert sum(map(solve_samples, jobs[::11])) == len(set(calls())) == 4


def test_the_stamp_changes_only_with_what_the_tables_would_hold():
    config = campaign(MANUFACTURED)
    announced = Plan(config).stamp
    assert Plan(config | {"only_budget": 6}).stamp != announced
    run(config)
    assert Plan(config).stamp == Plan(config | {"only_budget": 6}).stamp == announced
    assert Plan(campaign(MANUFACTURED, replications=2)).stamp != announced


def test_a_configfile_inherits_nothing_from_the_default():
    Path("config.yaml").write_text(yaml.safe_dump(PAPER))
    Path("mine.yaml").write_text(yaml.safe_dump(campaign(MANUFACTURED)))
    done = dry_run("--configfile", "mine.yaml")
    assert done.returncode == 0, done.stdout
    rules = set(re.findall(r"^(?:local)?rule (\w+):", done.stdout, re.M))
    assert rules == {
        "recover_coefficients",
        "close_grid",
        "build_tables",
        "plot_learning_curves",
        "all",
    }


def test_a_bad_config_stops_snakemake_with_one_line():
    Path("config.yaml").write_text(yaml.safe_dump(campaign(MANUFACTURED, enhancements=[120])))
    done = dry_run()
    assert done.returncode != 0
    assert "Config key experiments.one.enhancements" in done.stdout
    assert "Traceback" not in done.stdout
