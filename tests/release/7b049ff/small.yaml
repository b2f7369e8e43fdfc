format_version: 1
seed: 2012
target: 500
precision: 0.2
row_seconds: 0.5
time_limit: 0.5
replicates: 4
holdouts: 2
reference_effort: 0.05
published: never
methods: [direct, gibbs, auto, mle, { name: metropolis, function: "metropolis.py:sample" }]
scenarios:
  - { name: weak, synthetic: { n: 50, p: 2, signal: 0.1 } }
  - { name: spector, problem: spector }
studies:
  collapse: { families: [ordinary], problems: [spector, nodal], proposals: [300, 3000] }
  closed_form: { scenarios: [weak], replicates: 10 }
  exactness: { datasets: 2 }
