# Run `snakemake` in this folder, then open results/report.html.
# `probitbench schema` lists every key, and `probitbench problems` every problem.
format_version: 1
seed: 2012
target: 2000 # a sampler's speed is this strict ESS over the CPU time that it takes to get there
precision: 0.2 # the half-width wanted of that time's 95% interval
row_seconds: 5 # what one method may spend on one scenario to get it
time_limit: 2 # seconds for one fit
replicates: 6
holdouts: 0 # further fits, for accuracy on held-out rows
published: always # run only what the published run lacks

methods:
  # Samplers of your own. The second needs R with jsonlite.
  - { name: metropolis, label: Random-walk Metropolis, function: "metropolis.py:sample" }
  # - { name: r-gibbs, label: Gibbs in R, command: "Rscript gibbs.R" }
  - auto
  - gibbs
  - direct
  - hmc
  - importance
  # Outside programs. Their published rows need no install.
  - stan
  - nuts
  - mams
  - mcmcpack

scenarios:
  - { name: spector, problem: spector }
  - { name: vaso, problem: vaso }
  - { name: iris, problem: iris }
  - { name: mroz, problem: mroz }
  - { name: brca, problem: brca }
  # - name: small
  #   synthetic: { n: 30, p: 3, signal: 0.5 } # a list, such as n: [30, 100], is a sweep
  # - name: mine
  #   file: data/mine.csv
  #   formula: outcome ~ age + dose
  #   prior: weak
