"""Read a user's file, of any supported format, into a table with typed columns."""
