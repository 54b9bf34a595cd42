# Values and gradients to coefficients.


rule recoveries:
    input:
        lambda _: plan.pending("recover"),


rule recover_coefficients:
    input:
        samples=lambda w: plan.awaited("recover", w.job),
    output:
        receipt=plan.receipt("recover"),
    log:
        RESULTS / "logs/recover/{job}.log",
    benchmark:
        RESULTS / "benchmarks/recover/{job}.tsv"
    conda:
        "../envs/gradpce.yaml"
    resources:
        mem_mb=lambda _, attempt: 1400 * 2 ** (attempt - 1),
        runtime=lambda w, attempt: limits.recovery_minutes(
            plan.job("recover", w.job), attempt
        ),
    params:
        job=lambda w: plan.job("recover", w.job),
    script:
        "../scripts/recover_coefficients.py"


rule fit_reference:
    input:
        samples=lambda w: plan.awaited("reference", w.job),
    output:
        receipt=plan.receipt("reference"),
    log:
        RESULTS / "logs/reference/{job}.log",
    benchmark:
        RESULTS / "benchmarks/reference/{job}.tsv"
    conda:
        "../envs/gradpce.yaml"
    resources:
        mem_mb=lambda _, attempt: 1500 * attempt,
        runtime=lambda _, attempt: 15 * attempt,
    params:
        job=lambda w: plan.job("reference", w.job),
    script:
        "../scripts/fit_reference.py"
