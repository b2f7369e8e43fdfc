"""This package runs the benchmark: it reads a config, plans its jobs, measures each method and writes the tables."""
