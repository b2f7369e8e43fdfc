rule run_method:
    input:
        inputs_of(plan.RUN),
    output:
        plan.RUN,
    log:
        "work/logs/runs/{scenario}/{method}.log",
    params:
        spec=spec_of(plan.RUN),
    shell:
        RUN_JOB


rule study:
    input:
        inputs_of(plan.STUDY),
    output:
        plan.STUDY,
    log:
        "work/logs/studies/{study}/{unit}.log",
    params:
        spec=spec_of(plan.STUDY),
    shell:
        RUN_JOB
