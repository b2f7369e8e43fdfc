rule run_method:
    """Trace one method's curve on one scenario: its error at a sequence of budgets."""
    input:
        data="work/datasets/{scenario}.npz",
        reference=RUN.inputs("work/references/{scenario}.json", of="work/runs/{scenario}/{method}.json"),
    output:
        "work/runs/{scenario}/{method}.json",
    log:
        "work/logs/runs/{scenario}/{method}.log",
    priority: BEFORE_CLOCKS
    conda:
        ENVIRONMENT
    resources:
        runtime=RUN.minutes("work/runs/{scenario}/{method}.json"),
    params:
        job=RUN.job,
    shell:
        RUN_JOB


rule clock:
    """Time a scenario's curves in rounds. It waits until it has its machine to itself."""
    input:
        data="work/datasets/{scenario}.npz",
        curves=RUN.inputs("work/runs/{scenario}/{method}.json", of="work/clocks/{scenario}.json"),
    output:
        update("work/clocks/{scenario}.json"),
    log:
        "work/logs/clocks/{scenario}.log",
    conda:
        ENVIRONMENT
    resources:
        runtime=RUN.minutes("work/clocks/{scenario}.json"),
    params:
        job=RUN.job,
    shell:
        RUN_JOB_ALONE


rule study:
    """Run one part of a study. Most simulate their own data."""
    input:
        data=RUN.inputs("work/datasets/{scenario}.npz", of="work/studies/{study}/{unit}.json"),
        reference=RUN.inputs("work/references/{scenario}.json", of="work/studies/{study}/{unit}.json"),
    output:
        "work/studies/{study}/{unit}.json",
    log:
        "work/logs/studies/{study}/{unit}.log",
    priority: BEFORE_CLOCKS
    conda:
        ENVIRONMENT
    resources:
        runtime=RUN.minutes("work/studies/{study}/{unit}.json"),
    params:
        job=RUN.job,
    shell:
        RUN_JOB
