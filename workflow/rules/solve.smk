# Points to values and gradients.


rule solves:
    input:
        lambda _: plan.pending("solve"),


rule solve_samples:
    input:
        points=lambda w: plan.points(w.job),
    output:
        receipt=plan.receipt("solve"),
    log:
        RESULTS / "logs/solve/{job}.log",
    benchmark:
        RESULTS / "benchmarks/solve/{job}.tsv"
    conda:
        "../envs/gradpce.yaml"
    threads: lambda w: solve_threads(plan.job("solve", w.job))
    resources:
        **limits.solve_resources(lambda w: plan.job("solve", w.job), workflow),
    params:
        job=lambda w: plan.job("solve", w.job),
    script:
        "../scripts/solve_samples.py"


rule solve_flow:
    output:
        table=plan.table("flow"),
    log:
        RESULTS / "logs/flow.log",
    benchmark:
        RESULTS / "benchmarks/flow.tsv"
    conda:
        "../envs/gradpce.yaml"
    resources:
        mem_mb=lambda _, attempt: 1200 * attempt,
        runtime=lambda _, attempt: 10 * attempt,
    params:
        key=lambda _: outputs.flow_source.key,
        source=lambda _: outputs.flow_source,
        config=lambda _: plan.config,
    script:
        "../scripts/solve_flow.py"


rule compare_solvers:
    input:
        stamp=lambda _: plan.stamp,
    output:
        table=plan.table("solvers"),
    log:
        RESULTS / "logs/solvers.log",
    conda:
        "../envs/gradpce.yaml"
    resources:
        mem_mb=lambda _, attempt: 1500 * attempt,
        runtime=lambda _, attempt: 15 * attempt,
    params:
        outputs=lambda _: outputs,
        config=lambda _: plan.config,
    script:
        "../scripts/compare_solvers.py"
