"""Connect one run of Snakemake to the plan: answer what its rules ask, and tell the terminal what happens."""

import atexit
import re
import sys
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any

from probitbench.benchmark.jobs.plan import PlannedJob, make_plan
from probitbench.benchmark.records import paths
from probitbench.benchmark.records.references import is_whole
from probitbench.benchmark.records.store import State
from probitbench.benchmark.running import launcher, outcome, ownership
from probitbench.benchmark.running.console import Console
from probitbench.benchmark.running.snakemake_internals import SnakemakeInternals
from probitbench.errors import InputError

_STOPPED = 130  # the exit status of a program that Ctrl-C has ended


class SnakemakeRun:
    def __init__(self, workflow: Any) -> None:
        self.snakemake = snakemake = SnakemakeInternals(workflow)
        self._states: dict[str, State] = {}
        self._stale: set[str] = set()
        self._lock: IO[str] | None = None
        self._console = Console()
        if snakemake.is_main_process and not snakemake.verbose:
            self._console.take_over(show_progress=not snakemake.quiet)
        try:
            ownership.check_system()
            self.plan = make_plan(_config_file(snakemake.config_files), snakemake.config_overrides)
            if snakemake.is_main_process:
                self._states = {output: job.state for output, job in self.plan.jobs.items()}
                self._stale = {output for output, state in self._states.items() if state is not State.CURRENT}
        except InputError as error:
            print(f"Config error: {error}", file=sys.stderr)
            sys.exit(2)
        except KeyboardInterrupt:
            print(outcome.STOPPED, file=sys.stderr)
            sys.exit(_STOPPED)

    def clock_cores(self, wildcards: Any) -> int:
        """Return all the cores of a local run. On a cluster the profile gives the clock a whole node instead."""
        return self.snakemake.cores if self.snakemake.runs_locally else 1

    def job(self, wildcards: Any, output: Any) -> str:
        """Return the encoded job that makes these outputs. The rules use this as a parameter function."""
        return self._planned(str(output[0])).spec

    def inputs(self, pattern: str, *, of: str) -> Callable[[Any], list[str]]:
        """Return an input function, which lists the files like `pattern` that the job with the output `of` needs."""
        like = re.compile("[^/]+".join(map(re.escape, re.split(r"\{\w+\}", pattern))))

        def files(wildcards: Any) -> list[str]:
            needed = self._planned(of.format(**wildcards)).inputs
            return self.no_inputs(wildcards) + list(filter(like.fullmatch, needed))

        return files

    def no_inputs(self, wildcards: Any) -> list[str]:
        """Return no inputs.

        Snakemake calls this while it builds its graph, which is when it can be told what is stale.
        """
        self.snakemake.mark_stale(self._stale)
        return []

    def minutes(self, output: str) -> Callable[[Any], int]:
        """Return a resource function, which says how long the job with this output may take on a cluster."""
        return lambda wildcards: self._planned(output.format(**wildcards)).minutes

    def start(self) -> None:
        try:
            self._lock = ownership.take_folder()
        except InputError as error:
            sys.exit(str(error))
        if self.snakemake.runs_locally:
            self.snakemake.lift_rate_limit()
            launcher.start()
        damaged = [output for output, state in self._states.items() if state is State.DAMAGED]
        for reference in Path(paths.REFERENCE_STORE).glob("*.npz"):
            if not is_whole(reference):
                damaged.append(reference.as_posix())
                reference.unlink()
        older = sum(state is State.OLDER for state in self._states.values())
        jobs = self.snakemake.job_count
        print(outcome.opening(self.plan, jobs, damaged, older), flush=True)
        self._console.start(jobs)

    def finish(self) -> None:
        self._console.close()
        # At exit, so that it comes after anything of Snakemake's.
        if self.plan.jobs[paths.REPORT].state is State.CURRENT:
            atexit.register(print, outcome.closing(self.plan, Path.cwd()))

    def fail(self, logs: list[str]) -> None:
        self._console.close()
        failed = f"A job failed, so the results are as they were. Its log is above, and the run's is {' '.join(logs)}"
        print(outcome.STOPPED if self._console.interrupted else failed, file=sys.stderr)

    def _planned(self, output: str) -> PlannedJob:
        if output not in self.plan.jobs:
            print(f"This config has no job that makes {output}. `snakemake --dry-run` lists its jobs.", file=sys.stderr)
            sys.exit(2)
        return self.plan.jobs[output]


def _config_file(named: list[str]) -> Path:
    """Return the one config file. Snakemake's `configfile:` would merge several, and let a repeated key pass."""
    if len(named) > 1:
        raise InputError(
            f"{len(named)} config files were given, and a run reads one. Merge them, or set single keys with "
            "--config KEY=VALUE."
        )
    return Path(named[0] if named else "config.yaml")
