"""The pipeline through the real `snakemake`: faults, resuming, and what reruns."""

import json
import os
import re
import shutil
import signal
import subprocess
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from commands import BIN, DEADLINE, ROOT, SNAKEMAKE, alive, has_r_with_jsonlite, run, summary, until, untimed

import probitbench as pb

SAMPLERS = """
import os, pathlib, time
import numpy as np

def raises(problem, rng, draws): raise RuntimeError("=bad <news>")
def hangs(problem, rng, draws): time.sleep(1000)
def crashes(problem, rng, draws): os.abort()
def nans(problem, rng, draws): return np.full((draws, problem.p), np.nan)

def waits(problem, rng, draws):
    if os.path.exists("hold"):
        pathlib.Path("waiting").write_text(str(os.getpid()))
        for _ in range(6000):
            if os.path.exists("go on"):
                break
            time.sleep(0.1)
        raise RuntimeError("from the orphan")
    return rng.normal(size=(draws, problem.p))
"""
CONFIG = """
replicates: 3
draws: 500
holdouts: 2
reference_effort: 0.02
methods: [gibbs, {name: waits, function: "my samplers.py:waits"}]
scenarios:
  - {name: mine, file: my data.csv, formula: y ~ x, label: "it's {a} $(touch ran) `touch ran`"}
"""
DATA = "y,x\n" + "".join(f"{int(i % 3 == 0)},{i}\n" for i in range(30))


def project(folder, config=CONFIG):
    folder.mkdir()
    for name, text in {"config.yaml": config, "my samplers.py": SAMPLERS, "my data.csv": DATA}.items():
        (folder / name).write_text(text)
    return folder


def planned(folder, **environment):
    """The first output of each job that would run."""
    done = run(*SNAKEMAKE, "--dry-run", cwd=folder, **environment)
    outputs = re.findall(r"^ +output: ([^,\n]+)", done.stdout + done.stderr, re.MULTILINE)
    return {output.removesuffix(" (update)") for output in outputs} - {"work/report.json"}


def waiting_fit(folder, pipeline):
    """Wait until the sampler `waits` is being held, and return the number of its process."""

    def pid():
        assert pipeline.poll() is None
        return (folder / "waiting").exists() and (folder / "waiting").read_text()

    return until(pid)


@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_numbers_and_then_reruns_only_what_changed(tmp_path):
    whole, killed = project(tmp_path / "one core"), project(tmp_path / "two cores")
    run(*SNAKEMAKE, "--cores", 1, "results/summary.csv", cwd=whole)

    (killed / "hold").touch()
    pipeline = subprocess.Popen(SNAKEMAKE, cwd=killed, start_new_session=True, stderr=subprocess.DEVNULL)
    try:
        pid = waiting_fit(killed, pipeline)
        assert "Another run is using this folder" in run(*SNAKEMAKE, cwd=killed, status=1).stderr
    finally:
        pipeline.kill()  # Snakemake alone, so that its job is left an orphan
        pipeline.wait(DEADLINE)
    stored = [json.loads(path.read_text()) for path in killed.glob("work/**/*.json")]
    assert stored and all("key" in each for each in stored)
    assert not (killed / "work/runs/mine/waits.json").exists() and not (killed / "results/summary.csv").exists()
    (killed / "hold").unlink()
    run(*SNAKEMAKE, "--cores", 2, cwd=killed)
    (killed / "go on").touch()
    assert not alive(pid) and not (killed / "ran").exists()
    pd.testing.assert_frame_equal(untimed(killed), untimed(whole))

    gibbs, waits, tables = "work/runs/mine/gibbs.json", "work/runs/mine/waits.json", "work/tables.json"
    assert planned(killed) == set()
    (killed / "figures/moment_error.png").unlink()
    run(*SNAKEMAKE, cwd=killed)
    assert (killed / "figures/moment_error.png").exists()
    assert "Nothing to be done" in run(*SNAKEMAKE, cwd=killed).stderr
    (killed / "config.yaml").write_text(CONFIG + "  - {name: new, synthetic: {n: 9, p: 1}}\n")
    (killed / "my samplers.py").write_text(SAMPLERS + "# an edit\n")
    assert {output for output in planned(killed) if "new" not in output} == {waits, tables}
    (killed / "my data.csv").write_text(DATA + "1,7\n")
    assert planned(killed) > {"work/datasets/mine.npz", "work/references/mine.json", gibbs}

    clone = project(tmp_path / "fresh clone")
    for name in ("results", "figures"):
        shutil.copytree(killed / name, clone / name)
    described = {"work/datasets/mine.npz", "work/references/mine.json", "work/divergences/mine.json"}
    assert planned(clone) == {*described, gibbs, waits, tables}


SMALL = "target: 50\nreplicates: 2\nrow_seconds: 0.01\nholdouts: 0\nreference_effort: 0.02\nmethods: [%s]\n"
SMALL += "scenarios: [{name: s, synthetic: {n: 30, p: 2}}]\n"


@pytest.fixture(scope="module")
def small_run(tmp_path_factory):
    """Return the folder of a finished run, and the finished process."""
    folder = project(tmp_path_factory.mktemp("small") / "run", SMALL % "gibbs, laplace")
    return folder, run(*SNAKEMAKE, "--max-jobs-per-timespan", "1/1h", cwd=folder)  # it would stall with its limiter on


def test_snakemake_runs_from_a_config_to_a_report_and_says_little(small_run):
    folder, done = small_run
    assert len((done.stdout + done.stderr).splitlines()) < 30 and done.stdout.count("Measured here: 2 rows") == 2
    assert summary(folder).loc[("s", "gibbs"), "time_to_target"] > 0 and (folder / "results/report.html").exists()


@pytest.mark.slow
def test_no_record_is_stale_or_lost(small_run, tmp_path):
    folder = shutil.copytree(small_run[0], tmp_path / "run")
    shutil.rmtree(folder / ".snakemake")
    assert planned(folder) == set()
    everything = {
        path.relative_to(folder).as_posix() for path in folder.glob("work/**/s*") if path.suffix in (".json", ".npz")
    }
    everything |= {"work/runs/s/gibbs.json", "work/runs/s/laplace.json", "work/tables.json"}
    (folder / "config.yaml").write_text("seed: 1\n" + SMALL % "gibbs, laplace")
    assert planned(folder) == everything
    (folder / "config.yaml").write_text(SMALL % "gibbs, laplace")

    before = untimed(folder)
    damaged = [folder / "work/runs/s/gibbs.json", folder / "work/report.json", *folder.glob("work/references/*/*.npz")]
    for path in damaged:
        path.write_bytes(path.read_bytes()[:200])
    said = run(*SNAKEMAKE, cwd=folder).stdout
    assert len(damaged) == 3 and all(
        f"{path.relative_to(folder)} is damaged, so it is made" in said for path in damaged
    )
    pd.testing.assert_frame_equal(untimed(folder), before)

    (folder / "config.yaml").write_text(SMALL % "gibbs")
    shutil.rmtree(folder / ".snakemake")
    run(*SNAKEMAKE, "figures/ess_per_second.pdf", cwd=folder)
    assert len(summary(folder)) == 1 and (folder / "figures/curves.pdf").exists()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("send", "number"), [(os.killpg, signal.SIGINT), (os.killpg, signal.SIGTERM), (os.kill, signal.SIGTERM)]
)
def test_ctrl_c_or_sigterm_ends_with_one_line_and_keeps_the_results(tmp_path, send, number):
    folder = project(tmp_path / "run")
    (folder / "results").mkdir()
    (folder / "results/report.html").write_text("the old one")
    (folder / "hold").touch()
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    restore = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a test that runs in the background ignores it
    pipeline = subprocess.Popen(SNAKEMAKE, cwd=folder, start_new_session=True, preexec_fn=restore, **streams)
    pid = waiting_fit(folder, pipeline)
    send(pipeline.pid, number)
    said = pipeline.communicate(timeout=DEADLINE)[1]
    assert pipeline.returncode and said.splitlines()[-1].strip().startswith("Stopped.") and "Traceback" not in said
    assert "rror" not in said and not alive(pid) and (folder / "results/report.html").read_text() == "the old one"


@pytest.mark.slow
def test_the_workflow_passes_snakemakes_lint_and_gives_a_cluster_the_time_that_the_config_needs(tmp_path):
    folder = project(tmp_path / "run", "time_limit: 3000\n" + SMALL % "gibbs")
    assert "good condition" in run(*SNAKEMAKE, "--lint", cwd=folder).stderr
    said = run(*SNAKEMAKE, "--dry-run", "--cores", 2, cwd=folder).stdout
    jobs = {job.partition(":")[0]: job for job in said.split("rule ")}
    assert int(re.search(r"runtime=(\d+)", jobs["run_method"])[1]) > 20 * 3000 / 60
    assert "threads" not in jobs["clock"]  # a cluster would be asked for this machine's cores
    assert said.startswith("Results of this config: 1 to measure.") and re.search(r"Job stats:(?s:.*)clock +1", said)
    assert run(*SNAKEMAKE, "--dag", cwd=folder).stdout.lstrip().startswith("digraph")


# Each call notes the job that it belongs to, which is the parent of the process that fits.
WITNESS = """
import os

def sample(problem, rng, draws):
    with open("calls", "a") as calls:
        calls.write(f"{os.getppid()}\\n")
    return rng.normal(size=(draws, problem.p))
"""


@pytest.mark.slow
def test_no_two_clocks_overlap_however_snakemake_is_called(tmp_path):
    config = "target: 10\nreplicates: 2\nrow_seconds: 0.01\nholdouts: 0\n"
    config += "methods: [{name: witness, function: 'witness.py:sample'}]\n"
    config += "scenarios: [{name: a, problem: spector}, {name: b, problem: vaso}]\n"
    folder = project(tmp_path / "run", config)
    (folder / "witness.py").write_text(WITNESS)
    run(*SNAKEMAKE, "work/runs/a/witness.json", "work/runs/b/witness.json", cwd=folder)
    (folder / "calls").unlink()
    flags = ["-j", 2, "--set-threads", "clock=1", "--no-hooks"]
    run(*SNAKEMAKE, "work/clocks/a.json", "work/clocks/b.json", *flags, cwd=folder)
    jobs = (folder / "calls").read_text().split()
    assert len(set(jobs)) == 2 and jobs == sorted(jobs, key=jobs.index)


@pytest.mark.slow
def test_a_fault_costs_only_its_own_row(tmp_path):
    faults = "".join(
        f"  - {{name: {name}, function: 'my samplers.py:{name}'}}\n" for name in ("raises", "crashes", "nans")
    )
    scenarios = """
scenarios:
  - {name: s, synthetic: {n: 30, p: 2}}
  - {name: stuck, problem: spector, time_limit: 2, methods: [{name: hangs, function: 'my samplers.py:hangs'}]}
  - {name: separated, synthetic: {n: 6, p: 4, signal: 50}, methods: [laplace]}
"""
    config = (
        "replicates: 2\ntime_limit: 280\nreference_effort: 0.02\nmethods:\n  - laplace\n  - tilting\n  - mcmcpack\n"
        + faults
        + scenarios
    )
    folder, without_r = project(tmp_path / "faults", config), tmp_path / "bin"
    without_r.mkdir()
    for tool in ("bash", "which"):
        (without_r / tool).symlink_to(shutil.which(tool))
    said = run(*SNAKEMAKE, cwd=folder, PATH=str(without_r)).stdout
    rows = summary(folder)
    expected = {
        ("s", "laplace"): ("ok", ""),
        ("s", "tilting"): ("skipped", "needs a Gaussian prior"),
        ("s", "mcmcpack"): ("skipped", "apt-get install r-cran-mcmcpack"),
        ("s", "raises"): ("failed", "RuntimeError: =bad <news>"),
        ("s", "crashes"): ("failed", "signal 6"),
        ("s", "nans"): ("failed", "NaN"),
        ("stuck", "hangs"): ("timeout", "time_limit of 2 s"),
        ("separated", "laplace"): ("skipped", "separated"),
    }
    assert list(rows.index) == list(expected)
    for key, (status, reason) in expected.items():
        assert rows.loc[key, "status"] == status and reason in rows.loc[key, "reason"]
    assert "raises failed on s: RuntimeError: =bad <news>" in said and "hangs timed out on stuck" in said
    assert said.count("Skipped, since their programs are not installed: 1 row of mcmcpack") == 2
    assert said.rstrip().endswith(str(folder / "results/report.html"))
    assert "=bad &lt;news&gt;" in (folder / "results/report.html").read_text()


@pytest.mark.slow
def test_a_bad_config_stops_before_any_job(tmp_path):
    folder = project(tmp_path / "bad", CONFIG.replace("y ~ x", "y ~ xx"))
    done = run(*SNAKEMAKE, cwd=folder, status=2)
    assert "line 8, scenarios[0].formula: There is no column 'xx'. Did you mean 'x'?" in done.stderr
    assert "Traceback" not in done.stderr and not (folder / "work").exists()
    (folder / "work").touch()
    said = run(*SNAKEMAKE, cwd=folder, status=1).stderr
    assert f"needs a folder at {folder / 'work'}" in said.splitlines()[-1] and "Traceback" not in said
    (folder / "work").unlink()
    assert (
        "2 config files" in run(*SNAKEMAKE, "--configfile", "config.yaml", "config.yaml", cwd=folder, status=2).stderr
    )


R_SAMPLER = "command: Rscript gibbs.R"
PYTHON_SAMPLER = "function: 'metropolis.py:sample'"
ON_THE_LIBRARY = """
time_limit: 280
target: 30
row_seconds: 0.01
replicates: 2
holdouts: 0
methods: [radial, {name: ours, label: "Ours & <mine>", %s}]
scenarios:
""" + "".join(f"  - {{name: {name}, problem: {name}}}\n" for name in ("spector", "vaso", "nodal", "pima", "orings"))


@pytest.mark.slow
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_install_outside_the_checkout(tmp_path, origin):
    source, site, folder = tmp_path / "source", tmp_path / "read only site", tmp_path / "my study"
    outputs = {ROOT / name for name in ("work", "build", "results", "figures")}
    shutil.copytree(ROOT, source, ignore=lambda at, names: [n for n in names if n[0] == "." or Path(at, n) in outputs])
    pip = [BIN / "python", "-m", "pip"]
    if origin == "wheel":
        run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--no-index", "-w", tmp_path, source)
    else:
        for words in (
            ["init"],
            ["add", "."],
            ["-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Source"],
        ):
            run("git", *words, cwd=source)
    wanted = next(tmp_path.glob("*.whl"), f"git+{source.as_uri()}")
    run(*pip, "install", "--no-deps", "--no-build-isolation", "--no-index", "--target", site, wanted)
    installed = sorted(site.rglob("*"))
    run("chmod", "-R", "a-w", site)
    try:
        run(site / "bin/probitbench", "init", folder, PYTHONPATH=str(site))
        with_r = origin == "git" and has_r_with_jsonlite()
        if origin == "git":
            (folder / "config.yaml").write_text(ON_THE_LIBRARY % (R_SAMPLER if with_r else PYTHON_SAMPLER))
        else:  # the starter as shipped, on its first problem alone
            starter = (folder / "config.yaml").read_text()
            starter = re.sub(r"(?m)^time_limit: .*", f"time_limit: {DEADLINE}", starter)  # so that no clock decides
            (folder / "config.yaml").write_text(re.sub(r".*problem: (?!spector).*\n", "", starter))
        said = run(BIN / "snakemake", cwd=folder, PYTHONPATH=str(site)).stdout
    finally:
        run("chmod", "-R", "u+w", site)
    assert sorted(site.rglob("*")) == installed  # root could have written there
    rows = summary(folder)
    assert (folder / "figures/headline.pdf").exists()
    if origin == "git":
        assert run("git", "rev-parse", "HEAD", cwd=source).stdout.startswith(rows["commit"].iloc[0])
        assert rows["reached"].all() and len(rows) == 10
        assert "Ours & <mine>" in said and "Ours &amp; &lt;mine&gt;" in (folder / "results/report.html").read_text()
        return
    assert (
        set(rows.loc[~rows["reused"], "commit"]) == {"unknown"} and not rows["status"].isin(["failed", "timeout"]).any()
    )
    assert not rows.loc[("spector", "direct"), "reached"] and rows.loc[("spector", "metropolis"), "reached"]
    assert not rows.loc[("spector", "metropolis"), "reused"]
    assert "stan" in set(pb.results(site / "probitbench/baseline/default").summary["method"])
