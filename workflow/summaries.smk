# These outputs are marked `update`, so that the old files stay until the new ones are whole.


rule tables:
    """Read times and scores from the curves, and from any published ones, into CSV tables."""
    input:
        data=RUN.inputs("work/datasets/{scenario}.npz", of="work/tables.json"),
        references=RUN.inputs("work/references/{scenario}.json", of="work/tables.json"),
        divergences=RUN.inputs("work/divergences/{scenario}.json", of="work/tables.json"),
        curves=RUN.inputs("work/runs/{scenario}/{method}.json", of="work/tables.json"),
        clocks=RUN.inputs("work/clocks/{scenario}.json", of="work/tables.json"),
        studies=RUN.inputs("work/studies/{study}/{unit}.json", of="work/tables.json"),
    output:
        update("work/tables.json"),
        update("results/summary.csv"),
        update("results/curves.csv"),
        update("results/scenarios.csv"),
        update("results/methods.csv"),
        update("results/marginals.csv"),
        update("results/holdouts.csv"),
        update("results/provenance.json"),
        [update(f"results/{study}.csv") for study in RUN.plan.studies],
    log:
        "work/logs/tables.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=RUN.job,
    shell:
        RUN_JOB


rule write_report:
    """Draw the figures and write the report. Which further figures there are depends on the results."""
    input:
        tables="work/tables.json",
    output:
        update("work/report.json"),
        update("results/report.html"),
        update("results/summary.md"),
        update("results/summary.tex"),
        update("figures/ess_per_second.pdf"),
        update("figures/ess_per_second.png"),
    log:
        "work/logs/report.log",
    localrule: True
    conda:
        ENVIRONMENT
    params:
        job=RUN.job,
    shell:
        RUN_JOB
