"""Making and measuring fields, against dense arrays and closed forms."""

import numpy as np
import pytest

import kari as module
from kari import InputError, Species, VelocityAxis, compress, maxwellian, moments

AXIS = VelocityAxis(64, -8, 8)


@pytest.mark.parametrize(
    ("axes", "geometry", "drift", "temperature", "mean"),
    [
        (2 * [AXIS], "cartesian", [1, -0.5], [1, 2], 1.5),
        (3 * [AXIS], "cartesian", [1, 0, 0.5], 2, 2),
        ([AXIS, VelocityAxis(2000, 0, 8)], "axisymmetric", [1, 0], [1, 2.5], 2),
    ],
)
def test_a_maxwellian_has_its_moments(axes, geometry, drift, temperature, mean):
    species = Species(2, 1, axes)
    found = moments(species, maxwellian(species, 3, drift, temperature, geometry), geometry)
    assert found.density == pytest.approx(3, rel=1e-5)
    assert found.drift == pytest.approx(drift, abs=1e-5)
    assert found.temperature == pytest.approx(mean, rel=1e-5)


def test_the_moments_of_a_batch_are_the_drivers(kari):
    settings = {"grid.n": 96, "batch.cells": 3, "batch.spread": 0.2, "time.end": 0.1}
    run = module.load(kari("cells", settings).folder)
    given = run.deck["species"][0]
    species = Species(given["mass"], 1, [VelocityAxis(96, *own) for own in given["domain"]])
    found = moments(species, run.final.field("ion", slice(None)).factors)
    table = run.table("cell_results.csv")["ion"]
    assert found.density == pytest.approx(table["mass"] / given["mass"], rel=1e-12)
    assert found.temperature == pytest.approx(table["temperature"], rel=1e-9)


@pytest.mark.parametrize("axes", [2, 3])
def test_a_dense_array_and_a_sum_compress_to_their_rank(axes):
    species = Species(1, 1, axes * [AXIS])
    a, b = (maxwellian(species, 1, axes * [u]) for u in (1, -1))
    total = a + 2 * b - a / 2
    for field in (compress(total), compress(total.dense().astype(">f8"))):
        assert np.allclose(field.dense(), a.dense() / 2 + 2 * b.dense(), rtol=0, atol=1e-15)
        assert all(np.allclose(U.T @ U, np.eye(2)) for U in field.vectors)


def test_bad_arguments_are_refused_by_name():
    species = Species(1, 1, 2 * [AXIS])
    for call, words in (
        (lambda: maxwellian(species, temperature=-1), "temperature"),
        (lambda: maxwellian(species, drift=[1]), "drift"),
        (lambda: maxwellian(species, geometry="axisymmetric"), "starts at 0"),
        (lambda: moments(species, compress(np.eye(3))), "species' grid"),
        (lambda: compress([[np.nan]]), "finite"),
        (lambda: compress(np.ones(3)), "field"),
    ):
        with pytest.raises(InputError, match=words):
            call()


@pytest.mark.parametrize(
    ("deck", "name", "cell", "dims"),
    [
        ("heat", "u", 0, ("x1", "x2")),
        ("relaxation-3d", "ion", 0, ("v1", "v2", "v3")),
        ("landau", "electron", slice(None), ("x", "v1", "v2")),
    ],
)
def test_xarray_has_named_axes(kari, deck, name, cell, dims):
    written = kari(deck, {"grid.n": 40, "grid.adapt": False, "time.end": 0.08})
    array = module.load(written.folder).final.field(name, cell).to_xarray()
    assert (array.dims, array.name, array.time) == (dims, name, 0.08)
    assert np.array_equal(array[dims[-1]], written.axes(name)[-1].reshape(-1, 40)[0])
    last = array[-1] if cell else array
    assert np.allclose(last, written.field(name, cell=-1 if cell else ()), rtol=0, atol=1e-14)
