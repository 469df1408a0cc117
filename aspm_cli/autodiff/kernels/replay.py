"""Runs instructions forwards for their values, and in reverse for their adjoints."""

import numpy as np

from aspm_cli.arrays import Floats
from aspm_cli.autodiff.kernels.competing_rates import competing_rates
from aspm_cli.autodiff.kernels.compiler import ONE, Code, Pool, entry_point, kernel
from aspm_cli.autodiff.kernels.elementwise import slopes_of, value_of
from aspm_cli.autodiff.kernels.grids import cut_normal, cut_normal_reverse, logistic_grid
from aspm_cli.autodiff.kernels.linear_algebra import (
    add_scaled,
    dot,
    matmul,
    matmul_reverse_a,
    matmul_reverse_b,
    solve,
    solve_reverse,
)
from aspm_cli.autodiff.opcodes import (
    ADD,
    COLS,
    COMPETING_RATES,
    COPY,
    CUT_NORMAL_GRID,
    DEPTH,
    DIVIDE,
    DOT,
    GROUP_SUM,
    HEIGHT,
    LOGISTIC_GRID,
    MATMUL,
    MATMUL_TRANSPOSED,
    MULTIPLY,
    NEEDS_A,
    NEEDS_B,
    OP,
    OUT,
    POOL,
    ROWS,
    SOLVE,
    STEP_A,
    STEP_B,
    SUBTRACT,
)


@entry_point
def forward(code: Code, pool: Pool, v: Floats, start: int, stop: int) -> None:
    """Run the instructions from `start` up to `stop`."""
    for i in range(start, stop):
        op, rows, n, at = np.int64(code[i, OP]), code[i, ROWS], code[i, COLS], code[i, POOL]
        step_a, step_b, depth = code[i, STEP_A], code[i, STEP_B], code[i, DEPTH]
        first = code[i, OUT]
        if op == DOT:
            for r in range(rows):
                v[first + r] = dot(v, pool[at + r], v, pool[at + rows + r], depth)
            continue
        if op == GROUP_SUM:
            for r in range(rows):
                total = 0.0
                for k in range(at + pool[at + r], at + pool[at + r + ONE]):
                    total += v[pool[k]]
                v[first + r] = total
            continue
        if n == 1 and op == COPY:  # scattered operands, which the loops below would be slow on
            for r in range(rows):
                v[first + r] = v[pool[at + r]]
            continue
        if n == 1 and op == MULTIPLY:
            for r in range(rows):
                v[first + r] = v[pool[at + r]] * v[pool[at + rows + r]]
            continue
        if op == SOLVE:
            solve(v, first, depth, pool[at], pool[at + ONE])
            continue
        if op == COMPETING_RATES:
            for r in range(rows):
                competing_rates(v, first + r * n, code[i, HEIGHT], depth, pool, at + r, rows)
            continue
        for r in range(rows):
            out, a, b = first + r * n, pool[at + r], pool[at + rows + r]
            if op == MULTIPLY and step_b:
                for j in range(n):
                    v[out + j] = v[a + j] * v[b + j]
            elif op == MULTIPLY:
                scale = v[b]
                for j in range(n):
                    v[out + j] = v[a + j] * scale
            elif op in (ADD, SUBTRACT):
                sign = 1.0 if op == ADD else -1.0
                for j in range(n):
                    v[out + j] = v[a + j * step_a] + sign * v[b + j * step_b]
            elif op == DIVIDE:
                for j in range(n):
                    v[out + j] = v[a + j * step_a] / v[b + j * step_b]
            elif op in (MATMUL, MATMUL_TRANSPOSED):
                matmul(op, v, out, a, b, code[i, HEIGHT], depth, n // code[i, HEIGHT])
            elif op == LOGISTIC_GRID:
                logistic_grid(v, out, n, v[a], v[b])
            elif op == CUT_NORMAL_GRID:
                cut_normal(v, out, n, v[a], v[b])
            else:
                for j in range(n):
                    v[out + j] = value_of(op, v[a + j * step_a], v[b + j * step_b])


@kernel
def _add_run(g: Floats, to: int, step: int, scale: float, out: int, n: int) -> None:
    """Pass a run of adjoints on to an operand, which takes their sum if it was broadcast."""
    if step:
        add_scaled(g, to, scale, g, out, n)
    else:
        total = 0.0
        for j in range(n):
            total += g[out + j]
        g[to] += scale * total


@entry_point
def reverse(code: Code, pool: Pool, v: Floats, g: Floats, stop: int) -> None:
    """Carry the adjoints `g` back through the first `stop` instructions, clearing them on the way.

    Zero adjoints are passed over, so that an infinite slope in an unused value does no harm.
    """
    for i in range(stop - 1, -1, -1):
        needs_a, needs_b = code[i, NEEDS_A], code[i, NEEDS_B]
        if not (needs_a or needs_b):
            continue
        op, rows, n, at = np.int64(code[i, OP]), code[i, ROWS], code[i, COLS], code[i, POOL]
        step_a, step_b, depth = code[i, STEP_A], code[i, STEP_B], code[i, DEPTH]
        first = code[i, OUT]
        if op == DOT:
            for r in range(rows):
                adjoint, a, b = g[first + r], pool[at + r], pool[at + rows + r]
                if needs_a and adjoint != 0:
                    add_scaled(g, a, adjoint, v, b, depth)
                if needs_b and adjoint != 0:
                    add_scaled(g, b, adjoint, v, a, depth)
        elif op == GROUP_SUM:
            for r in range(rows):
                adjoint = g[first + r]
                for k in range(at + pool[at + r], at + pool[at + r + ONE]):
                    g[pool[k]] += adjoint
        elif n == 1 and op == COPY:
            for r in range(rows):
                g[pool[at + r]] += g[first + r]
        elif n == 1 and op == MULTIPLY:
            for r in range(rows):
                a, b = pool[at + r], pool[at + rows + r]
                g[a] += g[first + r] * v[b]
                g[b] += g[first + r] * v[a]
        elif op == SOLVE:
            solve_reverse(v, g, first, depth, pool[at], pool[at + ONE])
        else:
            for r in range(rows):
                out, a, b = first + r * n, pool[at + r], pool[at + rows + r]
                if op == MULTIPLY:
                    if needs_a and step_b:
                        for j in range(n):
                            g[a + j] += g[out + j] * v[b + j]
                    elif needs_a:
                        add_scaled(g, a, v[b], g, out, n)
                    if needs_b and step_b:
                        for j in range(n):
                            g[b + j] += g[out + j] * v[a + j]
                    elif needs_b:
                        g[b] += dot(g, out, v, a, n)
                elif op in (ADD, SUBTRACT):
                    if needs_a:
                        _add_run(g, a, step_a, 1.0, out, n)
                    if needs_b:
                        _add_run(g, b, step_b, 1.0 if op == ADD else -1.0, out, n)
                elif op == DIVIDE:
                    for j in range(n):
                        if g[out + j] != 0:
                            by_a = g[out + j] / v[b + j * step_b]
                            g[a + j * step_a] += by_a
                            g[b + j * step_b] -= by_a * v[out + j]
                elif op in (MATMUL, MATMUL_TRANSPOSED):
                    height = code[i, HEIGHT]
                    if needs_a:
                        matmul_reverse_a(op, v, g, out, a, b, height, depth, n // height)
                    if needs_b:
                        matmul_reverse_b(op, v, g, out, a, b, height, depth, n // height)
                elif op == LOGISTIC_GRID:
                    by_start = by_step = 0.0
                    for j in range(n):
                        by_logit = g[out + j] * v[out + j] * (1 - v[out + j])
                        by_start += by_logit
                        by_step += by_logit * np.int32(j)
                    g[a] += by_start
                    g[b] += by_step
                elif op == CUT_NORMAL_GRID:
                    cut_normal_reverse(v, g, out, n, a, b)
                else:
                    for j in range(n):
                        if g[out + j] != 0:
                            x, y = a + j * step_a, b + j * step_b
                            by_x, by_y = slopes_of(op, v[x], v[y], v[out + j])
                            if needs_a:
                                g[x] += g[out + j] * by_x
                            if needs_b:
                                g[y] += g[out + j] * by_y
        for j in range(rows * n):
            g[first + j] = 0.0
