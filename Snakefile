include: "workflow/plan.smk"


rule all:
    input:
        PLAN.targets,


include: "workflow/scenarios.smk"
include: "workflow/runs.smk"
include: "workflow/summaries.smk"
