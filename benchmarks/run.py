"""python benchmarks/run.py [NAME ...]: print each figure, and exit 1 if one misses its bound."""

import sys
import warnings

import careers
import engine
import lotteries
import margins
import markets
import offices
import processes
import real_pools
import selection
import small_markets

import simdiv

BENCHMARKS = [
    *[engine.speed, engine.workers, engine.start_up, engine.report, engine.memory, engine.growth],
    *[engine.plugin_calls, processes.processes, processes.first_release, margins.balanced],
    *[
        lotteries.fair_lottery,
        selection.select,
        selection.categories,
        selection.tradeoff,
        selection.frontier,
        markets.match,
        offices.seat_matrix,
        offices.grid,
        markets.copies,
        small_markets.small_markets,
        careers.ladder,
        real_pools.sheet,
    ],
]


def main(names):
    warnings.simplefilter("ignore", simdiv.SimdivWarning)
    known, missed = {function.__name__: function for function in BENCHMARKS}, False
    if set(names) - set(known):
        return f"the benchmarks are: {', '.join(known)}"
    for name in names or known:
        print(name)
        for label, value, unit, most, least in known[name]():
            bound = f"at most {most}" if most else f"at least {least}" if least else ""
            miss = bool((most and value > most) or (least and value < least))
            print(
                f"  {label:<48}{value:9.2f} {unit:<3}{bound}{'  MISSED' if miss else ''}",
                flush=True,
            )
            missed |= miss
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
