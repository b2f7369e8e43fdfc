"""Synthetic designs, packaged data sets, users' files and formulas."""
