"""Turn the CSV tables of a run into rankings, figures and documents. docs/results.md describes what is written."""
