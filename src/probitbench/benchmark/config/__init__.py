"""This package defines the config file's schema, reads the file and checks it."""
