"""Measures sage-pipe beside its peers, and prints Markdown tables. Exits with 1 if any contender failed."""

import argparse
import os
import signal
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from bench import inputs, report
from bench.inputs.real import UnavailableError
from bench.measure import measure
from bench.process import ROOT
from bench.record import Record, Settings
from bench.suites import GROUPS, SUITES

_QUICK_SHRINK = 6


def _positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def _arguments() -> argparse.Namespace:
    results = ROOT / "bench" / "results" / time.strftime("%Y%m%d-%H%M%S.json")
    contenders = list(dict.fromkeys(name for suite in SUITES.values() for name in suite.contenders))
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    add = parser.add_argument
    add("--quick", action="store_true", help="small inputs, and one run of each")
    groups = "; ".join(f"{group} is {', '.join(suites)}" for group, suites in GROUPS.items())
    add("--suites", nargs="+", choices=[*GROUPS, *SUITES], default=["main"], metavar="NAME", help=groups)
    add("--inputs", nargs="+", choices=inputs.INPUTS, metavar="NAME", help="of %(choices)s (default: each suite's)")
    add("--contenders", nargs="+", choices=contenders, default=contenders, metavar="NAME", help="of %(choices)s")
    add("--repeats", type=_positive, help="the most runs of a contender on an input (default: 3)")
    add("--patience", type=_positive, default=3, help="seconds that those runs may take in all (default: %(default)s)")
    add("--threads", type=_positive, default=os.cpu_count(), help="for every contender (default: %(default)s)")
    add("--timeout", type=_positive, default=180, help="seconds for one run (default: %(default)s)")
    add("--folder", type=Path, default="/dev/shm", help="for outputs (default: %(default)s)")
    add("--cache", type=Path, default=ROOT / ".tools" / "bench-inputs", help="keeps inputs (default: %(default)s)")
    add("--disk", type=Path, default="/var/tmp", help="for scratch, and the run on disk (default: %(default)s)")
    add("--json", type=Path, default=results, help="where to save every sample (default: in bench/results/)")
    arguments = parser.parse_args()
    for option in ("folder", "disk"):
        if not getattr(arguments, option).is_dir():
            parser.error(f"{getattr(arguments, option)} is not a folder (pick one with --{option})")
    named = dict.fromkeys(suite for name in arguments.suites for suite in GROUPS.get(name, [name]))
    arguments.suites = [s for s in named if SUITES[s].contenders.keys() & arguments.contenders]
    if not arguments.suites:
        parser.error("none of these contenders runs in these suites")
    return arguments


def _inputs(suite: str, arguments: argparse.Namespace) -> Sequence[str]:
    names = arguments.inputs or SUITES[suite].inputs
    if arguments.quick and not arguments.inputs:
        names = ["wiki-Vote" if name in inputs.GRAPHS else name for name in names]
    return list(dict.fromkeys(names))


def main() -> int:
    arguments = _arguments()
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the folders are removed
    settings = Settings(
        repeats=arguments.repeats or (1 if arguments.quick else 3),
        patience=arguments.patience,
        threads=arguments.threads,
        timeout=arguments.timeout,
        shrink=_QUICK_SHRINK if arguments.quick else 0,
        folder=str(arguments.folder.resolve()),
        disk=str(arguments.disk.resolve()),
    )
    record = Record(settings)
    store = inputs.Store(arguments.cache.resolve(), settings.shrink)
    for suite in arguments.suites:
        for name in _inputs(suite, arguments):
            try:
                operands = store.operands(name)
            except UnavailableError as error:
                print(f"Skipping {suite} on {name}: {error}", file=sys.stderr)
                continue
            for so_far in measure(suite, name, operands, arguments.contenders, settings):
                record.put(so_far)
                record.save(arguments.json)
    if not record.measurements:
        return 0
    print(report.markdown(record))
    print(f"Saved {arguments.json}", file=sys.stderr)
    return int(bool(record.failures()))


if __name__ == "__main__":
    sys.exit(main())
