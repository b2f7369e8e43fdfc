"""Every use of Snakemake's private parts, which may change in its next major version. pyproject.toml caps that version.

Snakemake gives a Snakefile no public way to read its own flags, to mark a file as stale, to lift the limit on the rate
of jobs or to filter its terminal output. tests/benchmark/test_snakemake_internals.py holds each use to the installed
version.
"""

import logging
from collections.abc import Iterable
from typing import Any, NamedTuple


class GraphJob(NamedTuple):
    """This is a job in Snakemake's graph."""

    number: int
    rule: str
    wildcards: dict[str, str]
    outputs: list[str]
    logs: list[str]


class SnakemakeInternals:
    """This wraps the `workflow` object of a Snakefile, and reads its settings once."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_main_process: bool = workflow.is_main_process  # it is not the copy of Snakemake on a cluster's node
        self.config_files: list[str] = list(workflow.config_settings.configfiles)
        self.config_overrides: dict[str, Any] = workflow.config_settings.config
        self.jobs_at_once: int = workflow.resource_settings.nodes or workflow.resource_settings.cores or 1
        self.verbose: bool = workflow.output_settings.verbose
        self.quiet = bool(workflow.output_settings.quiet)
        # The next major version renames this setting, so it is found by its ending or else taken to be empty.
        settings = vars(workflow.deployment_settings)
        methods = next((value for name, value in settings.items() if name.endswith(("_method", "_methods"))), ())
        self.deploys_conda = any("conda" in str(each).lower() for each in methods)

    # Snakemake chooses its executor only after it has read the Snakefile, so ask the next three no earlier than that.

    @property
    def runs_jobs(self) -> bool:
        """Return whether this is a run or a dry run, and not a request such as --dag or --summary."""
        return self._workflow.executor_plugin is not None

    @property
    def is_dry_run(self) -> bool:
        return bool(self._workflow.dryrun)

    @property
    def runs_locally(self) -> bool:
        return not self._workflow.non_local_exec

    def due_jobs(self) -> list[GraphJob]:
        """Return the jobs that this run will make."""
        graph = self._workflow.dag
        return [
            GraphJob(graph.jobid(job), job.rule.name, job.wildcards_dict, [*map(str, job.output)], [*map(str, job.log)])
            for job in graph.needrun_jobs()
        ]

    def mark_stale(self, outputs: Iterable[str]) -> None:
        """Make Snakemake run the jobs with these outputs. This works only while it builds its graph of jobs."""
        self._workflow.dag.forcefiles.update(outputs)

    def lift_rate_limit(self) -> None:
        """Remove the limit on the rate of jobs.

        Under that limit, each finished job adds a timer that wakes the scheduler every second from then on. After a
        few hundred jobs the scheduler fills a core, beside the fits that are being timed.
        """
        self._workflow.scheduler.job_rate_limiter = None


def terminal_handlers() -> list[logging.Handler]:
    """Return the handlers through which Snakemake writes to the terminal, and not the one for its log file."""
    return [each for each in logging.getLogger("snakemake.logging").handlers if each.name == "DefaultStreamHandler"]
