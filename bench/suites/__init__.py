"""What is multiplied, who runs, and who is compared with whom."""

from bench.suites import libraries, paper, resources, text

MAIN = libraries.SUITES | resources.SUITES | text.SUITES
PAPER = paper.SUITES
SUITES = MAIN | PAPER
