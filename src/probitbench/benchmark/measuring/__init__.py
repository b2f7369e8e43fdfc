"""This package fits, scores and times one method at a time. It knows nothing of configs, stored files or Snakemake."""
