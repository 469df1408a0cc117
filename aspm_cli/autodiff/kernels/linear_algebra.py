"""Products of vectors and matrices, and linear systems."""

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.autodiff.kernels.compiler import ONE, Index, kernel
from aspm_cli.autodiff.opcodes import (
    MATMUL,
)

FOUR = np.uint64(4)


@kernel
def dot(x: Floats, i: int, y: Floats, k: int, n: int) -> float:
    total = 0.0
    for j in range(n):
        total += x[i + j] * y[k + j]
    return total


@kernel
def add_scaled(x: Floats, i: int, scale: float, y: Floats, k: int, n: int) -> None:
    for j in range(n):
        x[i + j] += scale * y[k + j]


@kernel
def _add_rows(
    x: Floats, i: int, w: Floats, at: Index, step: Index, y: Floats, k: int, count: Index, n: int
) -> None:
    """Add to x a sum of consecutive rows of y, weighted by every `step`th value of w from `at`.

    Writing x is the slow part, so the rows are taken four at a time.
    """
    for _ in range(count // FOUR):
        w0, w1, w2, w3 = w[at], w[at + step], w[at + step + step], w[at + step + step + step]
        k1, k2, k3 = k + n, k + n + n, k + n + n + n
        if w0 != 0 or w1 != 0 or w2 != 0 or w3 != 0:
            for j in range(n):
                x[i + j] += w0 * y[k + j] + w1 * y[k1 + j] + w2 * y[k2 + j] + w3 * y[k3 + j]
        at, k = at + FOUR * step, k3 + n
    for _ in range(count % FOUR):
        if w[at] != 0:
            add_scaled(x, i, w[at], y, k, n)
        at, k = at + step, k + n


@kernel
def matmul(
    op: int, v: Floats, out: int, a: int, b: int, height: int, depth: int, width: int
) -> None:
    for i in range(height):
        row, a_row = out + i * width, a + i * depth
        for j in range(width):
            v[row + j] = 0.0 if op == MATMUL else dot(v, a_row, v, b + j * depth, depth)
        if op == MATMUL:
            _add_rows(v, row, v, a_row, ONE, v, b, depth, width)


@kernel
def matmul_reverse_a(
    op: int, v: Floats, g: Floats, out: int, a: int, b: int, height: int, depth: int, width: int
) -> None:
    for i in range(height):
        row, a_row = out + i * width, a + i * depth
        if op == MATMUL:
            for k in range(depth):
                g[a_row + k] += dot(g, row, v, b + k * width, width)
        else:
            _add_rows(g, a_row, g, row, ONE, v, b, width, depth)


@kernel
def matmul_reverse_b(
    op: int, v: Floats, g: Floats, out: int, a: int, b: int, height: int, depth: int, width: int
) -> None:
    if op == MATMUL:
        for k in range(depth):
            _add_rows(g, b + k * width, v, a + k, depth, g, out, height, width)
    else:
        for j in range(width):
            _add_rows(g, b + j * depth, g, out + j, width, v, a, height, depth)


@kernel
def solve(v: Floats, x: Index, n: Index, a: int, b: int) -> None:
    """Gaussian elimination without pivoting. The factors L and U are left after the solution."""
    lu = x + n
    for j in range(n * n):
        v[lu + j] = v[a + j]
    for i in range(n):
        row = lu + i * n
        for k in range(i):
            if v[row + k] != 0:
                v[row + k] /= v[lu + k * n + k]
                add_scaled(v, row + k + ONE, -v[row + k], v, lu + k * n + k + ONE, n - k - ONE)
        v[x + i] = v[b + i] - dot(v, row, v, x, i)
    for done in range(n):
        i = n - ONE - done
        diagonal = lu + i * n + i
        v[x + i] = (v[x + i] - dot(v, diagonal + ONE, v, x + i + ONE, done)) / v[diagonal]


@kernel
def solve_reverse(v: Floats, g: Floats, x: Index, n: Index, a: int, b: int) -> None:
    lu = x + n
    for i in range(n):  # the transposed system, solved in place
        diagonal = lu + i * n + i
        g[x + i] /= v[diagonal]
        add_scaled(g, x + i + ONE, -g[x + i], v, diagonal + ONE, n - i - ONE)
    for done in range(n):
        i = n - ONE - done
        add_scaled(g, x, -g[x + i], v, lu + i * n, i)
        g[b + i] += g[x + i]
        add_scaled(g, a + i * n, -g[x + i], v, x, n)
