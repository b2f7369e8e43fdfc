"""Markov chain samplers, and the code that they share."""
