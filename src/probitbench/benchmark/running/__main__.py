"""Run the job whose spec arrives on standard input: in a fork of the run's launcher, or else in this process."""

import sys

from probitbench.benchmark.running import launcher

if __name__ == "__main__":
    sys.exit(launcher.run_job())
