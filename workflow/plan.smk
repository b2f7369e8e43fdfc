# Read the config, and work out its jobs. Each rule looks its own job up in the plan by its output.

import gc
import shlex
import sys

gc.disable()  # imports and planning make little garbage, and searching for it takes seconds
from probitbench.benchmark.running.snakemake_run import SnakemakeRun

RUN = SnakemakeRun(workflow)
gc.freeze()
gc.enable()
# The jobs run in the same Python as Snakemake, which environment.yml describes. There is nothing for conda to deploy.
ENVIRONMENT = None if RUN.snakemake.deploys_conda else "../environment.yml"
# A job's description goes through a pipe, since it may be longer than an argument can be.
RUN_JOB = 'printf %s {params.job:q} | "$PYTHON" -P -m probitbench.benchmark.running > {log:q} 2>&1'
RUN_JOB_ALONE = RUN_JOB.replace(" > ", " --alone > ")
# A clock leaves the other cores idle while it waits for its turn, so the jobs that can share a machine go first.
BEFORE_CLOCKS = 1

PYTHON = shlex.quote(sys.executable).replace("{", "{{").replace("}", "}}")

# With the trap, the shell waits for a job to tidy up after SIGTERM, as it does after Ctrl-C.
shell.prefix(f"set -euo pipefail; trap : TERM; PYTHON={PYTHON}; ")


wildcard_constraints:
    scenario="[^/]+",
    method="[^/]+",
    study="[^/]+",
    unit="[^/]+",


onstart:
    RUN.start()


onsuccess:
    RUN.finish()


onerror:
    RUN.fail(log)
