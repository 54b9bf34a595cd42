# A surrogate's rounds. How many there are depends on their results, so each step is a checkpoint.
# The step that ends them writes the surrogate's folder.

ROUNDS = RESULTS / "jobs/rounds/{chain}"


wildcard_constraints:
    step=r"\d+",
    part=r"\d+",


rule surrogates:
    input:
        lambda _: [last_step_of(chain) for chain in plan.chains.values()],


checkpoint fit_round:
    input:
        runs_before,
    output:
        state=ROUNDS / "{step}.json",
    log:
        RESULTS / "logs/rounds/{chain}/{step}.log",
    # Another try would only repeat the runs that have failed.
    retries: 0
    localrule: True
    conda:
        "../envs/gradpce.yaml"
    threads: lambda w: step_threads(plan.chain(w.chain))
    params:
        chain=lambda w: plan.chain(w.chain),
        plan=lambda _: plan,
    script:
        "../scripts/fit_round.py"


rule run_round:
    input:
        ROUNDS / "{step}.json",
    output:
        touch(ROUNDS / "{step}.{part}.done"),
    log:
        RESULTS / "logs/rounds/{chain}/{step}.{part}.log",
    conda:
        "../envs/gradpce.yaml"
    threads: lambda w: limits.solve_threads(run_job(w))
    resources:
        **limits.solve_resources(run_job, workflow),
    params:
        job=run_job,
    script:
        "../scripts/run_round.py"
