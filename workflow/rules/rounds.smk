# A surrogate's rounds. How many there are depends on their results, so each step is a checkpoint.

ROUNDS = RESULTS / "jobs/rounds/{chain}"
PLACES = limits.Places(
    workflow.resource_settings.cores,
    workflow.resource_settings.nodes if workflow.non_local_exec else None,
)
CHAIN_OF = {goal.name: chain for chain in plan.chains.values() for goal in chain.goals}


wildcard_constraints:
    step=r"\d+",
    part=r"\d+",


rule surrogates:
    input:
        expand(
            RESULTS / "surrogates/{name}/{file}", name=CHAIN_OF, file=SURROGATE_FILES
        ),
        # Where those files exist, Snakemake would not look for an edited config's missing steps.
        lambda _: [last_step_of(chain) for chain in plan.chains.values()],


checkpoint fit_round:
    input:
        runs_before,
    output:
        state=ROUNDS / "{step}.json",
    log:
        RESULTS / "logs/rounds/{chain}/{step}.log",
    localrule: True
    conda:
        "../envs/gradpce.yaml"
    params:
        chain=lambda w: plan.chain(w.chain),
        places=lambda _: PLACES,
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
        **limits.solve_resources(run_job),
    params:
        job=run_job,
    script:
        "../scripts/run_round.py"


rule write_surrogate:
    input:
        lambda w: last_step_of(CHAIN_OF[w.surrogate]),
    output:
        [RESULTS / "surrogates/{surrogate}" / file for file in SURROGATE_FILES],
    log:
        RESULTS / "logs/surrogates/{surrogate}.log",
    localrule: True
    conda:
        "../envs/gradpce.yaml"
    params:
        chain=lambda w: CHAIN_OF[w.surrogate],
        code=lambda _: text_digest("report/*.*", "campaign/results/*.py"),
    script:
        "../scripts/write_surrogate.py"
