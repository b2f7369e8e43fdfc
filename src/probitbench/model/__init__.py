"""The probit problem, its priors, and its posterior in whitened coordinates."""
