"""Run the soak or a range of its seeds, or replay one seed and print its story."""

import argparse

from benchmarks.soak import run, soak
from benchmarks.soak.features import FEATURES
from benchmarks.soak.shift import INCIDENTS, run_seed


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.soak", description=__doc__)
    what = parser.add_mutually_exclusive_group()
    what.add_argument("--quick", action="store_true", help="a slice, as in CI")
    what.add_argument("--seeds", nargs=2, type=int, metavar=("FIRST", "LAST"))
    what.add_argument("--replay", type=int, metavar="SEED")
    parser.add_argument("--cores", type=int)
    parser.add_argument(
        "--without",
        nargs="+",
        default=[],
        choices=[incident.__name__ for incident in INCIDENTS],
        metavar="INCIDENT",
        help="with --seeds or --replay: leave these out, to narrow a failure down (%(choices)s)",
    )
    parser.add_argument(
        "--with",
        dest="having",
        nargs="+",
        default=[],
        choices=list(FEATURES),
        metavar="FEATURE",
        help="with --seeds: only those that draw all of these (%(choices)s)",
    )
    given = parser.parse_args()
    if given.replay is not None:
        if failure := run_seed(given.replay, given.without, tell=True).failure:
            raise SystemExit(f"Seed {given.replay} failed {failure}")
        print(f"Seed {given.replay} passed.")
    elif given.seeds:
        seeds = range(given.seeds[0], given.seeds[1] + 1)
        print(soak(seeds, 0, given.cores, given.without, given.having))
    elif given.having:
        parser.error("--with needs --seeds")
    elif given.without:
        parser.error("--without needs --seeds or --replay")
    else:
        print(run(given.quick, given.cores))


if __name__ == "__main__":
    main()
