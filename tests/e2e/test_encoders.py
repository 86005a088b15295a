"""Jobs and matrix files as real Python, Node, Octave and R write them, sent to a real server."""

import io
import json
import subprocess

import numpy as np
import orjson
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

# Each language writes this job in its own way. The upper bound binds, so a bound that is lost shows.
JOB = {
    "A": [[1, 0, 0.6], [0, 1, 0.8]],
    "b": [1.2, 1.6],
    "bounds": {"lower": [None, 0, None], "upper": [None, None, 1.5]},
    "model": {"type": "l1_l2", "lambda": 5, "mu": 0},
    "name": "NA",
}

RUNNERS = {
    "node": (["node", "-e"], "console.log(JSON.stringify({}))"),
    "octave": (["octave", "--norc", "--quiet", "--no-window-system", "--eval"], "disp(jsonencode({}))"),
    "r": (["Rscript", "--vanilla", "-e"], "cat(jsonlite::toJSON({}))"),
}


def run(language, program, folder=None):
    command = [*RUNNERS[language][0], " ".join(program.split())]
    return subprocess.run(command, capture_output=True, check=True, timeout=300, cwd=folder).stdout


def encode(language, arguments):
    return run(language, RUNNERS[language][1].format(arguments))


def submit(http, body, **headers):
    return http.post("/v1/jobs", content=body, headers={"Prefer": "wait=60", **headers})


def solve(http, body, **headers):
    reply = submit(http, body, **headers)
    assert reply.status_code == 200, reply.text
    job = reply.json()
    return job["name"], job["rows"], job["cols"], job["result"]["x"]


def refusal(http, body):
    reply = submit(http, body)
    assert reply.status_code == 422, reply.text
    [error] = reply.json()["errors"]
    return error["pointer"], error["detail"]


@pytest.fixture
def answer(http):
    answer = solve(http, json.dumps(JOB))
    assert answer[-1][2] == 1.5
    return answer


def test_python_writes_bare_infinity_a_float_count_and_a_column(http, answer):
    bounds = {"lower": [-np.inf, 0, -np.inf], "upper": [np.inf, np.inf, 1.5]}
    column = np.array(JOB["b"])[:, None].tolist()
    job = JOB | {"b": column, "bounds": bounds, "model": {"lambda": 5, "mu": np.floor(0.5)}}
    body = json.dumps(job)
    assert "-Infinity" in body and '"mu": 0.0' in body
    assert solve(http, body) == answer
    assert solve(http, orjson.dumps(job, option=orjson.OPT_SERIALIZE_NUMPY)) == answer


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_windows_encodings(http, answer, encoding):
    assert solve(http, json.dumps(JOB, indent=2).replace("\n", "\r\n").encode(encoding)) == answer


def test_curl_sends_a_form_content_type(server, answer):
    command = ["curl", "-sS", "--noproxy", "*", "-H", "Prefer: wait=60", "-d", json.dumps(JOB)]
    reply = subprocess.run([*command, f"{server.url}/v1/jobs"], capture_output=True, check=True)
    assert json.loads(reply.stdout)["result"]["x"] == answer[-1]


NODE_JOB = """{A: [[1, 0, 0.6], [0, 1, 0.8]], b: [1.2, 1.6], name: "NA", model: {lambda: 5, mu: 0, k: undefined},
    bounds: {lower: [-Infinity, 0, -Infinity], upper: [Infinity, Infinity, 1.5]}}"""
OCTAVE_JOB = """struct("A", [1 0 0.6; 0 1 0.8], "b", [1.2; 1.6], "name", "NA",
    "model", struct("lambda", 5, "mu", 0, "k", []), "bounds", struct("lower", [-Inf 0 -Inf], "upper", [Inf Inf 1.5]))"""
R_JOB = """list(A = rbind(c(1, 0, 0.6), c(0, 1, 0.8)), b = c(1.2, 1.6), name = "NA", solver = list(),
    model = list(type = "l1_l2", lambda = 5, mu = 0, k = NULL, intercept = FALSE),
    bounds = list(lower = c(-Inf, 0, -Inf), upper = c(Inf, Inf, 1.5)))"""


@pytest.mark.parametrize(
    ("language", "arguments"),
    [
        ("node", NODE_JOB),
        ("octave", OCTAVE_JOB),
        ("octave", OCTAVE_JOB + ', "ConvertInfAndNaN", false'),
        ("r", R_JOB),
        ("r", R_JOB + ", auto_unbox = TRUE, digits = NA"),
        ("r", R_JOB.replace("c(1.2, 1.6)", "cbind(c(1.2, 1.6))") + ', na = "null", null = "null"'),
    ],
    ids=["node", "octave", "octave-infinity", "r", "r-unboxed", "r-nulls"],
)
def test_each_language_gets_the_same_answer(http, answer, language, arguments):
    assert solve(http, encode(language, arguments)) == answer


@pytest.mark.parametrize(
    ("a", "b", "shape"), [("[1 2 3]", "4", (1, 3)), ("[1; 2]", "[3; 6]", (2, 1)), ("2", "4", (1, 1))]
)
def test_octave_flattens_a_row_a_column_and_a_scalar(http, a, b, shape):
    body = encode("octave", f'struct("A", {a}, "b", {b}, "model", struct("lambda", 5, "mu", 0))')
    assert b"[[" not in body
    assert solve(http, body)[1:3] == shape


def test_operators_from_octave_and_r(http):
    factors = [{"type": "select", "size": 4, "rows": [2]}, {"type": "dct", "shape": [4]}]
    expected = solve(
        http, json.dumps({"A": {"type": "product", "factors": factors}, "b": [3], "model": {"mu": 0}})
    )
    octave = """struct("A", struct("type", "product", "factors", {{struct("type", "select", "size", 4, "rows", 2),
        struct("type", "dct", "shape", 4)}}), "b", 3, "model", struct("mu", 0))"""
    r = """list(A = list(type = "product", factors = list(list(type = "select", size = 4, rows = 2),
        list(type = "dct", shape = 4))), b = 3, model = list(mu = 0))"""
    assert solve(http, encode("octave", octave)) == solve(http, encode("r", r)) == expected


@pytest.mark.parametrize(
    ("language", "arguments", "pointer"),
    [
        ("node", "{A: [[1, 2], [NaN, 4]], b: [1, 2]}", "/A/1/0"),
        ("node", "{A: [[1, 2], [3, 4]], b: new Float64Array([1, 2])}", "/b"),
        ("octave", 'struct("A", [1 2; 3 4], "b", [1 Inf])', "/b/1"),
        ("r", "list(A = rbind(c(1, NA), c(3, 4)), b = c(1, 2))", "/A/0/1"),
        ("r", "list(A = diag(2), b = c(1, 2), bounds = list(lower = NaN))", "/bounds/lower/0"),
    ],
)
def test_a_value_that_is_not_a_number_is_pointed_at(http, language, arguments, pointer):
    assert refusal(http, encode(language, arguments))[0] == pointer


def test_python_nan_and_infinity_are_pointed_at(http):
    assert refusal(http, json.dumps(JOB | {"b": [1, np.nan]}))[0] == "/b/1"
    assert refusal(http, json.dumps(JOB | {"A": [[1, 0, 0], [0, 1, np.inf]]}))[0] == "/A/1/2"


def test_nested_columns_as_julia_writes_them_look_transposed(http):
    assert "transposed" in refusal(http, encode("r", R_JOB + ', matrix = "columnmajor"'))[1]


def test_a_mistyped_key_gets_the_nearest(http):
    pointer, detail = refusal(http, json.dumps(JOB | {"model": {"lamda": 5}}))
    assert pointer == "/model/lamda" and '"lambda"' in detail


def test_numbers_come_back_exactly(http):
    rng = np.random.default_rng(0)
    values = (rng.standard_normal(500) * 10.0 ** rng.integers(-300, 300, 500)).tolist()
    assert http.post("/v1/vectors", content=json.dumps(values)).json()["values"] == values


MATRIX = np.array([[1.5, 0, -2, 0], [0, 3, 0, 1250.25], [4, 0, 0, 0.5]])


def assert_uploads_as(http, file, matrix, **params):
    """With x fixed by equal bounds, the signal of a job is the uploaded basis times that x."""
    reply = http.post("/v1/matrices", content=file, params=params)
    assert reply.status_code == 201, reply.text
    rows, cols = matrix.shape
    x = (1024.0 ** np.arange(cols)).tolist()
    job = {"A": {"type": "identity", "size": rows}, "b": [1] * rows, "model": {"lambda": 1, "mu": 0}}
    job |= {"basis": {"type": "stored", "id": reply.json()["id"]}, "bounds": {"lower": x, "upper": x}}
    assert submit(http, json.dumps(job)).json()["result"]["signal"] == pytest.approx(matrix @ x, rel=1e-14)


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "f2", ">i2", "i8", "?"])
@pytest.mark.parametrize("order", "CF")
def test_numpy_files(http, dtype, order):
    matrix = MATRIX.astype(dtype, order=order)
    assert_uploads_as(http, saved(lambda file: np.save(file, matrix)), matrix)
    assert_uploads_as(http, saved(lambda file: np.savez_compressed(file, A=matrix, b=[1])), matrix, name="A")


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_scipy_sparse_files(http, layout):
    sparse = scipy.sparse.coo_array(MATRIX)
    sparse = sparse.tobsr((3, 2)) if layout == "bsr" else sparse.asformat(layout)
    assert_uploads_as(http, saved(lambda file: scipy.sparse.save_npz(file, sparse)), MATRIX)


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csc_array])
@pytest.mark.parametrize("matrix", [MATRIX, MATRIX.T @ MATRIX, MATRIX[:, :3] - MATRIX[:, :3].T])
def test_scipy_matlab_and_matrix_market_files(http, form, matrix):
    variables = {"note": "text", "A": form(matrix)}
    assert_uploads_as(
        http, saved(lambda file: scipy.io.savemat(file, variables, do_compression=True)), matrix
    )
    assert_uploads_as(http, saved(lambda file: scipy.io.mmwrite(file, form(matrix))), matrix)


@pytest.mark.parametrize("index", [True, False])
@pytest.mark.parametrize("options", [{}, {"sep": ";", "decimal": ","}, {"sep": "\t", "encoding": "utf-16"}])
def test_pandas_files(http, index, options):
    for frame in pd.DataFrame(MATRIX), pd.DataFrame(MATRIX, columns=list("abcd")):
        assert_uploads_as(
            http, saved(lambda file, frame=frame: frame.to_csv(file, index=index, **options)), MATRIX
        )


@pytest.mark.parametrize(
    ("language", "program", "count"),
    [
        (
            "octave",
            """A = [1.5 0 -2 0; 0 3 0 1250.25; 4 0 0 0.5]; S = sparse(A); F = single(A); save("-v6", "1", "A");
            save("-v7", "2", "S"); save("-v7", "3", "F"); save("-ascii", "4", "A"); save("5", "A"); csvwrite("6", A)""",
            6,
        ),
        (
            "r",
            """A <- rbind(c(1.5, 0, -2, 0), c(0, 3, 0, 1250.25), c(4, 0, 0, 0.5)); write.csv(A, "1");
            write.csv2(A, "2"); write.table(A, "3"); write.csv(A, "4", row.names = FALSE)""",
            4,
        ),
    ],
    ids=["octave", "r"],
)
def test_octave_and_r_files(http, tmp_path, language, program, count):
    run(language, program, tmp_path)
    for number in range(1, count + 1):
        assert_uploads_as(http, (tmp_path / str(number)).read_bytes(), MATRIX)
