"""Each study has one file, which holds its settings, its jobs and its table, and ends with its `STUDY` record."""
