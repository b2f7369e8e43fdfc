"""This package holds what jobs store in work/, the keys that say whether it is current, and the published records."""
