"""Files of a few kilobytes that hold about `cells` values each."""

from __future__ import annotations

import gzip
import io
import zipfile

import numpy as np
import pyarrow
import pyarrow.parquet

COLUMNS = 200


def ods(cells: int) -> bytes:
    """Many sheets of repeated words, none of which is large by itself, and one of a repeated number."""

    def sheet(name: object, rows: int, value: str) -> str:
        cell = f'<table:table-cell table:number-columns-repeated="{COLUMNS}" {value}/>'
        row = f'<table:table-row table:number-rows-repeated="{rows}">{cell}</table:table-row>'
        return f'<table:table table:name="{name}">{row}</table:table>'

    word, number = (
        'office:value-type="string" office:string-value="a"',
        'office:value-type="float" office:value="1.5"',
    )
    sheets = "".join(sheet(n, COLUMNS, word) for n in range(100)) + sheet(
        "numbers", 1 + cells // COLUMNS, number
    )
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("content.xml", f"<office:document-content>{sheets}</office:document-content>")
    return file.getvalue()


def parquet(cells: int) -> bytes:
    column, file = pyarrow.array(np.full(1 + cells // COLUMNS, 1.5)), io.BytesIO()
    pyarrow.parquet.write_table(pyarrow.table({f"c{n}": column for n in range(COLUMNS)}), file)
    return file.getvalue()


def gzipped_csv(cells: int) -> bytes:
    return gzip.compress((b"1," * (COLUMNS - 1) + b"1\n") * (1 + cells // COLUMNS))


def npz(cells: int) -> bytes:
    file = io.BytesIO()
    np.savez_compressed(file, A=np.ones((1 + cells // COLUMNS, COLUMNS), np.int8))
    return file.getvalue()


WRITERS = (ods, parquet, gzipped_csv, npz)
