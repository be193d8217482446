"""Prints the tables of a saved run, and draws its charts."""

import argparse
from pathlib import Path

from bench import record, report
from bench.report import charts


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.report", description=__doc__)
    parser.add_argument("json", type=Path, help="a file that the benchmark saved")
    parser.add_argument("--charts", type=Path, metavar="FOLDER", help="write SVG charts here")
    arguments = parser.parse_args()
    saved = record.load(arguments.json)
    print(report.markdown(saved))
    if arguments.charts:
        charts.draw(saved, arguments.charts)


if __name__ == "__main__":
    main()
