"""One file for each kind of pipeline job. Its `run` takes a spec from the plan."""
