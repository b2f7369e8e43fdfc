"""Compiled numerics. Nothing here knows of priors, methods or files."""
