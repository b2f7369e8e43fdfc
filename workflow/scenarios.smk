rule dataset:
    input:
        inputs_of(plan.DATASET),
    output:
        plan.DATASET,
    log:
        "work/logs/datasets/{scenario}.log",
    params:
        spec=spec_of(plan.DATASET),
    shell:
        RUN_JOB


rule reference:
    input:
        inputs_of(plan.REFERENCE),
    output:
        plan.REFERENCE,
    log:
        "work/logs/references/{scenario}.log",
    params:
        spec=spec_of(plan.REFERENCE),
    shell:
        RUN_JOB
