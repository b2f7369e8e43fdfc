"""`probitbench schema` prints the JSON schema of the config."""

import argparse
import json

from probitbench.benchmark.config.schema import Config


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add nothing, since this command takes no arguments."""


def run(_: argparse.Namespace) -> int:
    print(json.dumps(Config.model_json_schema(), indent=1))
    return 0
