"""What the clock counts for a user's sampler. CPU time is only ever held against what the workers say they used."""

import json
import os
import shutil
import subprocess
import sys
import time

import numpy as np
import pytest
from commands import DEADLINE, alive, until

import probitbench as pb
from probitbench.benchmark.measuring import cautions, fitter, stopwatch
from probitbench.benchmark.measuring.cautions import CAUTION, Uncounted, caution, uncounted
from probitbench.benchmark.measuring.configured_method import ConfiguredMethod, built_in, timed
from probitbench.benchmark.measuring.curve import Stop
from probitbench.benchmark.measuring.fitter import Fitter, Task
from probitbench.benchmark.measuring.isolation import NoAnswerError, Status
from probitbench.benchmark.measuring.seeds import stream
from probitbench.benchmark.measuring.tracing import RunSettings, trace_budgets, trace_to_target
from probitbench.benchmark.measuring.user_samplers import costs, warming
from probitbench.benchmark.measuring.user_samplers.command import Command
from probitbench.benchmark.measuring.user_samplers.function import Function
from probitbench.benchmark.measuring.user_samplers.warming import Warming
from probitbench.fits.summary import summarise
from probitbench.library.catalogue import reference_of
from probitbench.scoring.scores import score_fit

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="only Linux lets a process adopt orphans")
WORK = 0.03
SAMPLERS = f"""
import multiprocessing, os, time
from concurrent.futures import ProcessPoolExecutor
from functools import cache

def burn(seconds={WORK}):
    start = time.thread_time()
    while time.thread_time() - start < seconds:
        pass

@cache
def pool(kind):
    return ProcessPoolExecutor(1, multiprocessing.get_context(kind))

def leave_an_orphan(serves):
    near, far = multiprocessing.Pipe()
    if (child := os.fork()) == 0:
        os.setsid()
        if os.fork() == 0:
            open(f"{{os.getpid()}}.pid", "w").close()
            for _ in range(serves):
                far.recv()
                far.send(burn())
        os._exit(0)
    os.waitpid(child, 0)
    return near

daemon = cache(leave_an_orphan)

def working(problem, rng, draws, where):
    if where in ("daemon", "orphan"):
        connection = daemon(100) if where == "daemon" else leave_an_orphan(1)
        connection.send(None)
        connection.recv()
    elif where == "closed pool":
        with multiprocessing.get_context("fork").Pool(1) as workers:
            workers.apply(burn)
    else:
        pool(where).submit(burn).result()
    return rng.normal(size=(draws, problem.p))

def logged(problem, rng, draws):
    with open("calls.txt", "a") as calls:
        print(draws, hash(problem.X.tobytes()), hash(str(sorted(problem.signed_design.tolist()))), file=calls)
    return rng.normal(size=(draws, problem.p))

def reporting(problem, rng, draws, gradients=0, idle=0, **costs):
    import probitbench as pb
    beta = rng.normal(size=(draws, problem.p))
    for point in beta[:gradients]:
        problem.gradient(point)
    burn(idle)
    return pb.Estimate(draws=beta, **costs)

def exact(problem, rng, draws, least=0, most=10**9, thin_to=None):
    import probitbench as pb
    count = min(max(draws, least), most) if thin_to is None else min(draws // 16, thin_to)
    beta = pb.fit(problem.X, problem.y, "radial", draws=count, seed=rng).draws
    return beta if thin_to is None else beta[[index % count for index in range(thin_to)]]

def remembering(problem, rng, draws, seen=[]):
    if not seen:
        seen.append(burn(0.2))
    return rng.normal(size=(draws, problem.p))

def uneven(problem, rng, draws, wrapped):
    import probitbench as pb
    chains = [rng.normal(size=(length, problem.p)) for length in (50, 53, 57)]
    return pb.Estimate(draws=chains, chains=3) if wrapped else chains
"""


@pytest.fixture(scope="module")
def task():
    pb.fit([[1], [1]], [0, 1], "radial", draws=10)  # loaded here, once, for every child process
    problem = pb.load_problem("spector")
    pb.score("spector", pb.fit(problem.X, problem.y, "radial", draws=100, seed=1))
    problem.take(slice(None)).gradient(np.zeros(problem.p))
    return Task(problem, reference_of("spector"), (1, "spector"))


@pytest.fixture
def fitting(tmp_path, task):
    """From the name of a function, or the words of a command, to a Fitter of it."""

    def make(sampler, file="samplers.py", code=SAMPLERS, **options):
        (tmp_path / file).parent.mkdir(exist_ok=True)
        (tmp_path / file).write_text(code)
        if isinstance(sampler, str):
            sampler = Function(str(tmp_path / file), sampler, directory=str(tmp_path))
        else:
            sampler = Command(sampler, str(tmp_path))
        made = Fitter(ConfiguredMethod("mine", sampler, {"draws": 64, **options}), DEADLINE)
        made.use(task)
        return made

    return make


def one_fit(made):
    with made:
        return made.replicate({"draws": 64}, 0, first=False, diagnosed=False)


@pytest.mark.parametrize(
    "where",
    [
        *("fork", "spawn", "closed pool"),
        *(pytest.param(each, marks=linux_only) for each in ("forkserver", "daemon", "orphan")),
    ],
)
def test_work_in_any_process_that_the_sampler_started_is_counted(fitting, tmp_path, where):
    with fitting("working", where=where) as made:
        assert all(made.clock_seconds({"draws": 64}, index) > 0.8 * WORK for index in range(2))
    until(lambda: not any(alive(file.stem) for file in tmp_path.glob("*.pid")))


def test_a_worker_is_charged_only_for_what_it_does_during_the_call(monkeypatch):
    readings = iter([100.0, 100.25])
    monkeypatch.setattr(stopwatch, "_seconds_of_others", lambda: next(readings))
    monkeypatch.setattr(time, "process_time", lambda: 7.0)
    with stopwatch.Stopwatch() as call:
        pass
    assert call.cpu_seconds == 0.25


COMMAND = f"""
import json, os, pathlib, random, sys, time
folder = pathlib.Path(sys.argv[-1])
reading, writing = os.pipe()
if os.fork() == 0:
    while time.process_time() < {3 * WORK}:
        pass
    os._exit(0)
os.close(writing)
os.read(reading, 1)
rows = (",".join(str(random.random()) for _ in range(4)) for _ in range(64))
(folder / "draws.csv").write_text("\\n".join(rows))
for name, text in json.loads((folder / "problem.json").read_text())["options"].items():
    (folder / f"{{name}}.txt").write_text(text)
"""


@linux_only
def test_a_command_is_charged_for_a_worker_that_it_never_waits_for_and_may_report_passes(fitting):
    made = one_fit(fitting((sys.executable, "-S", "samplers.py"), code=COMMAND, passes="1.5e3\n", seconds="0"))
    assert made.clock_seconds > 2.5 * WORK and made.fit.passes == 1500


@pytest.mark.parametrize(("name", "text"), [("seconds", "-1"), ("seconds", "NaN"), ("passes", "0"), ("passes", "NA")])
def test_a_commands_impossible_cost_fails_its_result(fitting, name, text):
    code = COMMAND.replace(str(3 * WORK), "0")
    with pytest.raises(NoAnswerError, match=f"{name}.txt holds"):
        one_fit(fitting((sys.executable, "-S", "samplers.py"), code=code, **{name: text}))


@pytest.mark.slow
@linux_only
@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_the_workers_of_r_are_counted(fitting):
    code = """
    cluster <- parallel::makeCluster(1)
    parallel::clusterEvalQ(cluster, while (sum(proc.time()[1:2]) < 1) {})
    parallel::stopCluster(cluster)
    file <- file.path(commandArgs(TRUE), "draws.csv")
    write.table(matrix(rnorm(256), 64), file, sep = ",", row.names = FALSE, col.names = FALSE)
    """
    assert one_fit(fitting(("Rscript", "mine.R"), "mine.R", code)).clock_seconds > 1


@pytest.mark.parametrize("name", ["seconds", "passes"])
@pytest.mark.parametrize("value", [0, -0.5, np.nan, np.inf, "3", True, np.ones(2)], ids=repr)
def test_an_impossible_cost_is_refused(name, value):
    with pytest.raises(costs.CostError, match=f"{name}=.*above 0"):
        costs.positive(value, name)


@pytest.mark.parametrize(
    ("reported", "reason"),
    [({"seconds": -1}, "above 0"), ({"seconds": 1e6}, "milliseconds"), ({"passes": np.nan}, "above 0")],
)
def test_a_functions_impossible_cost_fails_its_result(fitting, task, reported, reason):
    with fitting("reporting", **reported) as made:
        curve = trace_budgets(made, task, [{"draws": 64}], 2)
    assert curve.status is Status.FAILED and reason in curve.reason


@pytest.mark.parametrize(
    ("options", "passes"),
    [
        ({"gradients": 7}, 7),
        ({"gradients": 7, "idle": WORK}, 7),
        ({"gradients": 7, "passes": np.int64(3)}, 3),
        ({}, None),
    ],
)
def test_each_fit_has_its_own_passes_however_slow_it_is(fitting, task, options, passes):
    with fitting("reporting", **options) as made:
        (result,) = trace_budgets(made, task, [{"draws": 64}], 2).results
    assert result.scores.get("passes") == passes and result.rough_seconds >= options.get("idle", 0)


def test_each_budget_is_warmed_once_and_every_call_gets_the_rows_in_a_new_order(fitting, tmp_path, monkeypatch):
    monkeypatch.setattr(warming, "_CHEAP_SECONDS", np.inf)
    with fitting("logged") as made:
        for index, draws in enumerate([64, 64, 256, 1024, 64]):
            made.clock_seconds({"draws": draws}, index)
    draws, orders, contents = zip(*map(str.split, (tmp_path / "calls.txt").read_text().splitlines()), strict=True)
    assert list(map(int, draws)) == [64, 64, 64, 256, 256, 1024, 1024, 64]
    assert len(set(orders)) == len(draws) and len(set(contents)) == 1


@pytest.mark.parametrize(
    ("name", "untimed"), [("gibbs", [64]), ("mams", [64, 256, 1024]), ("stan-default", [])], ids=lambda each: str(each)
)
def test_a_built_in_method_gets_only_the_untimed_fits_that_it_needs(task, monkeypatch, name, untimed):
    made = []
    monkeypatch.setattr(fitter._Child, "_untimed_fit", lambda _, budget: made.append(budget["draws"]))
    child = fitter._Child(built_in(name), task)
    monkeypatch.setattr(child, "_load", lambda _: None)
    for draws in (64, 256, 1024, 4096, 16384, 64):
        child.warm_up({"draws": draws})
    assert made == untimed


def test_a_built_in_methods_scored_fit_follows_from_its_seed_and_the_rows_as_given(task):
    method = built_in("radial", draws=64)
    estimate = timed(method.load(), task.problem, stream(*task.seed, "radial", 0))
    expected = score_fit(summarise(estimate, "radial", task.problem.names), estimate, task.reference)
    made = Fitter(method, DEADLINE)
    made.use(task)
    assert one_fit(made).fit.fingerprint == expected.fingerprint


def after(*pairs, explained=0.0):
    """Return the state after budgets whose untimed and timed fits took these seconds."""
    state = Warming(_explained=explained)
    for untimed, seconds in pairs:
        state.add_untimed(untimed)
        state.add_timed(seconds)
    return state


def test_a_dear_budget_is_warmed_only_if_warming_has_helped(monkeypatch):
    monkeypatch.delitem(sys.modules, "jax", raising=False)
    assert after((9, 1)).is_needed and after((1, 0.01), (0.02, 0.02)).is_needed
    assert not after((9, 1), (4, 4)).is_needed
    assert after((9, 1), (9, 4), (16, 16)).is_needed


def test_a_dear_first_call_is_a_remembered_set_up_unless_it_is_explained():
    assert after((0.54, 0.04)).set_up == pytest.approx(0.5)
    assert after((3.04, 0.04), explained=1).set_up == pytest.approx(2)
    assert after((0.54, 0.04), explained=0.45).set_up == after((0.03, 0.001)).set_up == after((1.2, 1)).set_up == 0


def test_a_set_up_that_is_kept_in_a_global_is_marked(fitting, task):
    with fitting("remembering") as made:
        (result,) = trace_budgets(made, task, [{"draws": 64}], 2).results
    assert f"{CAUTION}: its first call took" in result.scores["reason"]


def test_only_a_compilers_part_of_the_first_call_is_explained():
    def explained(package):
        state = Warming()
        with state.watching_first_call():
            looks = []  # the body ends once the watcher has seen it twice

            class Name(str):
                def __str__(self):
                    looks.append(True)
                    return package

            deadline = time.monotonic() + DEADLINE
            names = {"__name__": Name(), "looks": looks, "time": time, "deadline": deadline}
            exec("while len(looks) < 2 and time.monotonic() < deadline: pass", names)
        return state._explained

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(warming, "seconds_of_descendants", lambda: 0.0)
        assert explained("jax._src.compiler") > 0 == explained("mine")


def test_waiting_is_marked_unless_the_machine_is_busy(monkeypatch):
    def waiting(seconds, cpu_seconds, load):
        monkeypatch.setattr(cautions, "_load", lambda: load)
        return uncounted(
            pb.Estimate(seconds=seconds, cpu_seconds=cpu_seconds, details={"self_timed": False}), 0
        ).waiting

    assert waiting(0.4, 0.004, load=1) == pytest.approx(0.396)
    assert waiting(0.4, 0.1, load=4) == waiting(0.005, 0.001, load=1) == waiting(1.1, 1, load=1) == 0


def test_a_caution_needs_its_sign_in_every_fit_and_a_set_up_that_matters():
    short = pb.Estimate(seconds=0.01, cpu_seconds=0.01, details={"self_timed": True, "call_cpu_seconds": 0.6})
    assert "at least 0.59 s more" in caution([uncounted(short, 0)], 0.01)
    assert caution([Uncounted(waiting=1), Uncounted(waiting=2)], 0.01).startswith(f"{CAUTION}: each fit waited 1 s")
    assert "first call took 0.5 s more" in caution([Uncounted(set_up=0.5)], 0.04)
    assert caution([Uncounted(waiting=1), Uncounted()], 0.01) == caution([Uncounted(set_up=0.5)], 60) == ""


@pytest.mark.parametrize(
    ("options", "ignores"),
    [
        ({"least": 100, "most": 100}, True),
        ({"most": 100}, True),
        ({"least": 300}, False),
        ({"thin_to": 1000}, False),
    ],
    ids=["ignores", "caps", "has a floor", "thins"],
)
def test_a_sampler_that_returns_no_more_draws_is_told_from_one_that_thins(fitting, task, monkeypatch, options, ignores):
    monkeypatch.setattr("probitbench.benchmark.measuring.budgets._MOST_KEPT_FOR_EACH_WANTED", 10)
    settings = RunSettings(target=500, precision=None, row_seconds=0, replicates=2, time_limit=DEADLINE)
    with fitting("exact", **options) as made:
        curve = trace_to_target(made, task, settings)
    assert (curve.stopped_by is Stop.DRAWS_IGNORED) == ignores
    assert ("returned 100 draws when it was asked for 5,000" in curve.results[-1].scores["reason"]) == ignores


@pytest.mark.parametrize("wrapped", [False, True])
def test_chains_of_unequal_length_are_joined(fitting, wrapped):
    with fitting("uneven", wrapped=wrapped) as made:
        assert made.replicate({"draws": 64}, 0, first=True, diagnosed=True).fit.draws == 160


SPAWNING = """
import multiprocessing
{imports}
multiprocessing.set_start_method("spawn", force=multiprocessing.current_process().name.startswith("Spawn"))

def constant():
    return {value}

def sample(problem, rng, draws):
    with multiprocessing.Pool(1) as pool:
        assert pool.apply_async(constant).get({deadline}) == {value} and pool.apply(constant) == 7
    return rng.normal(size=(draws, problem.p))
"""


@pytest.mark.parametrize("file", ["mine.py", "json.py", "my sampler.v2.py", "kit/mine.py"])
def test_a_spawned_worker_can_import_the_sampler_whatever_its_name(fitting, tmp_path, file):
    relative = "/" in file
    parts = {"imports": "from .tools import K", "value": "K"} if relative else {"imports": "", "value": 7}
    made = fitting("sample", file, SPAWNING.format(deadline=DEADLINE, **parts))
    (tmp_path / file).with_name("tools.py").write_text("K = 7")
    with made:
        assert made.warm_up({"draws": 64}) is False


@pytest.mark.slow
def test_numbas_cache_is_shared_with_the_authors_own_scripts(fitting, tmp_path, monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    code = """
import numba, numpy as np

@numba.njit(cache=True)
def filled(draws):
    return np.random.standard_normal((draws, 4))

def sample(problem, rng, draws):
    return filled(draws)
"""
    one_fit(fitting("sample", "mine.py", code))
    script = "import json, mine; mine.filled(3); print(json.dumps(sum(mine.filled.stats.cache_hits.values())))"
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, check=True, env=os.environ)
    assert json.loads(done.stdout) == 1
