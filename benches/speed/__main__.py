"""benches/run speed [lasso] [image] [gaussian] [batch] [--seed FIRST] [--seeds COUNT]"""

import argparse
import secrets
import warnings

from markdown import print_table
from server import Server

from . import gaussian, lasso, picture
from .rows import HEADER


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("parts", nargs="*")
    parser.add_argument("--seed", type=int, default=secrets.randbelow(10**6))
    parser.add_argument("--seeds", type=int, default=3)
    arguments = parser.parse_args()
    seeds = range(arguments.seed, arguments.seed + arguments.seeds)
    warnings.simplefilter("ignore")
    with Server() as server:
        parts = {
            "lasso": lasso.rows(server, seeds),
            "image": picture.rows(server, seeds),
            "batch": gaussian.batch_rows(server, seeds),
            "gaussian": gaussian.rows(server, seeds),
        }
        if unknown := set(arguments.parts) - set(parts):
            parser.error(f"there is no part {unknown.pop()!r}")
        print(f"Medians over the seeds {seeds.start} to {seeds.stop - 1}.")
        print_table(HEADER, (row.cells() for name in arguments.parts or parts for row in parts[name]))


if __name__ == "__main__":
    main()
