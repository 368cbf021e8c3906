"""A backward Euler step of the heat equation, by factored ADI with optimal shifts, in SciPy.

It solves A X + X A = U Uᵀ, where A = I/2 - 0.01 d²/dx² between cold walls and U is two Gaussians.
It is told the spectrum of A, and uses that both axes are alike only to find the shifts.

Usage: factored_adi.py N. It prints the least seconds of several solves, as JSON.
"""

import json
import sys
import time

import numpy as np
from scipy.linalg import qr
from scipy.linalg.lapack import dptsv
from scipy.special import ellipj, ellipkm1

Array = np.ndarray
TOLERANCE = 1e-8


def problem(n: int) -> tuple[float, Array]:
    """The size of A's off-diagonal entries, and U."""
    x = np.arange(1, n + 1) / (n + 1)
    return 0.01 * (n + 1) ** 2, np.exp(-400 * (x[:, None] - [0.3, 0.65]) ** 2)


def optimal_shifts(least: float, most: float) -> Array:
    """Wachspress's, for a spectrum between these: most dn((2j - 1) K / 2J), for j = 1 to J."""
    count = int(np.ceil(np.log(4 / TOLERANCE) * np.log(4 * most / least) / np.pi**2))
    gap = (least / most) ** 2
    arguments = (np.arange((count + 1) // 2) + 0.5) * ellipkm1(gap) / count
    upper = most * ellipj(arguments, 1 - gap)[2]
    # The shifts pair up about their geometric mean, and dn loses its digits in the lower half.
    return np.concatenate([upper, least * most / upper[: count // 2][::-1]])


def factor(rate: float, start: Array, shifts: Array) -> Array:
    """The columns √(2pⱼ) Zⱼ, where Zⱼ = (A - pⱼ₋₁)(A + pⱼ)⁻¹ Zⱼ₋₁."""
    n, width = start.shape
    columns = np.empty((n, width * len(shifts)), order="F")
    z = np.asfortranarray(start)
    for j, shift in enumerate(shifts):
        solved = dptsv(np.full(n, 0.5 + 2 * rate + shift), np.full(n - 1, -rate), z)[2]
        z = z - (shift + shifts[j - 1]) * solved if j > 0 else solved
        columns[:, j * width : (j + 1) * width] = np.sqrt(2 * shift) * z
    return columns


def solve(rate: float, start: Array) -> tuple[Array, Array]:
    """X = left rightᵀ."""
    ends = 0.5 + 4 * rate * np.sin(np.array([1, len(start)]) * np.pi / (2 * len(start) + 2)) ** 2
    shifts = optimal_shifts(ends[0], ends[1])
    return factor(rate, start, shifts), factor(rate, start, shifts)


def compress(left: Array, right: Array) -> tuple[Array, Array, Array]:
    """The truncated SVD, which is what solve_sylvester returns."""
    (q1, r1), (q2, r2) = qr(left, mode="economic"), qr(right, mode="economic")
    u, s, vt = np.linalg.svd(r1 @ r2.T)
    rank = int((s > TOLERANCE * s[0]).sum())
    return q1 @ u[:, :rank], s[:rank], q2 @ vt[:rank].T


def main() -> None:
    rate, start = problem(int(sys.argv[1]))
    times = []
    for _ in range(10):
        began = time.perf_counter()
        factors = solve(rate, start)
        solved = time.perf_counter()
        rank = len(compress(*factors)[1])
        times.append((solved - began, time.perf_counter() - began))
    alone, compressed = np.min(times, axis=0)
    print(json.dumps({"seconds": alone, "compressed_seconds": compressed, "rank": rank}))


if __name__ == "__main__":
    main()
