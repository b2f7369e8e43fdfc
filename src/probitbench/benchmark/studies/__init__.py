"""One file a study. Its `run` takes one unit of the plan and returns rows for the CSV of its name."""
