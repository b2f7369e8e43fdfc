# docs/config.md describes every key.
format_version: 1
seed: 2012
# A sampler's speed is this strict ESS over the CPU time that it takes to get there. Much below it, noise alone
# takes R-hat past 1.01, and sound samplers with several chains are flagged.
target: 2000
precision: 0.2 # the half-width wanted of that time's 95% interval
row_seconds: 2.5 # what one method may spend on one scenario to get it
time_limit: 2.5 # seconds for one fit; configs/publication.yaml allows far more
replicates: 6
published: missing # `snakemake --config published=always` runs only what is new
holdouts: 0

methods:
  # The paper's three contestants
  - direct
  - gibbs
  - mle
  # Its closed forms, and ours
  - direct-moments
  - auto
  - radial
  - hmc
  - { name: hmc-uncoupled, method: hmc, velocities: independent } # how much of our lead the coupling is
  # The field
  - tilting
  - importance
  - smc
  - imh
  - rwm
  - px-gibbs
  - collapsed-gibbs
  - exact-hmc
  - laplace
  - ep
  - pfm-vb
  - firth
  # Outside programs, whose published rows are taken where they are not installed
  - nuts
  - mams
  - walnuts
  - stan
  - mcmcpack
  - bayesm

scenarios:
  # Where the paper's sampler has its best chance
  - { name: weak, label: weak signal, synthetic: { n: 50, p: 2, signal: 0.1 }, holdouts: 20 }
  - { name: weak-prior, label: tight prior, synthetic: { n: 12, p: 2, signal: 0.25 }, prior: { sd: 0.7 }, holdouts: 20 }
  # Few columns
  - { name: cushings, problem: cushings, holdouts: 8 }
  - { name: spector, problem: spector, holdouts: 8 }
  - { name: vaso, problem: vaso, holdouts: 8 }
  - { name: menarche, problem: menarche }
  - { name: iris, problem: iris, holdouts: 5, row_seconds: 12 } # one slow mode rules a Gibbs error, so it needs more fits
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
  # Real problems that played no part in tuning, for our default against the two fastest outside programs
  - { name: unseen, drawn: { seed: 20261225, count: 10 }, methods: [auto, mams, walnuts], reference_effort: 0.1 }

# Those that the findings need. configs/publication.yaml has the rest.
studies:
  collapse: {}
  small_sample: { other_prior_sds: [1] }
  closed_form:
    scenarios: [weak, weak-prior, spector]
  exactness: {}
