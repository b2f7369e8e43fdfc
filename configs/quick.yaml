# A small run for a first report. `make quick` runs it and writes into build/quick.
format_version: 1
target: 1000
precision: 0.2
row_seconds: 1
time_limit: 0.5
replicates: 5
holdouts: 5
reference_effort: 0.2
methods: [direct, direct-moments, gibbs, auto, importance, mle]
scenarios:
  - { name: weak, synthetic: { n: 50, p: 2, signal: 0.1 } }
  - { name: spector, problem: spector }
  - { name: mroz, problem: mroz }
  - { name: brca, problem: brca }
studies:
  collapse: { families: [ordinary], problems: [spector, nodal, vaso, pima, mroz], proposals: [300, 30000] }
  small_sample: { n: [20, 80], datasets: 200 }
  closed_form: { scenarios: [weak], replicates: 30 }
  exactness: { datasets: 4 }
