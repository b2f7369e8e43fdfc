"""These environment variables hold every numerical library, in any language, to one thread."""

ONE_THREAD = dict.fromkeys(
    (
        "OMP_NUM_THREADS",
        "OPENBLAS_NUM_THREADS",
        "MKL_NUM_THREADS",
        "BLIS_NUM_THREADS",
        "VECLIB_MAXIMUM_THREADS",  # Apple's Accelerate, which cannot be limited once it is loaded
        "NUMBA_NUM_THREADS",
        "JULIA_NUM_THREADS",
        "STAN_NUM_THREADS",
    ),
    "1",
)
