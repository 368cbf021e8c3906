"""Collisions on a host code's cells: dense or not, each with its own strength and status."""

import numpy as np
import pytest
from compiled import assert_near

import kari

pytestmark = pytest.mark.usefixtures("module_is_built")

RADIAL = "axisymmetric"
ION = kari.Species(1, 1, [kari.VelocityAxis(96, -10, 10), kari.VelocityAxis(48, 0, 10)])
OPERATORS = [{}, {"operator": "landau", "tolerance": 1e-6, "truncation": 1e-7}]


def batch(*fields):
    return kari.LowRank(*(np.stack(parts) for parts in zip(*fields, strict=True)))


def anisotropic(species=ION, density=1, temperature=1):
    return kari.maxwellian(species, density, [0.3, 0], [1.6 * temperature, temperature], RADIAL)


def fluid(values, species=ION):
    return kari.moments(species, kari.compress(values, 0), RADIAL)


@pytest.mark.parametrize("choices", OPERATORS)
@pytest.mark.parametrize("order", "CF")
def test_dense_cells_follow_their_factors(choices, order):
    f = batch(anisotropic(), anisotropic(density=2, temperature=1.3))
    dense = np.array(f.dense(), order=order)
    collisions = kari.Collisions([ION], RADIAL, **choices)
    stepped = collisions.step(0.02, [dense])[0]
    assert np.array_equal(dense, f.dense())
    assert_near(stepped, collisions.step(0.02, [f])[0].dense(), 1e-5)
    assert_near(collisions.step(0.02, [dense[1]])[0], stepped[1], 1e-12)


@pytest.mark.parametrize("choices", OPERATORS)
@pytest.mark.parametrize("dense", [False, True])
def test_a_strength_scales_the_collisions_but_not_the_field(choices, dense):
    f = batch(*3 * [anisotropic()])
    field = {"electric": [0.5]}
    collisions = kari.Collisions([ION], RADIAL, **choices, **field)
    stepped = collisions.step(0.02, [f.dense() if dense else f], strength=[0, 1, 4])[0]
    stepped = stepped if dense else stepped.dense()
    for cell, log in enumerate([1e-30, 1, 4]):
        alone = kari.Collisions([ION], RADIAL, coulomb_log=log, **choices, **field)
        assert_near(stepped[cell], alone.step(0.02, [anisotropic()])[0].dense(), 1e-3)
        assert fluid(stepped[cell]).drift[0] == pytest.approx(0.31, rel=1e-7)


@pytest.mark.parametrize("choices", OPERATORS)
@pytest.mark.parametrize("dense", [False, True])
def test_bad_cells_are_marked_and_left(choices, dense):
    good = anisotropic()
    f = batch(
        good, good._replace(S=np.array([np.nan])), -1 * good, anisotropic(temperature=9), good
    )
    given = f.dense() if dense else f
    collisions = kari.Collisions([ION], RADIAL, **choices)
    with pytest.raises(kari.InputError, match="cell 1 holds a NaN"):
        collisions.step(0.01, [given])
    for _ in range(2):
        stepped = collisions.step(0.01, [given], on_failure="skip")
        assert list(stepped.status[:3]) == ["stepped", "bad_data", "bad_data"]
        assert stepped.status[3] in ("at_edge", "not_solved")
        values = stepped[0] if dense else stepped[0].dense()
        assert np.array_equal(values[1:4], f.dense()[1:4], equal_nan=True)
        assert_near(values[4], collisions.step(0.01, [good])[0].dense(), 1e-5)


def test_a_cell_that_outgrows_its_rank_is_marked():
    f = batch(anisotropic(), anisotropic())
    stepped = kari.Collisions([ION], RADIAL, max_rank=1).step(0.1, [f], on_failure="skip")
    assert list(stepped.status) == 2 * ["rank_too_high"]
    assert np.array_equal(stepped[0].dense(), f.dense())


@pytest.mark.parametrize("choices", OPERATORS)
def test_in_si_ions_cool_on_a_background_at_spitzers_rate(choices):
    charge, proton, permittivity = 1.602176634e-19, 1.67262192369e-27, 8.8541878128e-12
    density, hot, cold, log = 1e19, 110, 100, 15

    def species(mass, fixed):
        top = 8 * np.sqrt(hot * charge / mass)
        axes = [kari.VelocityAxis(192, -top, top), kari.VelocityAxis(96, 0, top)]
        # With the mass over e, temperatures are in eV.
        return kari.Species(mass, charge, axes, fixed), kari.Species(mass / charge, charge, axes)

    (ions, in_ev), (background, background_in_ev) = (
        species(proton, False),
        species(4 * proton, True),
    )
    f = [
        kari.maxwellian(own, density, None, temperature, RADIAL).dense()
        for own, temperature in ((in_ev, hot), (background_in_ev, cold))
    ]
    speeds = charge * (hot / proton + cold / (4 * proton))
    rate = np.sqrt(2) * density * charge**4 * log / (6 * np.pi**1.5 * permittivity**2)
    rate /= 4 * proton**2 * speeds**1.5
    collisions = kari.Collisions([ions, background], RADIAL, units="SI", coulomb_log=log, **choices)
    stepped = collisions.step(0.002 / rate, f)
    fall = fluid(f[0], in_ev).temperature - fluid(stepped[0], in_ev).temperature
    assert fall == pytest.approx(0.002 * (hot - cold), rel=0.02)
    assert np.array_equal(stepped[1], f[1])


def test_bad_arguments_are_refused_by_name():
    collisions, f = kari.Collisions([ION], RADIAL), anisotropic().dense()
    for message, distributions, more in (
        ("cells x 96 x 48", [f.T], {}),
        (r"distributions\[0\] must be factors", [f[0]], {}),
        ("real numbers", [1j * f], {}),
        ("strength needs one entry", [f], {"strength": [1, 2]}),
        ("strength of cell 0", [f], {"strength": np.nan}),
        ("on_failure", [f], {"on_failure": "ignore"}),
    ):
        with pytest.raises(kari.InputError, match=message):
            collisions.step(0.1, distributions, **more)
    with pytest.raises(kari.InputError, match="electric"):
        kari.Collisions([ION], RADIAL, electric=[0, 1])


@pytest.mark.parametrize("rank", [3, 70, 200])
def test_compress_widens_its_sketch_until_it_holds_the_rank(rng, rank):
    values = rng.normal(size=(400, rank)) @ rng.normal(size=(rank, 300))
    found = kari.compress(values, 1e-10)
    assert np.allclose(found.S, np.linalg.svd(values, compute_uv=False)[:rank], rtol=1e-10)
    assert_near(found.dense(), values, 1e-12)
