"""The config file: its schema, its reading, and its checks."""
