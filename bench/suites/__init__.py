"""What is multiplied, who runs, and who is compared with whom."""

from bench.suites import libraries, paper, resources

MAIN = libraries.SUITES | resources.SUITES
PAPER = paper.SUITES
SUITES = MAIN | PAPER
