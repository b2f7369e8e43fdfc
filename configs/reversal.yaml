# Tests whether the findings survive another seed, other data, other priors and differently tuned rivals.
# Run it with `snakemake --configfile configs/reversal.yaml --directory build/reversal`.
# Each scenario has only the methods that its question needs. So read the individual results, and ignore the ranking
# and the advice. docs/validation.md says which findings changed.
format_version: 1
seed: 7
target: 2000
precision: 0.25
row_seconds: 0.6
time_limit: 1
replicates: 4
holdouts: 0
reference_effort: 0.03
methods: [direct, gibbs, mle, auto, radial, importance, hmc, collapsed-gibbs,
  mams, {name: mams-wide, method: mams, chains: 64}, walnuts, {name: walnuts-short, method: walnuts, burn_in: 30}]
scenarios:
  - {name: nodal, problem: nodal, methods: [direct, gibbs, mle, auto, radial, importance, hmc, mams, mams-wide, walnuts, walnuts-short, stan, {name: stan-short, method: stan, burn_in: 50}]}
  - {name: cushings, problem: cushings, methods: [direct, gibbs, mle]}
  - {name: doctors, problem: doctors, methods: [auto, radial, importance, hmc]}
  - {name: mortgages, problem: mortgages, methods: [direct, gibbs, mle, auto, radial, importance, hmc, mams, mams-wide, walnuts, walnuts-short, stan, {name: stan-short, method: stan, burn_in: 50}]}
  - {name: stroke, problem: stroke, methods: [auto, importance, hmc, mams, mams-wide, walnuts, walnuts-short]}
  - {name: permeability, problem: permeability, methods: [auto, hmc, collapsed-gibbs, exact-hmc, tilting]}
  - {name: spector-tight, dataset: statsmodels/spector, formula: GRADE ~ GPA + TUCE + PSI, standardise: true, prior: {sd: 0.1}, methods: [direct, gibbs, mle, auto, hmc]}
  - {name: spector-1, dataset: statsmodels/spector, formula: GRADE ~ GPA + TUCE + PSI, standardise: true, prior: {sd: 1}, methods: [direct, gibbs, mle]}
  - {name: weak, synthetic: {n: 50, p: 2, signal: 0.1}, methods: [direct, gibbs]}
  - {name: weak-prior, synthetic: {n: 12, p: 2, signal: 0.25}, prior: {sd: 0.7}, methods: [direct, gibbs]}
studies:
  collapse: {problems: [], replicates: 5, proposals: [300, 3000, 100000], reference_effort: 0.005}
  small_sample: {n: [10, 20, 40], p: 2, signal: 2, other_prior_sds: [1], datasets: 300, draws: 1000}
  closed_form: {scenarios: [weak, cushings], replicates: 20}
  exactness: {n: 10, p: 3, signal: 0.1, prior_sd: 0.5, datasets: 8, reference_effort: 0.03}
