"""Dense arrays and tables as other programs save them."""

import gzip

import h5py
import numpy as np
import pytest

F = 300 + np.arange(8)[:, None] + 0.25 * np.arange(6)


def hdf5(data, filters=None, **attributes):
    def save(path):
        with h5py.File(path, "w") as file:
            file.create_dataset("u", data=data, **(filters or {})).attrs.update(attributes)

    return save


def npy(data, version=None):
    def save(path):
        with path.open("wb") as file:
            np.lib.format.write_array(file, data, version)

    return save


def text(header, label, separator=",", number=str):
    rows = [separator.join([*label(i), *map(number, row)]) for i, row in enumerate(F.tolist())]
    return lambda path: path.write_text("\n".join([header, *rows]))


def raw(content):
    return lambda path: path.write_bytes(content)


def read(plate, path, save, **options):
    save(path)
    return plate({"grid.n": [8, 6], "heat": {"diffusivity": 0, "file": str(path)}}, **options)


READ = {
    "MATLAB": hdf5(F.T, MATLAB_class=np.bytes_("double")),
    "packed": hdf5(np.int16((F - 300) * 4), scale_factor=[0.25], add_offset=300, _FillValue=-99),
    "gzip filter": hdf5(F, {"compression": "gzip", "shuffle": True}),
    "npy": npy(F),
    "npy by columns": npy(np.asfortranarray(F), (2, 0)),
    "npy, big-endian singles": npy(F.astype(">f4")),
    "npy, halves": npy(F.astype("f2")),
    "Fortran": text("", lambda _: [], "  ", lambda v: f"{v:.15E}".replace("E", "D")),
    "Fortran, long exponents": text("", lambda _: [], " ", lambda v: f"{v / 100:.6f}+002"),
    "pandas": text(",0,1,2,3,4,5", lambda i: [str(i)]),
    "pandas without an index": text("0,1,2,3,4,5", lambda _: []),
    "R": text('"","V1","V2","V3","V4","V5","V6"', lambda i: [f'"{i + 1}"']),
    "R's write.table": text('"V1" "V2" "V3" "V4" "V5" "V6"', lambda i: [f'"{i + 1}"'], " "),
}


@pytest.mark.parametrize("save", READ.values(), ids=READ)
def test_an_array_is_read_by_its_own_conventions(plate, tmp_path, save):
    assert read(plate, tmp_path / "data", save).field() == pytest.approx(F, abs=1e-6)


def test_signed_integers_in_npy(plate, tmp_path):
    data = np.int16(4 * (F - 304))
    assert read(plate, tmp_path / "data", npy(data)).field() == pytest.approx(data, abs=1e-6)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("kind", ["f2", "f4", "f8", "i1", "i2", "i4", "i8", "u1", "u4", "u8", "b1"])
def test_every_real_dtype_reads_as_numpy_casts_it(plate, tmp_path, order, kind):
    signed = np.arange(F.size).reshape(F.shape) * 5 - 100
    data = (signed * 3e-7 if kind[0] == "f" else signed).astype(order + kind)  # subnormal halves
    wanted = data.astype(float)
    found = read(plate, tmp_path / "data", npy(data)).field()
    assert found == pytest.approx(wanted, abs=1e-7 * np.abs(wanted).max())


GAPPY = np.where(F == 302.25, -9999.0, F)
REFUSED = {
    "_FillValue": hdf5(GAPPY, _FillValue=[-9999.0]),
    "missing_value": hdf5(GAPPY, missing_value=-9999),
    "valid_range": hdf5(GAPPY, valid_range=[0, 1000]),
    "default _FillValue": hdf5(np.where(F == 300, 9.969209968386869e36, F)),
    "filter 'lzf'": hdf5(F, {"compression": "lzf"}),
    "complex": hdf5(F + 1j),
    "dtype": npy(F + 1j),
    "two axes": npy(F.ravel()),
    "a row for each x1": npy(F.T),
    "gzip": raw(gzip.compress(b"1,2")),
    ".npz": raw(b"PK\x03\x04\0\0"),
    "-v7.3": raw(b"MATLAB 5.0 MAT-file"),
    "netCDF": raw(b"CDF\x01\0\0"),
    "no rows of numbers": raw(b"nothing"),
}


@pytest.mark.parametrize(("told", "save"), REFUSED.items(), ids=REFUSED)
def test_an_array_that_cannot_be_read_is_refused_by_its_cause(plate, tmp_path, told, save):
    message = read(plate, tmp_path / "data", save, status=2).stderr
    assert told in message
    assert "damaged" not in message


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        ("# amplitude,sharpness\n1,100\n-2,100\n3,150", ""),
        ("# amplitude sharpness\n1 100\n-2 100\n3 150", ""),
        ("# amplitude,sharpness\n1 100\n-2 100\n3 150", ""),
        ("# amplitude, and more\namplitude,sharpness\n1,100\n-2,100\n3,150", ""),
        (",amplitude,sharpness\n0,1,100\n1,-2,100\n2,3,150", ""),
        ("amplitude,sharpness\n1,\N{NO-BREAK SPACE}100\n\N{MINUS SIGN}2,100\n3,150", ""),
        ('amplitude,sharpness,note\n1,100,first\n-2,100,\n3,150,"3, last"', "'note'"),
    ],
)
def test_a_table_as_people_keep_it(kari, plate, table, warning):
    bump = {"amplitude": 1, "center": [0.5, 0.5], "sharpness": 1}
    heat = {"diffusivity": 0.01, "gaussians": [bump]}
    run = plate({"grid.n": 64, "heat": heat, "batch.table": str(kari.write("cells.csv", table))})
    masses = [float(row["mass"]) for row in run.table("cell_results.csv")]
    assert masses == pytest.approx(np.pi * np.array([1 / 100, -2 / 100, 3 / 150]))
    assert warning in run.warnings
    assert bool(warning) == bool(run.warnings)
