"""These are the pipeline's jobs and their plan.

A job is a frozen dataclass whose fields are all that its `run` needs.
"""
