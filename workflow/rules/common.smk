# What the rules of the rounds wait for, which only a finished checkpoint can tell, and their cores.

import itertools


def runs_before(wildcards):
    if not (step := int(wildcards.step)):
        return []
    path = checkpoints.fit_round.get(chain=wildcards.chain, step=step - 1).output.state
    parts = range(len(plan.chain(wildcards.chain).jobs(step - 1)))
    return [path, *(f"{path.removesuffix('json')}{part}.done" for part in parts)]


def last_step_of(chain):
    for step in itertools.count():
        path = checkpoints.fit_round.get(chain=chain.name, step=step).output.state
        if not chain.jobs(step):
            return path


def run_job(wildcards):
    return plan.chain(wildcards.chain).jobs(int(wildcards.step))[int(wildcards.part)]


def solve_threads(job):
    return plan.slots(job) * limits.solve_threads(job)


def step_threads(chain):
    return plan.slots(chain) * max(source.cores for source in chain.sources) or 1
