"""Show a progress bar in place of Snakemake's account of every job. That account still goes to its log file."""

import logging
import sys
from typing import Any

from tqdm import tqdm

from probitbench.benchmark.running.snakemake_internals import terminal_handlers

_SECONDS_BETWEEN_LINES = 30  # where the output is no terminal, as in CI
_ROUTINE = ("Building DAG", "Using shell", "Conda environments", "Assuming unrestricted", "host:")


class Console(logging.Filter):
    """This filters Snakemake's terminal output. It lets through errors, and whatever a flag has asked for."""

    def __init__(self) -> None:
        super().__init__()
        self.interrupted = False
        self._show_progress = False
        self._bar: tqdm[Any] | None = None
        self._closed = False

    def take_over(self, show_progress: bool) -> None:
        for handler in terminal_handlers():
            handler.addFilter(self)
            self._show_progress = show_progress

    def start(self, jobs: int) -> None:
        in_place = sys.stderr.isatty()
        self._bar = tqdm(
            total=jobs,
            disable=not self._show_progress,
            bar_format="{l_bar}{bar}| {n} of {total} jobs, {elapsed}" + ("" if in_place else "\n"),
            mininterval=0.5 if in_place else _SECONDS_BETWEEN_LINES,
            miniters=1,
            leave=not in_place,
        )

    def close(self) -> None:
        self._closed = True
        if self._bar is not None:
            self._bar.close()

    def filter(self, record: logging.LogRecord) -> bool:
        event = str(getattr(record, "event", ""))
        message = str(record.msg)
        if message.startswith("Terminating processes on user request"):
            self.interrupted = True
        if self.interrupted or self._closed:
            return False
        if self._bar is None:  # before the jobs start, only the tables of what will run are held back
            return event not in ("workflow_started", "run_info", "resources_info") and not message.startswith(_ROUTINE)
        if event == "progress":
            self._bar.update(vars(record)["done"] - self._bar.n)
        shown = record.levelno >= logging.ERROR or event == "shellcmd"
        if shown:
            self._bar.clear()
        return shown
