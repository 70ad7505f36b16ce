"""Runs a soak's seeded rounds on all cores, and prints their tally."""

import faulthandler
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count

#: From a seed to the kind of problem that it drew, and that round's counts.
Round = Callable[[int], tuple[str, Counter[str]]]
_HANG_SECONDS = 600


def _unless_it_hangs(run_round: Round, seed: int) -> tuple[str, Counter[str]]:
    faulthandler.dump_traceback_later(_HANG_SECONDS, exit=True)
    try:
        return run_round(seed)
    finally:
        faulthandler.cancel_dump_traceback_later()


def soak(
    run_round: Round, first_seed: int, at_once: int, columns: Sequence[str], goal: tuple[str, int]
) -> dict[str, Counter[str]]:
    """Until the column that `goal` names reaches its number. Returns each kind's, and "all"."""
    tally: dict[str, Counter[str]] = defaultdict(Counter)
    began = time.monotonic()
    with ProcessPoolExecutor() as pool:
        for first in count(first_seed, at_once):
            for name, counts in pool.map(
                partial(_unless_it_hangs, run_round), range(first, first + at_once)
            ):
                tally[name].update(counts)
            if (total := sum(tally.values(), Counter()))[goal[0]] >= goal[1]:
                break
    tally["all"] = total
    print("| kind | " + " | ".join(columns) + " |\n|---" + "|--:" * len(columns) + "|")
    for name, counts in tally.items():
        print(f"| {name} | " + " | ".join(f"{counts[column]:,}" for column in columns) + " |")
    print(f"{time.monotonic() - began:.0f} seconds")
    return tally
