"""Both collision operators beside theory. This figure is not the paper's."""

import numpy as np

from .. import style
from ..results import Array, Run
from .study import Result, Study

GAMMA = 6 * np.sqrt(np.pi)  # of unit charges
OPERATORS = {"landau": "Landau", "lenard-bernstein": "Lenard-Bernstein"}
# Spitzer and Härm, Phys. Rev. 89, 977 (1953): the conductivity over that of a Lorentz gas.
SPITZER_HARM = {1: 0.5816, 2: 0.6833, 4: 0.7849, 16: 0.9225}


def anisotropy(run: Run) -> Array:
    """T⊥ - T∥ at each snapshot, for unit mass and no drift."""
    found = []
    for plane in run.snapshot_planes("ion"):
        weights = plane.values * plane.x2
        found.append(np.average(plane.x2**2 / 2 - plane.x1[:, None] ** 2, weights=weights))
    return np.array(found)


def kogan(times: Array) -> Array:
    """The same for a distribution that stays bi-Maxwellian, which is exact only at first."""
    steps, difference, found = np.linspace(0, times[-1], 5001), 0.6, []
    for _ in steps:
        found.append(difference)
        along = 1 - 2 * difference / 3
        a = difference / along
        shape = ((a + 3) * np.arctan(np.sqrt(a)) / np.sqrt(a) - 3) / a**2
        difference *= np.exp(-3 * GAMMA * shape / np.sqrt(np.pi * along**3) * steps[1])
    return np.asarray(np.interp(times, steps, found))


def conductivity(study: Study, operator: str, charge: int) -> float:
    ions = {"charge": charge, "maxwellians": [{"density": 1 / charge, "temperature": 1}]}
    settings = {f"species.proton.{key}": value for key, value in ions.items()}
    settings |= {"collisions.operator": operator, "grid.n": [512, 256]}
    electrons = study.run("coulomb-conductivity", settings).history["electron"]
    lorentz = 1e-3 * 8 * np.sqrt(2 / np.pi) / (GAMMA * charge)
    return float(electrons["momentum_1"][-1] / electrons["mass"][-1] / lorentz)


def operators(study: Study) -> Result:
    figure, (relaxing, conducting) = style.panels(2, width=4.8)
    result = Result(figure)
    times, charges = np.round(np.linspace(0, 0.5, 11), 2), list(SPITZER_HARM)
    theory = {"color": "black", "linestyle": ":"}
    relaxing.plot(times, kogan(times), label="theory, while it is bi-Maxwellian", **theory)
    conducting.plot(charges, list(SPITZER_HARM.values()), label="Spitzer and Härm", **theory)
    for index, (operator, name) in enumerate(OPERATORS.items()):
        settings = {"collisions.operator": operator, "output.times": times.tolist()}
        run = study.run("coulomb-isotropisation", settings)
        look = style.marked(index) | {"linestyle": "", "label": name}
        labels = {"operator": operator}
        result.draw(relaxing, labels, ("time", times), ("anisotropy", anisotropy(run)), **look)
        ratios = [conductivity(study, operator, charge) for charge in charges]
        result.draw(conducting, labels, ("charge", charges), ("conductivity", ratios), **look)
        result.findings[f"conductivity at Z = 1, 2, 4 and 16, {name}"] = ", ".join(
            f"{ratio:.4f}" for ratio in ratios
        )
    relaxing.set(
        xlabel="t", ylabel=r"$T_\perp - T_\parallel$", yscale="log", title="Isotropisation"
    )
    conducting.set(xscale="log", ylim=(0, 1), title="Conductivity")
    conducting.set(xlabel="the ions' charge Z", ylabel="over that of a Lorentz gas")
    conducting.set_xticks(charges, [str(charge) for charge in charges])
    conducting.set_xticks([], minor=True)
    for axes in (relaxing, conducting):
        axes.legend()
    return result
