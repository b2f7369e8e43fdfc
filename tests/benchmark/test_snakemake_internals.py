"""The adapter to Snakemake's private parts, against the installed Snakemake and against its announced changes."""

import json
from types import SimpleNamespace
from unittest import mock

import pytest
from commands import BIN, run

from probitbench.benchmark.running.snakemake_internals import SnakemakeInternals

SNAKEFILE = """
import json
from probitbench.benchmark.running.snakemake_internals import SnakemakeInternals, terminal_handlers

SNAKEMAKE = SnakemakeInternals(workflow)

def nothing(wildcards):
    SNAKEMAKE.mark_stale(["stale"])
    return []

onstart:
    SNAKEMAKE.lift_rate_limit()
    seen = {name: value for name, value in vars(SNAKEMAKE).items() if name[0] != "_"}
    seen |= {"local": SNAKEMAKE.runs_locally, "handlers": len(terminal_handlers())}
    seen |= {"runs": SNAKEMAKE.runs_jobs, "dry": SNAKEMAKE.is_dry_run}
    seen["jobs"] = sorted((job.rule, job.wildcards.get("name"), job.outputs) for job in SNAKEMAKE.due_jobs())
    print(json.dumps(seen, default=str))

rule all:
    input: "stale", "current", "absent"

rule one:
    input: nothing
    output: "{name}"
    shell: "echo new > {output}"
"""


def test_each_private_part_works_in_the_installed_snakemake(tmp_path):
    for name, text in {"Snakefile": SNAKEFILE, "stale": "old", "current": "old", "mine.yaml": "a: 1"}.items():
        (tmp_path / name).write_text(text)
    flags = ["--cores", 3, "--max-jobs-per-timespan", "1/1h", "--configfile", "mine.yaml", "--config", "seed=3"]
    seen = json.loads(run(BIN / "snakemake", *flags, cwd=tmp_path).stdout)  # it would stall with its limiter on
    assert [(tmp_path / name).read_text().strip() for name in ("stale", "current")] == ["new", "old"]
    assert [name.rpartition("/")[2] for name in seen.pop("config_files")] == ["mine.yaml"]
    assert seen.pop("jobs") == [["all", None, []], ["one", "absent", ["absent"]], ["one", "stale", ["stale"]]]
    settings = {"config_overrides": {"seed": 3}, "jobs_at_once": 3, "verbose": False, "quiet": False}
    state = {"is_main_process": True, "local": True, "runs": True, "dry": False, "handlers": 1}
    assert seen == settings | state | {"deploys_conda": False}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [({"deployment_method": {"CONDA"}}, True), ({"deployment_methods": {"conda"}}, True), ({"other": 1}, False)],
)
def test_a_renamed_deployment_setting_stops_no_run(settings, expected):
    workflow = mock.MagicMock(deployment_settings=SimpleNamespace(**settings))
    assert SnakemakeInternals(workflow).deploys_conda is expected
