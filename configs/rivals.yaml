# The five problems on which `probitbench compare` ranks a sampler by default, with the methods and settings of
# config.yaml. Its results ship as the pack `rivals`. It needs all the outside programs.
format_version: 1
seed: 2012
target: 2000
precision: 0.2
row_seconds: 2.5
time_limit: 2.5
replicates: 6
published: never
holdouts: 0

methods:
  - direct
  - gibbs
  - mle
  - direct-moments
  - auto
  - radial
  - hmc
  - { name: hmc-uncoupled, method: hmc, velocities: independent }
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
  - nuts
  - mams
  - walnuts
  - stan
  - mcmcpack
  - bayesm

scenarios:
  - { name: spector, problem: spector, holdouts: 8 }
  - { name: vaso, problem: vaso, holdouts: 8 }
  - { name: iris, problem: iris, holdouts: 5, row_seconds: 12 }
  - { name: mroz, problem: mroz, holdouts: 5 }
  - { name: brca, problem: brca, holdouts: 5 }
