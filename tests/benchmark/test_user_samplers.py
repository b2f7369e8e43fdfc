"""Users' samplers in the pipeline: commands in any language, their faults, and counts and offsets."""

import json
import shutil
import sys

import pytest
from commands import DEADLINE, ROOT, alive, has_r_with_jsonlite, run_jobs, time_runs_out_at

from probitbench.storage import read_table

SCRIPT = """
import json, os, pathlib, random, subprocess, sys, time

fault, folder = sys.argv[1], pathlib.Path(sys.argv[2])
problem = json.loads((folder / "problem.json").read_text())
with open(f"{fault} calls.txt", "a") as calls:
    print(json.dumps({**problem, "folder": str(folder), "threads": os.environ["VECLIB_MAXIMUM_THREADS"]}), file=calls)
if fault in ("hangs", "daemon"):
    child = subprocess.Popen(["sleep", "1000"], start_new_session=True)
    with open("pids.txt", "a") as pids:
        print(os.getpid(), child.pid, file=pids)
if fault == "hangs":
    pathlib.Path("hanging").touch()
    time.sleep(1000)
if fault == "exits":
    sys.exit("no licence server")
random.seed(problem["seed"])
rows = [",".join(str(random.gauss(0, 1)) for _ in range(problem["p"])) for _ in range(problem["draws"] // 2)]
texts = {"nonsense": "<html>oops</html>", "narrow": "1\\n2\\n3", "nan": "\\n".join([*rows, "nan,1,1,1"])}
if fault != "silent":
    (folder / "draws.csv").write_text(texts.get(fault, "\\n".join(rows)))
if fault in ("timed", "boasts"):
    (folder / "seconds.txt").write_text("0.001" if fault == "timed" else "9999")
"""
OUTCOMES = {
    "exits": ("failed", "exited with code 1. It said: no licence server"),
    "hangs": ("timeout", "time_limit"),
    "silent": ("failed", "wrote no draws.csv"),
    "nonsense": ("failed", "draws.csv"),
    "narrow": ("failed", "draws.csv"),
    "nan": ("failed", "draws.csv"),
    "boasts": ("failed", "reports 9999 seconds"),
    "daemon": ("unreliable", ""),
    "timed": ("unreliable", ""),
}


def test_a_commands_fault_costs_its_own_row_and_leaves_no_process(tmp_path):
    folder = tmp_path / "my $(study)"
    folder.mkdir()
    (folder / "my script.py").write_text(SCRIPT)
    methods = [
        {
            "name": fault,
            "label": "`touch ran`",
            "command": f"'{sys.executable}' -S 'my script.py' {fault}",
            "step": "$x",
        }
        for fault in OUTCOMES
    ]
    config = {"replicates": 3, "draws": 400, "holdouts": 0, "time_limit": DEADLINE, "methods": ["laplace", *methods]}
    config["scenarios"] = [{"name": "s", "problem": "spector"}]
    (folder / "config.yaml").write_text(json.dumps(config))
    with time_runs_out_at(folder / "hanging"):
        rows = run_jobs(folder).loc["s"]
    for name, (status, reason) in {"laplace": ("ok", ""), **OUTCOMES}.items():
        assert rows.loc[name, "status"] == status and reason in rows.loc[name, "reason"], rows.loc[name, "reason"]
    assert rows.loc["timed", "seconds"] == 0.001 and rows.loc["timed", "draws"] == 200
    pids = (folder / "pids.txt").read_text().split()
    assert len(pids) >= 4 and not any(map(alive, pids)) and not (folder / "ran").exists()
    calls = [json.loads(line) for line in (folder / "timed calls.txt").read_text().splitlines()]
    assert len({call["seed"] for call in calls}) == len(calls) == 4
    assert all(call["options"] == {"step": "$x"} and call["threads"] == "1" for call in calls)
    assert not (tmp_path / json.loads((folder / "hangs calls.txt").read_text())["folder"]).exists()
    assert read_table(folder / "results/methods.csv").set_index("method").loc["timed", "label"] == "`touch ran`"


@pytest.mark.slow
@pytest.mark.skipif(not has_r_with_jsonlite(), reason="needs R with jsonlite")
def test_the_r_example_samples_the_posterior_under_a_prior_with_a_mean(tmp_path):
    shutil.copy(ROOT / "examples/gibbs.R", tmp_path)
    config = """
replicates: 3
draws: 4000
holdouts: 0
reference_effort: 0.02
methods: [{name: r, command: Rscript gibbs.R, burn_in: 50}]
scenarios: [{name: s, synthetic: {n: 15, p: 2, signal: 0.3}, prior: {mean: [1, -1], sd: 0.5}}]
"""
    (tmp_path / "config.yaml").write_text(config)
    row = run_jobs(tmp_path).iloc[0]
    assert row["status"] == "ok" and row["ess_strict"] > 1000


SAMPLERS = """
import numpy as np
import probitbench as pb

def binary(problem, rng, draws):
    assert set(problem.y) == {0, 1} and problem.trials is None and not problem.has_offset and problem.prior is None
    return pb.fit(problem.X, problem.y, "radial", draws=draws, seed=rng).draws

def aware(problem, rng, draws):
    assert problem.n <= 6
    return pb.fit(problem.X, problem.y, "radial", None, draws, rng, trials=problem.trials, offset=problem.offset).draws

def truncated(problem, rng, draws):
    beta = binary(problem, rng, draws)
    return pb.Estimate(draws=beta, log_weights=np.where(rng.random(draws) < 0.5, 0, -np.inf), weighted=True)
"""


def test_counts_reach_a_sampler_as_binary_rows_and_an_offset_only_if_it_is_understood(tmp_path):
    (tmp_path / "mine.py").write_text(SAMPLERS)
    (tmp_path / "doses.csv").write_text("dose,n,dead,z\n" + "".join(f"{i},20,{3 * i},{i % 2}\n" for i in range(1, 7)))
    config = """
replicates: 6
draws: 1000
holdouts: 2
reference_effort: 0.02
methods:
  - gibbs
  - {name: binary, function: "mine.py:binary"}
  - {name: truncated, function: "mine.py:truncated"}
  - {name: aware, function: "mine.py:aware", understands: [trials, offset]}
scenarios:
  - {name: counts, file: doses.csv, formula: "cbind(dead, n - dead) ~ dose"}
  - {name: offset, file: doses.csv, formula: "cbind(dead, n - dead) ~ dose + offset(z)"}
"""
    (tmp_path / "config.yaml").write_text(config)
    rows = run_jobs(tmp_path)
    refused = [("offset", "binary"), ("offset", "truncated")]
    assert (rows.loc[refused, "status"] == "skipped").all() and "understands" in rows.loc[refused[0], "reason"]
    served = rows.drop(refused)
    assert (served["status"] == "ok").all() and (served["ess_strict"] > 200).all() and (served["holdouts"] == 2).all()
    scores = read_table(tmp_path / "results/holdouts.csv").query("scenario == 'counts'").groupby("split")["log_score"]
    assert (scores.max() - scores.min()).max() < 0.01 and scores.max().between(-0.8, -0.4).all()
