"""Run the job whose spec arrives on standard input. With `--alone`, no other job runs on this machine meanwhile."""

import sys

from probitbench.benchmark.running import launcher

if __name__ == "__main__":
    sys.exit(launcher.run_job(alone="--alone" in sys.argv))
