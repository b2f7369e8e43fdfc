"""Hard problems: who declines, what `auto` picks, and that a long run can be watched and stopped."""

import fcntl
import os
import pty
import select
import signal
import struct
import subprocess
import sys
import termios

import numpy as np
import pytest
from commands import ROOT, run
from known import simulated

import probitbench as pb
from probitbench.model.problem import make_problem
from probitbench.scoring.reference.certify import make_reference

UNIT = pb.Gaussian(sd=1)


@pytest.mark.parametrize(
    ("method", "shape", "prior"),
    [
        ("radial", (200, 50), UNIT),
        ("radial", (300, 250), UNIT),
        ("tilting", (200, 50), UNIT),
        ("tilting", (5000, 3), UNIT),
        ("tilting", (30, 3), pb.Gaussian(sd=1e8)),
    ],
)
def test_a_hopeless_sampler_names_another(method, shape, prior):
    with pytest.raises(pb.HopelessError, match="Use method="):
        pb.fit(*simulated(*shape), method, prior, seed=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("shape", "prior", "picked"),
    [
        ((500, 5), None, "radial"),
        ((30, 100), UNIT, "tilting"),
        ((1000, 30), None, "importance"),
        ((150, 80), pb.Gaussian(sd=3), "hmc"),
    ],
)
def test_auto_picks_says_so_and_is_right(shape, prior, picked):
    X, y = simulated(*shape)
    result = pb.fit(X, y, prior=prior, seed=1)
    assert result.method == picked and f"auto picked {picked}" in result.details["choice"]
    assert result.exact == (picked in ("radial", "tilting")) == ("not exact" not in result.details["choice"])
    reference = make_reference(make_problem(X, y, prior), np.random.default_rng(0), effort=0.3)
    z = (result.mean - reference.mean) / np.hypot(result.mean_se, reference.mean_se)
    assert np.abs(z).max() < 5


def test_importance_warns_where_it_fails():
    assert "collapsed" in pb.fit(*simulated(50, 500), "importance", UNIT, draws=2000, seed=1).warnings[0]


def test_importance_finds_a_tail_that_ep_misses():
    X, _ = simulated(60, 2)
    y, prior = np.arange(60) == np.argsort(X[:, 1])[2], pb.Gaussian(sd=100)
    exact = pb.fit(X, y, "radial", prior, 10**6, seed=1)
    assert np.all(pb.fit(X, y, "ep", prior).sd < 0.8 * exact.sd)
    for seed in range(30):
        result = pb.fit(X, y, "importance", prior, 2000, seed)
        assert not result.warnings and np.all(np.abs(result.mean - exact.mean) < 4 * result.mean_se)


def test_chains_that_disagree_warn():
    result = pb.fit(*simulated(30, 60), "gibbs", pb.Gaussian(sd=30), draws=402, chains=4, burn_in=0, seed=1)
    assert result.rhat > 1.1 and "disagree" in result.warnings[-1] and len(result.draws) == 404


@pytest.mark.slow
@pytest.mark.parametrize(
    "call", ['"gibbs", draws=10**6', '"importance", draws=10**6, threads=2', '"hmc", draws=10**6, threads=2']
)
def test_a_long_run_shows_progress_on_a_terminal_and_stops_on_ctrl_c(call):
    script = f"import probitbench as pb, known; pb.fit(*known.simulated(100_000, 3), {call})"
    screen, terminal = pty.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("4H", 24, 80, 0, 0))
    child = subprocess.Popen(
        [sys.executable, "-c", script],
        stderr=terminal,
        cwd=ROOT / "tests",
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        shown = b""
        while b"%|" not in shown and select.select([screen], [], [], 120)[0]:
            shown += os.read(screen, 4096)
        assert b"%|" in shown
        child.send_signal(signal.SIGINT)
        assert child.wait(30) == -signal.SIGINT
    finally:
        child.kill()
        os.close(screen)
        os.close(terminal)


@pytest.mark.slow
def test_compiling_is_announced_on_a_terminal_and_loading_is_not(tmp_path):
    script = "from probitbench.kernels.tiles import aligned; aligned(1); import sys; print('done', file=sys.stderr)"
    shown = []
    for _ in range(2):
        screen, terminal = pty.openpty()
        environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path)}
        subprocess.run([sys.executable, "-c", script], stderr=terminal, env=environment, check=True)
        os.close(terminal)
        shown.append(os.read(screen, 4096))
        os.close(screen)
    assert shown[0].count(b"compiling") == 1 and shown[1].strip() == b"done"


@pytest.mark.slow
def test_ctrl_c_is_safe_at_any_instant():
    """The timer only picks the instant. Fits repeat until it fires, so the speed of the machine does not matter."""
    script = """
import signal, known, probitbench as pb
from probitbench.methods import blocks
blocks._BLOCK_NANOSECONDS = 1  # so that nearly all the time goes on entering and leaving kernels
signal.signal(signal.SIGINT, signal.default_int_handler)
signal.signal(signal.SIGALRM, lambda *_: (fired.append(True), signal.raise_signal(signal.SIGINT)))
data, stopped = known.simulated(40, 2), 0
pb.fit(*data, "px-gibbs", draws=10)
for step in range(200):
    fired = []
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.005 + step * 1e-5)
        while not fired:
            pb.fit(*data, "px-gibbs", draws=10**5)
    except KeyboardInterrupt:
        stopped += 1
print(stopped)
"""
    assert run(sys.executable, "-c", script, cwd=ROOT / "tests").stdout.strip() == "200"
