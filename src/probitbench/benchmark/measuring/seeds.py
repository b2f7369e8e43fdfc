"""Random streams are named by their purpose, so that the order of jobs and of the config changes no draw."""

import hashlib
import json

import numpy as np


def stream(*names: str | int | float) -> np.random.Generator:
    """Return the generator that these names identify. The first name is the config's seed."""
    digest = hashlib.sha256(json.dumps(names).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))
