"""The processes of a run: Snakemake, the launcher of jobs, the lock on the folder, and the terminal."""
