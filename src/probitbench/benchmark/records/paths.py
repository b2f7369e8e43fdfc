"""These are the pipeline's files, relative to the folder in which it runs. The Snakemake rules show the same paths."""

DATASET = "work/datasets/{scenario}.npz"
REFERENCE = "work/references/{scenario}.json"
REFERENCE_STORE = "work/references/by-content"
DIVERGENCE = "work/divergences/{scenario}.json"
CURVE = "work/runs/{scenario}/{method}.json"
CLOCK = "work/clocks/{scenario}.json"
STUDY = "work/studies/{study}/{unit}.json"
TABLES = "work/tables.json"  # all that the tables were made from, which is what a baseline holds
REPORT = "work/report.json"
RESULTS = "results"
TABLE_NAMES = ("summary", "curves", "scenarios", "methods", "marginals", "holdouts")  # in every run's results
