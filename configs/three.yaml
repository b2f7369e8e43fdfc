# Only the three methods that the paper compares, on the scenarios of config.yaml other than the held-out ones.
# Run it with `snakemake --configfile configs/three.yaml --directory build/three`.
format_version: 1
seed: 2012
target: 2000
precision: 0.2
row_seconds: 2.5
time_limit: 2.5
replicates: 6
published: never # `--config published=always` takes the published results instead, and measures nothing
holdouts: 0

methods: [direct, gibbs, mle]

scenarios:
  # Where the paper's sampler has its best chance
  - { name: weak, label: weak signal, synthetic: { n: 50, p: 2, signal: 0.1 }, holdouts: 20 }
  - { name: weak-prior, label: tight prior, synthetic: { n: 12, p: 2, signal: 0.25 }, prior: { sd: 0.7 }, holdouts: 20 }
  # Few columns
  - { name: cushings, problem: cushings, holdouts: 8 }
  - { name: spector, problem: spector, holdouts: 8 }
  - { name: vaso, problem: vaso, holdouts: 8 }
  - { name: menarche, problem: menarche }
  - { name: iris, problem: iris, holdouts: 5, row_seconds: 12 } # the error of Gibbs is noisy here, so it needs more fits
  - { name: correlated, label: correlated columns, synthetic: { n: 200, p: 10, correlation: 0.8, scale: 100 } }
  - { name: pima, label: Pima diabetes, problem: pima-532, holdouts: 5 }
  - { name: mroz, problem: mroz, holdouts: 5 }
  - { name: fair, problem: fair }
  - { name: default, problem: default, time_limit: 5 }
  - { name: fertility, problem: fertility, time_limit: 4 }
  # 20 columns or more
  - { name: p25, problem: simulated-1000x25 }
  - { name: p50, problem: simulated-200x50 }
  - { name: crime, problem: crime, time_limit: 4 }
  - { name: brca, problem: brca, holdouts: 5 }
  - { name: alzheimer, problem: alzheimer }
  - { name: caravan, problem: caravan, time_limit: 6 }
  # More columns than rows
  - { name: wide, problem: simulated-50x500 }
  - { name: kidney, problem: kidney, time_limit: 8 }
  - { name: liver, problem: liver, time_limit: 4, row_seconds: 12 }
  - { name: parkinson, problem: parkinson, time_limit: 6 }
