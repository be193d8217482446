"""Prints the tables of saved runs, or writes them into the docs."""

import argparse
from pathlib import Path

from bench import record, report
from bench.report import docs


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.report", description=__doc__)
    parser.add_argument("json", type=Path, nargs="+", help="saved runs; where two have an input, the later counts")
    parser.add_argument("--docs", action="store_true", help="update README.md, docs/performance.md and its charts")
    arguments = parser.parse_args()
    runs = [record.load(path) for path in arguments.json]
    if len({(run.settings.threads, run.settings.shrink, run.machine["processor"]) for run in runs}) > 1:
        parser.error("these runs differ in their threads, their sizes or their machine")
    saved, *later = runs
    for measurement in (m for run in later for m in run.measurements):
        saved.put(measurement)
    if not arguments.docs:
        print(report.markdown(saved))
    elif saved.settings.shrink:
        parser.error("a quick run's figures are not for the docs")
    elif failed := saved.failures():
        parser.error(f"run these again first: {'; '.join(failed)}")
    else:
        print(f"Wrote {', '.join(docs.update(saved)) or 'nothing: no suite is complete'}")


if __name__ == "__main__":
    main()
