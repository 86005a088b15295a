"""The trials at full size: `benches/run faults [NAME...] [--seed N]`. Each prints a table, or fails."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable, Iterator

import numpy as np
from backends import Postgres
from markdown import print_table

from faults import cancellation, conformance, crashes, crowd, disk, load, memory, mixed, proxy
from faults.client import Broken, Figures, require
from faults.confinement import memory_cap

CAP = 2 << 30


def kills(seed: int) -> Iterator[Figures]:
    yield crashes.trial(kills=1000, seed=seed)


def callers(seed: int) -> Iterator[Figures]:
    outcome = crowd.trial(callers=1000, seed=seed)
    yield outcome.figures
    require(outcome.pause_s < 5, "there should be no pause of 5 s")


def judged(outcome: mixed.Outcome) -> Iterator[Figures]:
    yield outcome.figures
    require(not outcome.uncalled, f"the trial leaves out {sorted(outcome.uncalled)}")
    require(outcome.slowest_probe_s < 1, f"/healthz took {outcome.slowest_probe_s:.1f} s")


def mixed_sqlite(seed: int) -> Iterator[Figures]:
    yield from judged(mixed.on_sqlite(seconds=600, seed=seed))


def mixed_postgres(seed: int) -> Iterator[Figures]:
    with Postgres() as postgres:
        yield from judged(mixed.on_postgres(postgres, seconds=600, seed=seed))


def cancels(seed: int) -> Iterator[Figures]:
    kinds = cancellation.trial(size=1_000_000, latest_s=32, seed=seed)
    for name, delays in kinds.items():
        cpu_s, wall_s = max(delay.cpu_s for delay in delays), max(delay.wall_s for delay in delays)
        yield {name: f"{cpu_s:.2f} CPU s, {wall_s:.2f} s on the clock, at worst of {len(delays)} moments"}
    slow = [name for name, delays in kinds.items() if any(delay.cpu_s >= 1 for delay in delays)]
    require(not slow, f"these took a second to stop: {slow}")


def storage(seed: int) -> Iterator[Figures]:
    yield disk.filled_by_another_program(rounds=20, seed=seed)
    yield disk.restarted_while_full(seed)
    yield disk.filled_by_its_callers(seed)
    yield disk.damaged_blobs(rounds=20, seed=seed)


def burst(seed: int) -> Iterator[Figures]:
    with memory_cap(CAP) as launcher:
        yield memory.burst(size=4, cap=CAP, seed=seed, launcher=launcher)
        yield memory.downloads(size=1 << 20, cap=CAP, seed=seed, launcher=launcher)


def endurance(seed: int) -> Iterator[Figures]:
    with memory_cap(CAP) as launcher:
        resident = memory.endurance(jobs=50_000, seed=seed, launcher=launcher)
    yield {"Resident MiB after each 5,000 of 50,000 jobs": ", ".join(f"{size:.1f}" for size in resident)}
    require(resident[-1] <= 1.05 * resident[4], "the second half of the jobs added over 5%")


def busy(seed: int) -> Iterator[Figures]:
    polls = load.polls_while_busy(streams=1000, size=4, uploads=30, seed=seed)
    median, high, worst = np.percentile(polls, [50, 99, 100]) * 1e3
    yield {
        f"{len(polls):,} polls": f"median {median:.1f} ms, 99th percentile {high:.1f} ms, worst {worst:.0f} ms"
    }
    require(high < 50, "the 99th percentile should be under 50 ms")


def history(seed: int) -> Iterator[Figures]:
    medians = load.reads_by_size(few=10_000, many=100_000, repeats=300, seed=seed)
    for name, (few, many) in medians.items():
        yield {name: f"{few * 1e3:.2f} ms at 10,000 jobs, {many * 1e3:.2f} ms at 100,000: {many / few:.2f}x"}
    require(all(many <= 2 * few for few, many in medians.values()), "no read should be over 2x as slow")


def nginx(seed: int) -> Iterator[Figures]:
    # nginx gives up on a reply that is silent for 60 s.
    yield proxy.trial(rounds=100, quiet_s=70, seed=seed)


def spec(seed: int) -> Iterator[Figures]:
    yield conformance.trial(examples=300, seed=seed)


TRIALS: dict[str, Callable[[int], Iterator[Figures]]] = {
    trial.__name__: trial
    for trial in (
        kills,
        callers,
        mixed_sqlite,
        mixed_postgres,
        cancels,
        storage,
        burst,
        endurance,
        busy,
        history,
        nginx,
        spec,
    )
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="faults", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(TRIALS)}; all by default")
    parser.add_argument("--seed", type=int, default=1)
    arguments, broken = parser.parse_args(), []
    if unknown := set(arguments.names) - set(TRIALS):
        parser.error(f"there is no trial {unknown.pop()!r}; there are: {', '.join(TRIALS)}")
    for name in arguments.names or TRIALS:
        try:
            rows = (row for figures in TRIALS[name](arguments.seed) for row in figures.items())
            print_table([name, "Measured"], rows)
        except Broken as promise:
            broken.append(f"{name}: {promise}")
    sys.exit("\n".join(broken) or None)


if __name__ == "__main__":
    main()
