"""The shipped decks of open plasmas, against theory."""

import numpy as np
import pytest
from scipy import constants, integrate, sparse, special
from scipy.sparse import linalg


def slowed_share(x):
    """Of a Maxwellian, below x times sqrt(2T/m)."""
    return special.gammainc(1.5, x * x)


def test_alphas_reach_the_slowing_down_distribution(kari):
    run = kari("alphas")
    f, v = run.field("alpha"), np.hypot(*run.axes("alpha"))
    e, m, electron, deuteron = constants.e, 6.6447e-27, 9.1094e-31, 3.3436e-27
    strength = 1e20 * 17 * e**4 / (np.pi * constants.epsilon_0**2 * m**2)
    thermal = np.sqrt(2 * 2e4 * e / electron)
    time = 3 * np.sqrt(np.pi) * thermal**3 * electron / (4 * strength * m)
    critical = thermal * np.cbrt(3 * np.sqrt(np.pi) / 4 * electron / deuteron)
    classical = 1e17 * time / (4 * np.pi * (v**3 + critical**3))
    below_birth = (v > critical) & (v < 1.3e7 - 3 * 8e5)
    assert f[below_birth] == pytest.approx(classical[below_birth], rel=0.02)

    # With the source's width and the diffusion in speed: the flux is what is born above.
    def born(u):
        return u * u * np.exp(-(((u - 1.3e7) / 8e5) ** 2))

    def slope(u, y):
        partners = [(electron, 2e4 * e), (deuteron, 5e3 * e)]
        shares = [slowed_share(u / np.sqrt(2 * T / mass)) / mass for mass, T in partners]
        drag, diffusion = m * sum(shares), np.dot(shares, [T for _, T in partners]) / u
        flux = 1e17 * integrate.quad(born, u, 2e7)[0] / integrate.quad(born, 5e6, 2e7)[0]
        return (flux / (4 * np.pi * strength) - drag * y) / diffusion

    exact = integrate.solve_ivp(slope, (5e6, 1.3e7), [0], "Radau", max_step=4e4, atol=1e-12)
    to_birth = (v > critical) & (v < 1.3e7)
    assert f[to_birth] == pytest.approx(np.interp(v[to_birth], exact.t, exact.y[0]), rel=0.01)
    assert run.summary["conservation"]["mass"] < 1e-12
    assert not run.warnings


def legendre_runaway_rate(field, points=400, modes=48):
    """The slowest decay of the same equation, in speed and Legendre modes of the pitch."""
    h = 12 / points
    v, faces = (np.arange(points) + 0.5) * h, np.arange(1, points) * h
    diagonal = sparse.diags
    slope = diagonal([-1 / h, 1 / h], [0, 1], (points - 1, points))
    mean = diagonal([0.5, 0.5], [0, 1], (points - 1, points))
    flux = diagonal(slowed_share(faces / np.sqrt(2))) @ (mean + diagonal(1 / faces) @ slope)
    sink = diagonal(0.6 * np.maximum(v - 9, 0) ** 2)
    in_speed = -diagonal(v**-2) @ slope.T @ flux - sink
    deflection = (1 + special.erf(v / np.sqrt(2)) - slowed_share(v / np.sqrt(2)) / v**2) / 2 / v**3
    blocks = [[None] * modes for _ in range(modes)]
    for k in range(modes):
        blocks[k][k] = in_speed - diagonal(k * (k + 1) * deflection)
        for j, weight, shift in [
            (k - 1, k / (2 * k - 1), 1 - k),
            (k + 1, (k + 1) / (2 * k + 3), k + 2),
        ]:
            centre = shift / v - (-1) ** j / (2 * h) * (v < h)
            if 0 <= j < modes:
                derivative = diagonal([-0.5 / h, centre, 0.5 / h], [-1, 0, 1], (points, points))
                blocks[k][j] = -field * weight * derivative
    return -linalg.eigs(sparse.bmat(blocks, "csc"), 1, sigma=1e-5)[0].real.item()


# At 0.1, the converged rate of this equation is itself 8.1% below Kulsrud's.
@pytest.mark.parametrize(
    ("field", "kulsrud", "margin"),
    [(0.04, 1.914e-6, 0.08), (0.06, 5.411e-5, 0.08), (0.1, 1.047e-3, 0.1)],
)
def test_electrons_run_away_at_kulsruds_rate(kari, field, kulsrud, margin):
    run = kari("runaways", {"forces.electric": [-field, 0]})
    rate = np.diff(run.column("lost", "trace"))[-1] / 200 / run.last("mass", "trace")
    assert rate == pytest.approx(kulsrud, rel=margin)
    assert rate == pytest.approx(legendre_runaway_rate(field), rel=0.03)
    assert run.summary["conservation"]["mass"] < 1e-12
    assert not run.warnings


def test_a_wall_floats_at_the_kinetic_potential(kari):
    run = kari("sheath")
    x, potential = (run.profile(key, "ion")[-3:] for key in ("x", "potential"))
    at_wall = np.polyval(np.polyfit(x, potential, 2), run.summary["deck"]["space"]["domain"][1])
    assert at_wall == pytest.approx(np.log(0.15 * np.sqrt(2 * np.pi)), rel=0.05)
    assert max(run.summary["conservation"][key] for key in ("mass", "energy")) < 1e-12
    assert not run.warnings
