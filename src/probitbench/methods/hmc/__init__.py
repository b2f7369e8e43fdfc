"""Split Hamiltonian Monte Carlo about the Gaussian of expectation propagation. docs/hmc.md describes it."""
