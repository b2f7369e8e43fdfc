"""One run of Snakemake: what its rules ask of the plan, and what the terminal is told."""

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
from probitbench.errors import InputError

_STOPPED = 130  # the exit status of a program that Ctrl-C has ended


class SnakemakeRun:
    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self._states: dict[str, State] = {}
        self._stale: set[str] = set()
        self._lock: IO[str] | None = None
        self._console = Console()
        if workflow.is_main_process and not (workflow.dryrun or workflow.output_settings.verbose):
            self._console.take_over(show_progress=not workflow.output_settings.quiet)
        try:
            ownership.check_system()
            self.plan = make_plan(_config_file(workflow), workflow.config_settings.config)
            if workflow.is_main_process:
                self._states = {output: job.state for output, job in self.plan.jobs.items()}
                self._stale = {output for output, state in self._states.items() if state is not State.CURRENT}
        except InputError as error:
            print(f"Config error: {error}", file=sys.stderr)
            sys.exit(2)
        except KeyboardInterrupt:
            print(outcome.STOPPED, file=sys.stderr)
            sys.exit(_STOPPED)

    @property
    def cores(self) -> int:
        """All the cores of this machine's run. On a cluster the profile gives the clock a node instead."""
        return 1 if self._workflow.non_local_exec else self._workflow.resource_settings.cores or 1

    @property
    def deploys_conda(self) -> bool:
        return any(each.name == "CONDA" for each in self._workflow.deployment_settings.deployment_method)

    def job(self, wildcards: Any, output: Any) -> str:
        """A parameter function: the description of the job with these outputs."""
        return self._planned(str(output[0])).spec

    def inputs(self, pattern: str, *, of: str) -> Callable[[Any], list[str]]:
        """An input function: the files like `pattern` that the job with the output `of` needs."""
        like = re.compile("[^/]+".join(map(re.escape, re.split(r"\{\w+\}", pattern))))

        def files(wildcards: Any) -> list[str]:
            return self.no_inputs(wildcards) + list(
                filter(like.fullmatch, self._planned(of.format(**wildcards)).inputs)
            )

        return files

    def no_inputs(self, wildcards: Any) -> list[str]:
        """An input function. Snakemake calls it while it builds its graph, and is then told what is stale."""
        self._workflow.dag.forcefiles.update(self._stale)
        return []

    def minutes(self, output: str) -> Callable[[Any], int]:
        """A resource function: how long the job with this output may take on a cluster."""
        return lambda wildcards: self._planned(output.format(**wildcards)).minutes

    def start(self) -> None:
        try:
            self._lock = ownership.take_folder()
        except InputError as error:
            sys.exit(str(error))
        if not self._workflow.non_local_exec:
            # Under a limit on the rate of jobs, each finished job adds a timer that wakes the scheduler every second
            # from then on. After a few hundred it fills a core, beside the fits that are being timed.
            self._workflow.scheduler.job_rate_limiter = None
            launcher.start()
        damaged = [output for output, state in self._states.items() if state is State.DAMAGED]
        for reference in Path(paths.REFERENCE_STORE).glob("*.npz"):
            if not is_whole(reference):
                damaged.append(reference.as_posix())
                reference.unlink()
        older = sum(state is State.OLDER for state in self._states.values())
        jobs = len(self._workflow.dag)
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


def _config_file(workflow: Any) -> Path:
    """Not Snakemake's `configfile:`, which would merge config.yaml into any other, and let a repeated key pass."""
    named = workflow.config_settings.configfiles
    if len(named) > 1:
        raise InputError(
            f"{len(named)} config files were given, and a run reads one. Merge them, or set single keys with "
            "--config KEY=VALUE."
        )
    return Path(named[0] if named else "config.yaml")
