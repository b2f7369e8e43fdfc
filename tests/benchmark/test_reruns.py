"""Which jobs an edit reruns: those whose key changes. The edits are made in a copy of the source."""

import pytest
from source_copy import appended, edited_source

from probitbench.benchmark.jobs.plan import make_plan
from probitbench.benchmark.measuring.user_samplers.files import files_named, local_files

CONFIG = """
target: 100
methods: [direct, gibbs, radial]
scenarios: [{name: s, synthetic: {n: 20, p: 2}}]
studies:
  budget: {scenarios: [s], methods: [gibbs, radial]}
  scaling: {n: [50], p: [], prevalence: [], methods: [gibbs, radial]}
  calibration: {methods: [gibbs]}
"""


def keys(folder):
    return {output: job.key for output, job in make_plan(folder / "config.yaml").jobs.items()}


@pytest.fixture
def reruns(tmp_path):
    """From edits, each a file with a function of its text, to the jobs that they rerun, the summaries aside."""
    (tmp_path / "config.yaml").write_text(CONFIG)
    before = keys(tmp_path)

    def after(edits):
        with edited_source(tmp_path, edits):
            changed = {output for output, key in keys(tmp_path).items() if before.get(output) != key}
        return {output.removeprefix("work/").removesuffix(".json") for output in changed} - {"tables", "report"}

    return after


def test_a_table_the_report_a_comment_or_a_docstring_reruns_no_measurement(reruns):
    names = [
        "benchmark/tables/summary",
        "benchmark/tables/target",
        "benchmark/jobs/tables_job",
        "report/build",
        "errors",
    ]
    edits = {f"probitbench/{name}.py": appended for name in names}
    edits["probitbench/methods/chains/gibbs.py"] = lambda text: "# A remark.\n" + text.replace('"""', '"""More. ', 1)
    assert reruns(edits) == set()


def test_an_edit_to_a_keyword_or_a_string_is_not_taken_for_prose(reruns):
    assert "runs/s/gibbs" in reruns(
        {"probitbench/methods/chains/gibbs.py": lambda text: text.replace('label="', 'label="A ')}
    )


def test_an_edit_to_the_clock_reruns_only_the_clock(reruns):
    assert reruns({"probitbench/benchmark/measuring/clock.py": appended}) == {"clocks/s"}


def test_an_edit_to_a_method_reruns_it_wherever_it_runs(reruns):
    found = reruns({"probitbench/methods/chains/gibbs.py": appended})
    assert found == {
        "runs/s/gibbs",
        "clocks/s",
        "studies/budget/s+gibbs",
        "studies/scaling/n-50+gibbs",
        "studies/calibration/gibbs",
    }


def test_an_edit_to_the_score_reruns_the_runs_but_not_the_data(reruns):
    found = reruns({"probitbench/scoring/strict.py": appended})
    assert {"runs/s/gibbs", "studies/budget/s+radial"} <= found and "datasets/s.npz" not in found


def test_adding_a_method_reruns_only_that_method(reruns):
    edits = {
        "probitbench/methods/registry.py": lambda text: text.replace(
            '    "mle":', '    "new": "chains.new",\n    "mle":'
        ),
        "config.yaml": lambda text: text.replace("gibbs, radial]", "gibbs, ep, radial]"),
    }
    assert reruns(edits) == {"runs/s/ep", "clocks/s", "studies/budget/s+ep", "studies/scaling/n-50+ep"}


def test_a_label_reruns_nothing(reruns):
    assert reruns({"config.yaml": lambda text: text.replace("[direct,", "[{name: direct, label: Theirs},")}) == set()


def test_the_files_of_a_users_sampler_are_followed(tmp_path):
    files = {
        "mine.py": "import numpy, probitbench, sys\nsys.path.append('lib')\nimport steps\nopen('calls.txt', 'a')",
        "lib/steps.py": "def step():\n    from kit.moves import leap",
        "kit/__init__.py": "",
        "kit/moves.py": "from . import tools\nfrom .deep.end import x",
        "kit/tools.py": "",
        "kit/deep/end.py": "",
        "my sampler.R": '# it\'s here\nsource("R/helpers.R")',
        "R/helpers.R": "Rcpp::sourceCpp(file.path('src', 'fast.cpp'))",
        "src/fast.cpp": '#include "fast.h"',
        "src/fast.h": "",
        "calls.txt": "",
        "run.log": "",
        "unused.py": "",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    def followed(starts):
        return {str(path.relative_to(tmp_path)) for path in local_files(starts, tmp_path)}

    assert followed([tmp_path / "mine.py"]) == set(list(files)[:6])
    assert followed(files_named(["Rscript", "--vanilla", "my sampler.R", "run.log"], tmp_path)) == set(
        list(files)[6:10]
    )
