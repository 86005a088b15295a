"""The entry point."""

import os
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, Self, Unpack, cast

from numpy.typing import ArrayLike

from ._arrays import Array, MatrixFile, slices
from ._design import Categories, Design, holds_numbers, require_columns
from ._errors import InvalidInputError, SolverWarning
from ._job import ENDED, WITH_RESIDUALS, Job
from ._names import axis_of, has_labels
from ._operators import Matrix, StoredMatrix, form_of
from ._options import Options
from ._records import Result, read_result
from ._request import Request
from ._transport import Transport, path
from ._uploads import Uploads, upload_file

_DEFAULT_URL = "http://127.0.0.1:8080"
_BATCH_VECTORS = 10_000
# About 80 MB of JSON, well under the server's default limit on a body.
_BATCH_VALUES = 4_000_000


class Client:
    """A connection to an ampda server, which threads may share.

    Args:
        url: The server. By default `$AMPDA_SERVER`, or else http://127.0.0.1:8080.
        api_key: The secret, if the server has keys. By default `$AMPDA_API_KEY`.
        timeout: The seconds to wait for any one reply. A solve may take as long as it needs.
        retry_for: The seconds to go on retrying while the server is busy or away.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 60.0,
        retry_for: float = 60.0,
    ) -> None:
        url = url or os.environ.get("AMPDA_SERVER") or _DEFAULT_URL
        key = (api_key or os.environ.get("AMPDA_API_KEY", "")).strip()
        self._transport = Transport(url if "://" in url else f"http://{url}", key, timeout, retry_for)
        self._uploads = Uploads(self._transport)

    def solve(self, A: Matrix, b: ArrayLike, **options: Unpack[Options]) -> Result:
        """The sparse x with b ≈ A @ x, and the measurements that are grossly wrong.

        A DataFrame or Series lends its labels to the result. `Options` lists the keywords, all optional.
        Ctrl-C cancels the job. Each of the result's warnings is also issued as a `SolverWarning`.
        """
        return self._await(self.submit(A, b, **options))

    def fit(
        self, table: Any, response: Hashable, *, categories: Categories = "auto", **options: Unpack[Options]
    ) -> Result:
        """Explains one column of a DataFrame by the others, with an intercept and intervals, as `ampda fit` does.

        `categories` names the columns to encode as 0/1 columns called `column=level`. "auto" stands for pandas'
        categories and for columns of few words. The result's `notes` say which those were, and its `predict`
        takes a DataFrame of new rows.
        """
        require_columns(table, [response])
        predictors = table.drop(columns=[response])
        design = Design.of(predictors, categories)
        if not holds_numbers(table[response]):
            raise TypeError(f"the response {response!r} must hold numbers")
        A = type(table)(design.matrix(predictors), index=table.index, columns=design.names, copy=False)
        labels = None if has_labels(table.index) else design.labels(predictors)
        defaults: Options = {"intercept": True, "intervals": True, "row_names": labels}
        given = cast(Options, {keyword: value for keyword, value in options.items() if value is not None})
        result = self._await(self.submit(A, table[response], **(defaults | given)))
        return replace(result, notes=design.notes, _design=design)

    def submit(self, A: Matrix, b: ArrayLike, **options: Unpack[Options]) -> Job:
        """Like `solve`, but returns as soon as the server has the job on disk."""
        request = Request(A, options)
        if options.get("joint"):
            frames = request.frames(cast(Iterable[ArrayLike], b), "joint=True takes a row for each frame")
            return Job(self._transport, self._post("/v1/jobs", request, list(frames)))
        return Job(self._transport, self._post("/v1/jobs", request, request.measurements(b, "b")))

    def solve_many(self, A: Matrix, b: Iterable[ArrayLike], **options: Unpack[Options]) -> list[Result]:
        """One result for each vector of `b`, such as the rows of an array, in order. They go in batches."""
        results: list[Result] = []
        request = Request(A, options)
        for vectors in _batches(request.frames(b, "use solve for a single vector")):
            try:
                results += self._solve_batch(request, vectors)
            except InvalidInputError as error:
                if results:
                    error.add_note(f"Indices of b count from vector {len(results)}, where this batch starts.")
                raise
        _warn_once_for_each_code(results)
        return results

    def upload(
        self,
        matrix: "Matrix | os.PathLike[str]",
        *,
        name: str | None = None,
        drop: Iterable[str | int] = (),
        categories: Iterable[str] = (),
    ) -> StoredMatrix:
        """Stores a matrix for use by any client with this key, until `delete_matrix`.

        `matrix` may be the path of any file that the server reads. `name` then picks an array or a sheet, and
        `drop` leaves columns out, by header or by number from 1. `categories` is "auto", or names the columns
        to encode. `solve` uploads a repeated array once anyway, but reads all of it to see that it is the same.
        """
        if isinstance(matrix, str | os.PathLike):
            columns = [drop] if isinstance(drop, str) else drop
            query = {"name": name, "drop": [f"#{c}" if isinstance(c, int) else c for c in columns]}
            query["categories"] = [categories] if isinstance(categories, str) else list(categories)
            given = {key: value for key, value in query.items() if value}
            return StoredMatrix(upload_file(self._transport, slices(Path(matrix).read_bytes()), given))
        if form_of(matrix) is None:
            document = upload_file(self._transport, MatrixFile(matrix, "matrix").body())
            return StoredMatrix(document, (axis_of(matrix, 0), axis_of(matrix, 1)))
        return StoredMatrix(self._uploads.post("/v1/matrices", lambda describe: describe(matrix, "matrix")))

    def matrix(self, matrix_id: str) -> StoredMatrix:
        return StoredMatrix(self._transport.get(path("matrices", matrix_id)))

    def delete_matrix(self, matrix: StoredMatrix) -> None:
        """Jobs that the server has already accepted still finish."""
        self._transport.delete(path("matrices", matrix.id))

    def job(self, job_id: str) -> Job:
        return Job(self._transport, self._transport.get(path("jobs", job_id)))

    def jobs(self, *, status: str | None = None, labels: Mapping[str, str] | None = None) -> Iterator[Job]:
        """The jobs that have this status and all these labels, newest first."""
        query: dict[str, Any] = {"limit": 200, "label": [f"{k}={v}" for k, v in (labels or {}).items()]}
        if status is not None:
            query["status"] = status
        while True:
            page = self._transport.get("/v1/jobs", query)
            yield from (Job(self._transport, document) for document in page["jobs"])
            if page["next_cursor"] is None:
                return
            query["cursor"] = page["next_cursor"]

    def close(self) -> None:
        """Removes the arrays that were uploaded implicitly, and closes the connections. Jobs stay."""
        self._uploads.close()
        self._transport.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<ampda.Client {self._transport.url}>"

    def _await(self, job: Job) -> Result:
        with self._cancel_if_interrupted(path("jobs", job.id)):
            result = job.result()
        for warning in result.warnings:
            warnings.warn(warning["message"], SolverWarning, stacklevel=3)
        return result

    def _post(self, route: str, request: Request, b: Array | list[Array]) -> Any:
        matrices, fields = request.matrices, request.fields(b)
        return self._uploads.post(
            route,
            lambda describe: {name: describe(matrix, name) for name, matrix in matrices.items()} | fields,
        )

    def _solve_batch(self, request: Request, vectors: list[Array]) -> list[Result]:
        batch = self._post("/v1/batches", request, vectors)
        route = path("batches", batch["id"])
        with self._cancel_if_interrupted(route):
            next(state for state in self._transport.watch(route, None) if state["status"] in ENDED)
        documents = self._transport.get(f"{route}/results{WITH_RESIDUALS}")["results"]
        # A job without a result raises its own error.
        return [
            read_result(job_id, document) if document else self.job(job_id).result()
            for job_id, document in zip(batch["job_ids"], documents, strict=True)
        ]

    @contextmanager
    def _cancel_if_interrupted(self, route: str) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt:
            self._transport.try_once("POST", f"{route}/cancel")
            raise


def _batches(vectors: Iterable[Array]) -> Iterator[list[Array]]:
    batch: list[Array] = []
    for vector in vectors:
        batch.append(vector)
        if len(batch) == _BATCH_VECTORS or len(batch) * vector.nbytes >= 8 * _BATCH_VALUES:
            yield batch
            batch = []
    if batch:
        yield batch


def _warn_once_for_each_code(results: list[Result]) -> None:
    by_code: dict[str, list[tuple[int, str]]] = {}
    for index, result in enumerate(results):
        for warning in result.warnings:
            by_code.setdefault(warning["code"], []).append((index, warning["message"]))
    for cases in by_code.values():
        index, message = cases[0]
        summary = f"{len(cases)} of {len(results)} vectors, first b[{index}]: {message}"
        warnings.warn(summary, SolverWarning, stacklevel=3)
