"""What is multiplied, who runs, and who is compared with whom."""

from bench.suites import cliffs, libraries, paper, resources, searches, text

SUITES = searches.SUITES | libraries.SUITES | cliffs.SUITES | resources.SUITES | text.SUITES | paper.SUITES

_MAIN = ("names", "jaccard", "threshold", "top-k", "scoring", "product", *cliffs.SUITES)

# Names that stand for several suites.
GROUPS = {
    "main": _MAIN,
    "cliffs": tuple(cliffs.SUITES),
    "more": tuple(name for name in SUITES if name not in _MAIN and name not in paper.SUITES),
    "paper": tuple(paper.SUITES),
}
