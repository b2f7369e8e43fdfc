# Our default fit against the outside programs, on 20 real problems that played no part in tuning it.
# Run it with `snakemake --configfile configs/unseen.yaml --directory build/unseen`. Another seed draws other problems.
# docs/scenarios.md gives the rule of the draw, and docs/speed.md the result for this seed.
format_version: 1
draws: 10000
replicates: 4
time_limit: 10
holdouts: 0
methods: [auto, mams, nuts, walnuts, stan, mcmcpack]
scenarios:
  - { name: unseen, drawn: { seed: 20261224, count: 20 } }
