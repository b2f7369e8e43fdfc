"""Run a user's sampler in any language, as a command that is handed a folder and leaves its draws there.

No shell is involved. The command's words come from the config alone, and all else travels in files.
"""

import os
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from probitbench.benchmark.measuring.isolation import how_it_ended
from probitbench.benchmark.measuring.threads import ONE_THREAD
from probitbench.fits.estimate import Estimate
from probitbench.library import folder as protocol
from probitbench.methods.fitting import Runner
from probitbench.model.posterior import prepare
from probitbench.model.problem import Problem

_LAST_BYTES = 20_000  # of the command's output, for the job's log
_LAST_LINES = 3  # for the row's reason


class CommandError(RuntimeError):
    """The command failed, or did not leave what it should."""


@dataclass(frozen=True)
class Command:
    words: tuple[str, ...]
    directory: str  # in which it runs: the config's
    understands: tuple[str, ...] = ()  # trials, offset
    watched: tuple[str, ...] = ()  # further files that it depends on

    def runner(self, options: dict[str, Any]) -> Runner:
        own_options = {name: value for name, value in options.items() if name != "draws"}

        def run(problem: Problem, rng: np.random.Generator) -> Estimate:
            prepare(problem)  # the same refusals as for every other method
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
                folder = Path(name)
                protocol.write_problem(
                    problem,
                    folder,
                    draws=options["draws"],
                    seed=int(rng.integers(1, protocol.LARGEST_SEED)),
                    options=own_options,
                    understands=self.understands,
                )
                seconds, cpu_seconds = self._execute(folder)
                return _estimate(folder, problem, seconds, cpu_seconds)

        return run

    def _execute(self, folder: Path) -> tuple[float, float]:
        """Run the command, and return its wall and CPU seconds.

        Its output goes to a file, since a pipe would wait for any child that is left running.
        """
        with tempfile.TemporaryFile() as output:
            cpu_start = _children_seconds()
            wall_start = time.perf_counter()
            done = subprocess.run(
                [*self.words, str(folder)],
                cwd=self.directory,
                env={**os.environ, **ONE_THREAD},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=subprocess.STDOUT,
            )
            seconds = time.perf_counter() - wall_start
            output.seek(max(0, output.seek(0, os.SEEK_END) - _LAST_BYTES))
            said = output.read().decode(errors="replace").strip()
        if done.returncode == 0 and (folder / protocol.DRAWS).is_file():
            return seconds, _children_seconds() - cpu_start
        print(said, flush=True)
        fault = how_it_ended(done.returncode)
        if done.returncode == 0:
            fault = f"wrote no {protocol.DRAWS} into the folder that is its last argument"
        last_words = " ".join(said.splitlines()[-_LAST_LINES:])
        raise CommandError(f"The command {fault}." + (f" It said: {last_words}" if said else ""))


def _children_seconds() -> float:
    import resource  # absent on Windows, where `probitbench check` should still run

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def _estimate(folder: Path, problem: Problem, seconds: float, cpu_seconds: float) -> Estimate:
    from probitbench.draws.reading import read_draws  # slow to import, and every timed job imports this module

    draws = read_draws(folder / protocol.DRAWS, problem.names)
    reported = protocol.read_seconds(folder)
    if reported is not None and reported > seconds:
        raise CommandError(
            f"The command reports {reported:g} seconds, but ran for {seconds:.3g}. Write seconds of wall time "
            f"into {protocol.SECONDS}."
        )
    if reported:  # zero is below the tick of its clock, and no time to divide by
        cpu_seconds *= reported / seconds
        seconds = reported
    return Estimate(
        draws=draws.values,
        log_weights=draws.log_weights,
        weighted=draws.log_weights is not None,
        notes=draws.notes,
        seconds=seconds,
        cpu_seconds=cpu_seconds,
        details={"self_timed": bool(reported)},
    )
