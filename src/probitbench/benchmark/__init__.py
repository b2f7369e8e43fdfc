"""Config, seeds, reference posteriors, timed runs and metrics."""
