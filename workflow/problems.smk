rule dataset:
    """Simulate or read a scenario's data, and test whether its posterior exists."""
    input:
        RUN.no_inputs,  # a data file is watched by its content, not by its time
    output:
        "work/datasets/{scenario}.npz",
    log:
        "work/logs/datasets/{scenario}.log",
    priority: BEFORE_CLOCKS
    conda:
        ENVIRONMENT
    params:
        job=RUN.job,
    shell:
        RUN_JOB


rule reference:
    """Compute the posterior that scores a scenario's fits. A problem of the library brings its own."""
    input:
        data="work/datasets/{scenario}.npz",
    output:
        "work/references/{scenario}.json",
    log:
        "work/logs/references/{scenario}.log",
    priority: BEFORE_CLOCKS
    conda:
        ENVIRONMENT
    resources:
        runtime=RUN.minutes("work/references/{scenario}.json"),
    params:
        job=RUN.job,
    shell:
        RUN_JOB


rule divergence:
    """Compute D, the log of the number of proposals that the paper's sampler needs for a scenario."""
    input:
        data="work/datasets/{scenario}.npz",
        reference=RUN.inputs("work/references/{scenario}.json", of="work/divergences/{scenario}.json"),
    output:
        "work/divergences/{scenario}.json",
    log:
        "work/logs/divergences/{scenario}.log",
    priority: BEFORE_CLOCKS
    conda:
        ENVIRONMENT
    params:
        job=RUN.job,
    shell:
        RUN_JOB
