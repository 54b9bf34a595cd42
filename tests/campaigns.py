"""Small campaigns, run in the test's own process with the functions that the rules call."""

from pathlib import Path
from typing import NamedTuple

from gradpce.campaign.planning.plan import TABLES, Plan
from gradpce.campaign.planning.resources import Places
from gradpce.campaign.preflight.checks import checked_plan
from gradpce.campaign.results.aggregate import write_tables
from gradpce.campaign.results.tables import read_table
from gradpce.campaign.steps.recovering import fit_reference, recover_coefficients
from gradpce.campaign.steps.solving import simulate, solve_samples
from gradpce.campaign.store.receipts import write_receipt

MANUFACTURED = {
    "model": {"kind": "manufactured", "dimension": 6, "degree": 3, "sparsity": 5},
    "nu": 2,
    "methods": ["l1"],
    "degree": 3,
    "delta": 0,
    "budgets": [6, 40],
    "replications": 3,
}
ELLIPTIC = {
    "model": {"kind": "elliptic", "dimension": 3},
    "meshes": [8],
    "reference": {"mesh": 8, "samples": 40},
    "validation": 20,
    "nu": 2,
    "methods": ["l1"],
    "degree": 2,
    "budgets": [10, 20],
    "replications": 2,
    "batch": 2,
}
INPUTS = {
    "a": {"distribution": "uniform", "low": 1, "high": 3},
    "b": {"distribution": "normal", "mean": 10, "std": 2},
}
FUNCTION = {
    "model": {"kind": "function", "name": "toy", "function": "model.py:f", "inputs": INPUTS},
    "nu": 2,
    "methods": ["l1"],
    "degree": 2,
    "delta": 0,
    "budgets": [12],
    "replications": 2,
    "validation": 10,
}
# A quadratic that logs its calls, and fails at large a while a file called `broken` exists.
MODEL = """
import os

def f(x, gradient):
    with open("calls.log", "a") as log:
        print(x.tolist(), gradient, file=log)
    if x[0] > 2.7 and os.path.exists("broken"):
        raise RuntimeError("diverged")
    value = x[0] ** 2 + x[0] * x[1]
    return (value, [2 * x[0] + x[1], x[0]]) if gradient else value
"""


class Counts(NamedTuple):
    jobs: int
    solves: int
    recoveries: int


def campaign(experiment, /, **changes):
    """A config with one experiment, called `one`."""
    return {"name": "test", "seed": 3, "experiments": {"one": experiment | changes}}


def run(config, *, reverse=False):
    """Run the pending jobs and write the tables, in the working directory."""
    plan = checked_plan(Plan(config), print)
    jobs = solves = recoveries = 0
    for stage, found in plan.jobs.items():
        for name, job in reversed(found.items()) if reverse else found.items():
            if not plan.is_pending(job):
                continue
            if stage == "solve":
                solves += solve_samples(job)
            elif stage == "recover":
                recoveries += recover_coefficients(job)
            else:
                fit_reference(job)
            write_receipt(plan.receipt(stage, name), job.work)
            jobs += 1
    paths = {name: plan.table(name) for name in TABLES}
    write_tables(Plan(config), paths, plan.directory / "answers.txt")
    return Counts(jobs, solves, recoveries)


def build(config, cores=1, queue=None):
    """Run the rounds of each surrogate and write its files. Returns the number of steps."""
    from gradpce.campaign.results.building import take_step

    places = Places(cores, queue)
    plan, steps = checked_plan(Plan(config, places), print), 0
    for chain in plan.chains.values():
        while not chain.is_done():
            step = 0 if chain.last_step() is None else chain.last_step() + 1
            take_step(plan, chain, step)
            for job in reversed(chain.jobs(step)):
                simulate(job)
            steps += 1
    return steps


def table(name):
    """One of the tables that `run` wrote, without its times."""
    frame = read_table(f"results/test/{name}.parquet")
    frame.attrs = {}
    return frame.drop(columns=["seconds", "seconds_mean"], errors="ignore")


def calls():
    """The calls that `MODEL` has had."""
    return Path("calls.log").read_text().splitlines()
