"""The problem, its validation and its coordinates; what methods return."""
