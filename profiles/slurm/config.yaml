# snakemake --profile profiles/slurm. See docs/clusters.md.
executor: slurm
jobs: 100
latency-wait: 60
default-resources:
  mem_mb: 4000
  runtime: 120 # minutes
  # slurm_account: my-account
  # slurm_partition: my-partition
  # constraint: one-processor-type
