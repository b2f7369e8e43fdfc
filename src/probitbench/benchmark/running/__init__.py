"""This package runs a run's processes: Snakemake, the launcher of jobs, the lock on the folder, and the terminal."""
