"""Every use of Snakemake's private parts, which may change in its next major version. pyproject.toml caps that version.

Snakemake gives a Snakefile no public way to read its own flags, to mark a file as stale, to lift the limit on the rate
of jobs or to filter its terminal output. tests/benchmark/test_snakemake_internals.py holds each use to the installed
version.
"""

import logging
from collections.abc import Iterable
from typing import Any


class SnakemakeInternals:
    """This wraps the `workflow` object of a Snakefile, and reads its settings once."""

    def __init__(self, workflow: Any) -> None:
        self._workflow = workflow
        self.is_main_process: bool = workflow.is_main_process  # it is not the copy of Snakemake on a cluster's node
        self.config_files: list[str] = list(workflow.config_settings.configfiles)
        self.config_overrides: dict[str, Any] = workflow.config_settings.config
        self.cores: int = workflow.resource_settings.cores or 1
        self.verbose: bool = workflow.output_settings.verbose
        self.quiet = bool(workflow.output_settings.quiet)
        # The next major version renames this setting, so it is found by its ending or else taken to be empty.
        settings = vars(workflow.deployment_settings)
        methods = next((value for name, value in settings.items() if name.endswith(("_method", "_methods"))), ())
        self.deploys_conda = any("conda" in str(each).lower() for each in methods)

    @property
    def runs_locally(self) -> bool:
        """Return whether the jobs run on this machine. Snakemake knows that only once it has read the Snakefile."""
        return not self._workflow.non_local_exec

    @property
    def job_count(self) -> int:
        return len(self._workflow.dag)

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
