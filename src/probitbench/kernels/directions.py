"""Step 1 of the paper's Algorithm 3.1, with one proposal in each lane. Neither a direction h nor Psi is stored."""

from probitbench.kernels.jit import kernel
from probitbench.kernels.lanes import WIDTH, absolute, fma, load, spread, sqrt, store
from probitbench.kernels.special import log, maximum
from probitbench.kernels.tiles import Floats, aligned
from probitbench.kernels.variates import normal_pair


@kernel
def project_directions(rows: Floats, key: int, slopes: Floats, log_q: Floats) -> None:
    """Draw directions h uniformly on the sphere's positive orthant. Write log q and B'h / sqrt(q), for q = h'Psi h."""
    n, k = rows.shape
    sums = aligned((k + 1) * WIDTH)
    step = 0
    for start in range(0, len(log_q), WIDTH):
        # z = |normal| points in a uniform direction of the orthant. Add up z'z and B'z, two rows at a time.
        sums[:] = 0.0
        length = spread(0.0)
        for i in range(0, n, 2):
            first, second = normal_pair(key, step)
            step += 2
            first = absolute(first)
            second = absolute(second) * (1.0 if i + 1 < n else 0.0)
            other = min(i + 1, n - 1)
            length = fma(first, first, fma(second, second, length))
            for j in range(k):
                store(sums, j, fma(rows[i, j], first, fma(rows[other, j], second, load(sums, j))))
        # Psi = I - B B', so z'Psi z = z'z - |B'z|^2.
        residual = length
        for j in range(k):
            residual -= load(sums, j) * load(sums, j)
        residual = maximum(residual, length * 1e-16)
        scale = 1.0 / sqrt(residual)
        for j in range(k):
            store(sums, j, load(sums, j) * scale)
        store(sums, k, log(residual / length))
        # Copy the lanes out.
        for lane in range(min(WIDTH, len(log_q) - start)):
            log_q[start + lane] = sums[k * WIDTH + lane]
            for j in range(k):
                slopes[start + lane, j] = sums[j * WIDTH + lane]
