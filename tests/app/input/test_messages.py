"""Input that is spelt unusually, or wrong in a way that needs its own advice."""

import os

import numpy as np
import pytest
from kari_tools.common import executable


def test_a_lone_frequency_is_shown_the_matrix_form(kari):
    assert "[[0.01]]" in kari.refuses("relaxation", {"collisions.frequency": 0.01})


@pytest.mark.parametrize("separator", [",", ";", "\t"])
def test_an_empty_last_column_is_named(kari, separator):
    text = "ion.0.density,ion.0.temperature\n0.5,\n0.4,\n".replace(",", separator)
    table = kari.write("cells.csv", text)
    assert "column 'ion.0.temperature'" in kari.refuses("cells", {"batch.table": str(table)})


@pytest.mark.parametrize(
    "header",
    [
        "{'descr': '<f8', 'fortran_order': False, 'shape': (8, 8, ), }",
        "{'shape': (8,8), 'fortran_order': False, 'descr': '<f8'}",
        '{"descr": "<f8", "fortran_order": False, "shape": (8, 8)}',
        "{ 'descr' : 'f8' , 'fortran_order' : False , 'shape' : ( 8 , 8 ) }",
    ],
)
def test_npy_headers_that_numpy_reads(kari, plate, header):
    values = np.add.outer(np.arange(8.0), np.arange(8.0) ** 2)
    path = kari.write("u.npy", b"\x93NUMPY\1\0v\0" + f"{header:<117}\n".encode() + values.tobytes())
    assert np.array_equal(np.load(path), values)
    run = plate({"heat": {"diffusivity": 1, "file": str(path)}, "time.end": 0})
    assert run.field() == pytest.approx(values, abs=1e-10)


def test_ranks_of_hydras_port_mode_do_not_each_run_every_cell(kari):
    env = os.environ | {"PMI_ID": "1", "MPI_LOCALNRANKS": "2"}
    done = kari.call([executable(), "verify"], env=env)
    assert (done.returncode, "--alone" in done.stderr) == (2, True)
