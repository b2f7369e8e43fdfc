include: "workflow/plan.smk"


rule all:
    default_target: True
    input:
        PLAN.targets,


include: "workflow/scenarios.smk"
include: "workflow/runs.smk"
include: "workflow/summaries.smk"
