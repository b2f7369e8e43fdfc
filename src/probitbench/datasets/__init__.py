"""Load the packaged data sets, simulate synthetic ones, and name the authors of each."""
