"""Samplers that use importance weights."""
