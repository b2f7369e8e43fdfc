"""Samplers from R packages. Each has a Python file, and an R file of the same name."""
