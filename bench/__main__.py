"""Measures sage-pipe beside its peers, and prints Markdown tables. Exits with 1 if any contender failed."""

import argparse
import os
import sys
import time
from pathlib import Path

from bench import inputs, report
from bench.measure import Settings, measure
from bench.process import ROOT
from bench.suites import SUITES


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _arguments() -> argparse.Namespace:
    results = ROOT / "bench" / "results" / time.strftime("%Y%m%d-%H%M%S.json")
    contenders = list(dict.fromkeys(name for suite in SUITES.values() for name in suite.contenders))
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="default to small inputs and one run of each")
    add("--suites", nargs="+", choices=SUITES, default=SUITES, metavar="NAME", help="of %(choices)s (default: all)")
    add("--inputs", nargs="+", choices=inputs.INPUTS, metavar="NAME", help="of %(choices)s (default: the large ones)")
    add("--contenders", nargs="+", choices=contenders, default=contenders, metavar="NAME", help="of %(choices)s")
    add("--repeats", type=_positive, help="runs of each contender on each input (default: 5)")
    add("--threads", type=_positive, default=os.cpu_count(), help="for every contender (default: %(default)s)")
    add("--timeout", type=_positive, default=300, help="seconds for one run (default: %(default)s)")
    add("--folder", type=Path, default="/dev/shm", help="for inputs and outputs (default: %(default)s)")
    add("--json", type=Path, default=results, help="where to save every sample (default: in bench/results/)")
    arguments = parser.parse_args()
    if not arguments.folder.is_dir():
        parser.error(f"{arguments.folder} is not a folder (pick one with --folder)")
    arguments.suites = [
        s for s in SUITES if s in arguments.suites and SUITES[s].contenders.keys() & arguments.contenders
    ]
    if not arguments.suites:
        parser.error("none of these contenders runs in these suites")
    return arguments


def main() -> int:
    arguments = _arguments()
    settings = Settings(
        contenders=list(dict.fromkeys(arguments.contenders)),
        repeats=arguments.repeats or (1 if arguments.quick else 5),
        threads=arguments.threads,
        timeout=arguments.timeout,
        folder=str(arguments.folder.resolve()),
    )
    measurements = []
    for suite in arguments.suites:
        for name in arguments.inputs or (inputs.QUICK if arguments.quick else SUITES[suite].inputs):
            try:
                measurements.append(measure(suite, name, settings))
            except inputs.UnavailableError as error:
                print(f"Skipping {suite} on {name}: {error}", file=sys.stderr)
                continue
            report.save(arguments.json, measurements, settings)
    if not measurements:
        return 0
    print(report.markdown(measurements, settings))
    print(f"Saved {arguments.json}", file=sys.stderr)
    return int(any(s.failure and not s.timed_out for m in measurements for s in m.series.values()))


if __name__ == "__main__":
    sys.exit(main())
