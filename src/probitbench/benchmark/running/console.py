"""Show a run's progress in place of Snakemake's account of every job. That account still goes to its log file."""

import logging
import sys
import threading
import time

from tqdm import tqdm

from probitbench.benchmark.running.progress import Progress
from probitbench.benchmark.running.snakemake_internals import SnakemakeInternals, terminal_handlers

_SECONDS_BETWEEN_BARS = 1
_SECONDS_BETWEEN_LINES = 30  # where the output is no terminal, as in a log file
_ROUTINE = ("Building DAG", "Using shell", "Conda environments", "Assuming unrestricted", "host:")


class Console(logging.Filter):
    """This filters Snakemake's terminal output. It lets through errors, and whatever a flag has asked for."""

    def __init__(self, snakemake: SnakemakeInternals) -> None:
        super().__init__()
        self.interrupted = False
        self._snakemake = snakemake
        self._progress: Progress | None = None
        self._display: threading.Thread | None = None
        self._closed = threading.Event()
        self._in_charge = snakemake.is_main_process and not snakemake.verbose
        for handler in terminal_handlers() if self._in_charge else ():
            handler.addFilter(self)

    def start(self, progress: Progress) -> None:
        self._progress = progress
        if self._in_charge and not self._snakemake.quiet:
            show = self._show_bar if sys.stderr.isatty() else self._show_lines
            self._display = threading.Thread(target=show, args=(progress, time.monotonic()), daemon=True)
            self._display.start()

    def close(self) -> None:
        self._closed.set()
        if self._display is not None:
            self._display.join()

    def filter(self, record: logging.LogRecord) -> bool:
        event = str(getattr(record, "event", ""))
        message = str(record.msg)
        if message.startswith("Terminating processes on user request"):
            self.interrupted = True
        if self.interrupted or self._closed.is_set():
            return False
        if self._progress is None:
            if event == "run_info":  # the table of jobs, which is what a dry run is for
                return self._snakemake.is_dry_run
            return event not in ("workflow_started", "resources_info") and not message.startswith(_ROUTINE)
        if event == "job_info":
            self._progress.submitted(vars(record)["jobid"])
        elif event == "job_finished":
            self._progress.ended(vars(record)["job_id"])
        elif event == "job_error":
            self._progress.ended(vars(record)["jobid"])
        shown = record.levelno >= logging.ERROR or event == "shellcmd"
        if shown and self._display is not None and sys.stderr.isatty():
            print("\r\033[K", end="", file=sys.stderr)  # erase the bar, which is drawn again below the message
        return shown

    def _show_bar(self, progress: Progress, start: float) -> None:
        with tqdm(total=1, bar_format="{percentage:3.0f}%|{bar:10}| {desc}", leave=False, dynamic_ncols=True) as bar:
            while True:
                bar.n = progress.share_done
                bar.set_description_str(progress.line(time.monotonic() - start))
                if self._closed.wait(_SECONDS_BETWEEN_BARS):
                    return

    def _show_lines(self, progress: Progress, start: float) -> None:
        pause = 3 * _SECONDS_BETWEEN_BARS  # by then the first jobs have begun
        while not self._closed.wait(pause):
            print(f"{progress.share_done:4.0%} {progress.line(time.monotonic() - start)}", file=sys.stderr, flush=True)
            pause = _SECONDS_BETWEEN_LINES
