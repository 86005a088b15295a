"""Workbooks, Parquet, HDF5 and recordings as the real tools write them, sent to a real server."""

import datetime
import decimal
import io
import zipfile

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.io.wavfile
from PIL import Image
from test_encoders import MATRIX, assert_uploads_as, run, saved

NAMES = ["temp", "R&D", "<b>", "900"]

WRITERS = {
    "xlsx": lambda frame, file: frame.to_excel(file, engine="openpyxl"),
    "ods": lambda frame, file: frame.to_excel(file, engine="odf"),
    "snappy": lambda frame, file: frame.to_parquet(file),
    "gzip": lambda frame, file: frame.to_parquet(file, compression="gzip"),
    "zstd": lambda frame, file: frame.to_parquet(file, compression="zstd"),
    "records": lambda frame, file: frame.reset_index().to_json(file, orient="records", date_format="iso"),
    "lines": lambda frame, file: frame.reset_index().to_json(
        file, orient="records", date_format="iso", lines=True
    ),
}


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize(
    "index", [[0, 1, 2], ["a", "b", "c"], pd.date_range("2024-05-01", periods=3, unit="ns")]
)
def test_pandas_tables_keep_their_numbers_and_names(http, writer, index):
    frame = pd.DataFrame(MATRIX, columns=NAMES, index=index).astype({"<b>": "int32", "900": "float32"})
    file = saved(lambda file: WRITERS[writer](frame.assign(site=["n", None, "s"]), file))
    assert_uploads_as(http, file, MATRIX)
    assert http.post("/v1/matrices", content=file).json()["column_names"] == NAMES
    assert http.post("/v1/vectors", content=file, params={"name": "R&D"}).json()["values"] == [0, 3, 0]


@pytest.mark.parametrize("writer", WRITERS)
def test_a_gap_in_a_table_is_refused_or_null(http, writer):
    file = saved(
        lambda file: WRITERS[writer](pd.DataFrame({"y": [1.5, None, 2.5, None]}).set_axis(list("abcd")), file)
    )
    assert "missing=skip" in http.post("/v1/vectors", content=file).json()["detail"]
    reply = http.post("/v1/vectors", content=file, params={"missing": "skip"})
    assert reply.json()["values"] == [1.5, None, 2.5, None]


def parquet(frame, **options):
    return saved(lambda file: frame.to_parquet(file, **options))


def test_the_types_of_a_parquet_file_are_believed(http):
    times = pd.date_range("2024-05-01 10:30", periods=3, unit="ns")
    others = {
        "postcode": ["90210", "10001", "60601"],
        "band": ["18", "40", "65+"],
        "day": times.date,
        "stamp": times,
        "clock": [datetime.time(hour) for hour in (9, 10, 12)],
        "wait": times - times[0],
        "month": times.to_period("M"),
        "grade": pd.Categorical([3, 1, 3]),
    }
    file = parquet(pd.DataFrame(MATRIX, columns=NAMES).assign(**others), row_group_size=2)
    assert_uploads_as(http, file, MATRIX)
    notes = http.post("/v1/matrices", content=file).json()["notes"]
    assert [note.split('"')[1] for note in notes] == list(others)
    columns = http.post("/v1/tables", content=file).json()["columns"]
    assert [column["sample"][0] for column in columns[6:9]] == [
        "2024-05-01",
        "2024-05-01 10:30:00",
        "09:00:00",
    ]


@pytest.mark.parametrize("keys", [["plot"], ["plot", "year"]])
def test_the_index_of_a_parquet_file_labels_the_rows(http, keys):
    plots = [2**60 + 7, 5, 2**60 + 8]
    frame = pd.DataFrame(MATRIX, columns=NAMES).assign(plot=plots, year=[2001, 2001, 2005])
    file = parquet(frame[NAMES + keys].set_index(keys))
    assert_uploads_as(http, file, MATRIX)
    vector = http.post("/v1/vectors", content=file, params={"response": "temp"}).json()
    assert vector["row_names"] == [str(plot) for plot in plots]


def test_every_numeric_type_of_parquet_is_read(http):
    frame = pd.DataFrame(
        {kind: np.array([3, 0, 1], kind) for kind in ["u1", "i2", "u4", "i8", "u8", "f2", "?"]}
    )
    frame["exact"] = [decimal.Decimal(text) for text in ["1.234", "-20.500", "0.000"]]
    assert_uploads_as(http, parquet(frame), frame.to_numpy(float))
    reply = http.post("/v1/matrices", content=parquet(pd.DataFrame({"y": [1.5, np.inf]})))
    assert 'column 1, "y", row 1 (counting from 0): "inf" is not a finite' in reply.json()["detail"]


def hdf5(name, **dataset):
    def save(file):
        with h5py.File(file, "w") as root:
            root.create_dataset(name, **dataset)
            root["note"] = "text"

    return saved(save)


@pytest.mark.parametrize("options", [{}, {"compression": "gzip", "shuffle": True}, {"compression": "lzf"}])
@pytest.mark.parametrize("dtype", ["<f8", ">f4", "<f2", ">f2", "i2", "?"])
def test_hdf5_datasets(http, options, dtype):
    matrix = MATRIX.astype(dtype)
    assert_uploads_as(http, hdf5("run/1/A", data=matrix, **options), matrix, name="run/1/A")


def hdf5_with(build, **options):
    def save(file):
        with h5py.File(file, "w", **options) as root:
            build(root)

    return saved(save)


@pytest.mark.parametrize("libver", ["earliest", "latest"])
def test_a_soft_link_does_not_spoil_an_hdf5_file(http, libver):
    for name, query in [("A", {}), ("run/M", {"name": "run/M"})]:
        file = hdf5_with(
            lambda root, at=name: root.update({at: MATRIX, "L": h5py.SoftLink(at)}), libver=libver
        )
        assert_uploads_as(http, file, MATRIX, **query)
    if libver == "earliest":
        assert "has soft links" in http.post("/v1/matrices", content=file).json()["detail"]


@pytest.mark.parametrize("options", [{"compression": "gzip"}, {"maxshape": (None, None), "chunks": (1, 2)}])
def test_an_hdf5_layout_that_cannot_be_read_is_named(http, options):
    file = hdf5_with(lambda root: root.create_dataset("A", data=MATRIX, **options), libver="latest")
    assert 'libver="latest"' in http.post("/v1/matrices", content=file).json()["detail"]


@pytest.mark.parametrize(
    ("dtype", "gap", "key"),
    [
        ("f4", -999.9, "_FillValue"),
        ("i2", -1, "missing_value"),
        ("f4", 9.96921e36, None),
        ("i2", -32767, None),
    ],
)
def test_a_fill_value_of_netcdf_is_missing(http, dtype, gap, key):
    def build(root):
        root.attrs["_NCProperties"] = np.bytes_("version=2")
        root["b"] = np.array([1, gap, 3], dtype)
        root["b"].attrs.update({key: np.array([gap], dtype)} if key else {})

    file = hdf5_with(build)
    assert "missing=skip" in http.post("/v1/vectors", content=file).json()["detail"]
    assert http.post("/v1/vectors", content=file, params={"missing": "skip"}).json()["values"] == [1, None, 3]


def test_variables_and_fields_from_octave(http, tmp_path):
    program = """A = [1.5 0 -2 0; 0 3 0 1250.25; 4 0 0 0.5]; S = sparse(A); c = {1, "two"; [3 4], struct("x", 5)};
        P = struct("title", "t", "inner", struct("S", S), "c", {c}, "A", single(A));
        save("text", "c", "P", "A", "S"); save("-v7", "v7", "c", "P", "A", "S"); save("-hdf5", "hdf5", "A")"""
    run("octave", program, tmp_path)
    for file in "text", "v7":
        for name in "A", "S", "P.A", "P.inner.S":
            assert_uploads_as(http, (tmp_path / file).read_bytes(), MATRIX, name=name)
    assert_uploads_as(http, (tmp_path / "hdf5").read_bytes(), MATRIX)


def test_a_sparse_field_in_the_layout_of_matlab_7_3(http):
    sparse, file = scipy.sparse.csc_array(MATRIX), io.BytesIO()
    with h5py.File(file, "w", userblock_size=512) as root:
        field = root.create_group("Problem/A")
        field.attrs.update(MATLAB_class=np.bytes_("double"), MATLAB_sparse=np.uint64(len(MATRIX)))
        field.update(data=sparse.data, ir=sparse.indices.astype("u8"), jc=sparse.indptr.astype("u8"))
    header = b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM"
    assert_uploads_as(http, header + file.getvalue()[len(header) :], MATRIX, name="Problem.A")


@pytest.mark.parametrize("dtype", ["i2", "i4", "f4", "f8"])
def test_wav_files(http, dtype):
    samples = MATRIX.ravel().astype(dtype)
    vector = http.post(
        "/v1/vectors", content=saved(lambda file: scipy.io.wavfile.write(file, 22_050, samples))
    ).json()
    assert (vector["values"], vector["recording"]["sample_rate"]) == (samples.tolist(), 22_050)


@pytest.mark.parametrize("mode", ["L", "I;16", "LA", "RGB", "RGBA", "P"])
def test_grey_png_files(http, mode):
    pixels = np.arange(12, dtype="u1").reshape(3, 4) * 20
    file = saved(lambda file: Image.fromarray(pixels).convert(mode).save(file, "png"))
    vector = http.post("/v1/vectors", content=file).json()
    assert (vector["values"], vector["shape"]) == (pixels.ravel().tolist(), [3, 4])


def test_a_colour_png_is_refused(http):
    file = saved(lambda file: Image.new("RGB", (2, 2), "red").save(file, "png"))
    assert "greyscale" in http.post("/v1/vectors", content=file).json()["detail"]


def inflating_workbook():
    small = saved(lambda file: pd.DataFrame(MATRIX).to_excel(file, engine="openpyxl"))
    file, sheet = io.BytesIO(), "xl/worksheets/sheet1.xml"
    with zipfile.ZipFile(io.BytesIO(small)) as old, zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as new:
        for name in set(old.namelist()) - {sheet}:
            new.writestr(name, old.read(name))
        row = b"<row>" + b"<c><v>1</v></c>" * 1000 + b"</row>"
        new.writestr(sheet, b"<worksheet><sheetData>" + row * 10_000 + b"</sheetData></worksheet>")
    return file.getvalue()


@pytest.mark.parametrize(
    "make",
    [
        inflating_workbook,
        lambda: hdf5("A", data=np.zeros((4000, 4000)), compression="gzip"),
        lambda: hdf5(
            "A", data=np.zeros((2, 2)), chunks=(4000, 4000), maxshape=(None, None), compression="gzip"
        ),
        lambda: saved(lambda file: pd.DataFrame(np.zeros((2_000_000, 8), "f4")).to_parquet(file)),
        lambda: saved(lambda file: Image.new("L", (4000, 4000)).save(file, "png")),
    ],
    ids=["xlsx", "hdf5", "hdf5-chunk", "parquet", "png"],
)
def test_a_small_file_that_inflates_past_the_budget_is_refused(start_server, http, make):
    server = start_server("--memory-budget=64MB")
    reply = http.post(f"{server.url}/v1/matrices", content=make())
    assert (reply.status_code, "--memory-budget" in reply.json()["detail"]) == (413, True)
