"""A job's command behaves alike whether a launcher runs the job or the command does."""

import os
import signal
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest
from commands import DEADLINE, alive, until

from probitbench.benchmark.jobs.spec import JobCall, encode
from probitbench.benchmark.running import launcher, ownership

JOB = """
import os, pathlib, time
from dataclasses import dataclass

@dataclass
class Job:
    task: str

    def run(self) -> int:
        print("said", end="")
        try:
            pathlib.Path("pid").write_text(str(os.getpid()))
            if self.task == "raise":
                raise RuntimeError("the cause")
            time.sleep(1000 * (self.task == "wait"))
        finally:
            pathlib.Path("tidied").touch()
        return 7
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A folder that this process holds as a run does."""
    monkeypatch.chdir(tmp_path)
    for name in ("PROBITBENCH_RUN", "PROBITBENCH_LAUNCHER"):
        monkeypatch.setenv(name, str(tmp_path / "gone"))
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    (tmp_path / "a_job.py").write_text(JOB)
    (tmp_path / ".snakemake").mkdir()
    with ownership.take_folder() as lock:
        yield tmp_path
        lock.truncate(0)


def command(task):
    """A job's command, and the process that runs the job."""
    Path("pid").write_text("")
    Path("spec").write_text(encode(JobCall("a_job", "Job", {"task": task}), f"{task}.json", "key", []))
    with open("spec") as spec:
        words = [sys.executable, "-m", "probitbench.benchmark.running"]
        streams = {"stdin": spec, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a test that runs in the background ignores it
        process = subprocess.Popen(words, preexec_fn=restore, **streams)
    until(lambda: Path("pid").read_text())
    return process, int(Path("pid").read_text())


@pytest.mark.parametrize("launched", [True, False])
def test_output_errors_and_the_status_reach_the_command(folder, launched):
    if launched:
        launcher.start()
    process, pid = command("finish")
    began, said = process.communicate(timeout=DEADLINE)[0].split("\n")
    assert began.startswith("This job began on ") and said == "said"
    assert process.returncode == 0 and (folder / "finish.json").exists()
    assert (pid != process.pid) == launched
    process, _ = command("raise")
    assert "RuntimeError: the cause" in process.communicate(timeout=DEADLINE)[0] and process.returncode == 1
    assert not (folder / "raise.json").exists()


@pytest.mark.slow
@pytest.mark.parametrize("launched", [True, False])
def test_a_job_of_a_stopped_run_tidies_up_and_stores_nothing(folder, launched):
    if launched:
        launcher.start()
    process, _ = command("wait")
    with (folder / ".snakemake/running").open("a") as lock:
        ownership.dismiss_jobs(lock)
    assert "Traceback" not in process.communicate(timeout=DEADLINE)[0]
    assert process.returncode == 128 + signal.SIGINT
    assert (folder / "tidied").exists() and not (folder / "wait.json").exists()


def test_a_job_and_its_command_end_together_and_the_launcher_with_the_run(folder):
    launcher.start()
    process, pid = command("wait")
    os.kill(pid, signal.SIGKILL)
    assert "was killed" in process.communicate(timeout=DEADLINE)[0] and process.returncode == 1
    process, pid = command("wait")
    process.send_signal(signal.SIGINT)
    assert process.wait(DEADLINE) == 128 + signal.SIGINT and (folder / "tidied").exists()
    process, pid = command("wait")
    process.kill()
    process.communicate(timeout=DEADLINE)
    until(lambda: not alive(pid))
    (folder / ".snakemake/running").write_text("another run")
    until(lambda: not Path(os.environ["PROBITBENCH_LAUNCHER"]).parent.exists())
    assert not (folder / "wait.json").exists()
