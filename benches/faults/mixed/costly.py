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
    """Many sheets of repeated cells, none of which is large by itself."""
    cell = f'<table:table-cell table:number-columns-repeated="{COLUMNS}" office:value-type="string" office:string-value="a"/>'
    row = f'<table:table-row table:number-rows-repeated="{COLUMNS}">{cell}</table:table-row>'
    sheets = (f'<table:table table:name="s{n}">{row}</table:table>' for n in range(1 + cells // COLUMNS**2))
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(
            "content.xml", f"<office:document-content>{''.join(sheets)}</office:document-content>"
        )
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
