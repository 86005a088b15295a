"""`benches/run scorecard [PATTERN ...]`: a row for each family, or for each kind whose `family: name` matches."""

import argparse
import warnings
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path

import ours
from markdown import print_table

from . import awkward, contaminated, fields, gallery, measured, signals, textbook
from .cases import Kind, Solve
from .lmrob import Lmrob
from .tally import HEADER, cells, outcomes

TABLES = ("contaminated", "textbook", "ordinary")


def families(data: Path | None) -> dict[str, Iterator[Kind]]:
    made = {
        "gallery": gallery.kinds(),
        "reported": gallery.reported_kinds(),
        "contaminated": contaminated.kinds(),
        "awkward": awkward.kinds(),
        "fields": fields.kinds(),
        "signals": signals.kinds(),
    }
    if data is not None:
        made["textbook"], made["ordinary"] = textbook.labelled_kinds(data), textbook.ordinary_kinds(data)
        made["measured"] = measured.kinds(data)
    return made


def rows(flags: argparse.Namespace, solve: Solve) -> Iterator[list[object]]:
    for family, kinds in families(flags.data).items():
        ended = []
        for kind in kinds if family in TABLES or not flags.lmrob else ():
            name = f"{family}: {kind.name}"
            if any(fnmatch(name, f"{pattern}*") for pattern in flags.patterns or [""]):
                ended += (own := list(outcomes(kind, flags.seed, solve)))
                yield from [[name, *cells(own)]] if flags.patterns else []
        yield from [[family, *cells(ended)]] if ended else []


def main() -> None:
    parser = argparse.ArgumentParser("scorecard", description=__doc__)
    parser.add_argument("patterns", nargs="*", help="such as awkward, or '*: mri'")
    parser.add_argument("--data", type=Path, help="the absolute path of the measured data")
    parser.add_argument("--seed", type=int, default=12000, help="the first")
    parser.add_argument("--lmrob", action="store_true", help="score R's robustbase instead, on the tables")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    with ours.service() as client:
        solve: Solve = Lmrob().solve if flags.lmrob else lambda job: client.submit(**job).result()
        print_table(["Family", *HEADER], rows(flags, solve))


if __name__ == "__main__":
    main()
