# Compares Stan and PyMC as people call them with the same tools as we tuned them, and with our default method.
# Run it with `snakemake --configfile configs/defaults.yaml --directory build/defaults`.
# docs/outside-programs.md says what each tool is given. A tool that cannot start or finish is part of the result.
format_version: 1
seed: 2012
target: 1000 # the default tools make 4,000 draws and cannot be asked for more, so the target is one that they can reach
precision: 0.3
row_seconds: 2 # a default tool spends more than this on its first two fits, so it makes no others
replicates: 4
time_limit: 20
holdouts: 0
published: never

methods:
  - auto
  - { name: stan, label: Tuned Stan }
  - { name: nuts, label: Tuned PyMC }
  - { name: stan-default, label: Default Stan }
  - { name: pymc-default, label: Default PyMC }

scenarios:
  - { name: spector, problem: spector }
  - { name: vaso, problem: vaso }
  - { name: nodal, problem: nodal }
  - { name: cushings, problem: cushings }
  - { name: menarche, problem: menarche }
  - { name: esoph, problem: esoph }
  - { name: pima-532, problem: pima-532 }
  - { name: mroz, problem: mroz }
  - { name: brca, problem: brca }
  - { name: simulated-200x50, problem: simulated-200x50 }
