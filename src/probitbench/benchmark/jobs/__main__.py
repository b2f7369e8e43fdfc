"""Run the job whose spec arrives on standard input."""

import importlib
import json
import os
import sys

if __name__ == "__main__":
    # Before NumPy loads: one thread a job, and no thread pool for a fork to inherit.
    os.environ.update(dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"))
    spec = json.load(sys.stdin)
    content = importlib.import_module(spec["module"]).run(spec)
    if content is not None:
        from probitbench.benchmark.provenance import environment
        from probitbench.storage import write_json

        write_json(spec["output"], {**content, "environment": environment()})
