"""Read the posterior draws that other tools write, from files and from Python objects."""
