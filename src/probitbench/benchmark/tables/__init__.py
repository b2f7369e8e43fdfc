"""This package makes the rows of each table in results/ from what the jobs stored."""
