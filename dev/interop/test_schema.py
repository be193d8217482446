"""A real validator reads the job's JSON Schema, and judges jobs as the binary does."""

import copy
import json
import re

import jsonschema
import pytest
import yaml

from bench import process

SCHEMA = json.loads((process.ROOT / "docs" / "job.schema.json").read_text())
VALIDATOR = jsonschema.Draft7Validator(SCHEMA)
EXAMPLES = sorted(process.ROOT.glob("examples/**/job.yaml"))
SMALLEST = {"left": {"path": "a.csv"}, "right": "left", "output": {"path": "out"}}

GOOD = [
    ("left.path", ["a.csv", "${UNSET:-a}.csv"]),
    ("left.columns", {"row": 1, "col": "col", "value": None}),
    ("left.binary", "TRUE"),
    ("left.binary", "${UNSET:-true}"),
    ("left.delimiter", ","),
    ("right", "${UNSET:-left.T}"),
    ("multiply", None),
    ("multiply.mask", "left.T"),
    ("multiply.exclude", {"path": "a.csv", "transpose": True}),
    ("multiply.semiring", "${UNSET:-min}_plus"),
    ("multiply.top_k", "all"),
    ("multiply.top_k", "20"),
    ("multiply.top_k", "${UNSET:-20}"),
    ("multiply.min_value", -0.5),
    ("multiply.min_value", "1e-3"),
    ("output.path", 2024),
    ("output.if_exists", None),
    ("engine.memory", "1.5 GiB"),
    ("engine.memory", 1 << 30),
    ("engine.alpha", 1),
]
BAD = [
    ("left", None),
    ("left", "a.csv"),
    ("left", {"format": "csv"}),
    ("left.path", []),
    ("left.colums", {"row": 1, "col": 2}),
    ("left.columns", {"row": 1}),
    ("left.binary", "yes"),
    ("left.version", -1),
    ("left.partitions", {"day": []}),
    ("left.partitions", "${UNSET:-day}"),
    ("multiply", "${UNSET:-top_k}"),
    ("multiply.mask", {"path": "a.csv", "nulls": "drop"}),
    ("multiply.semiring", "times"),
    ("multiply.top_k", 0),
    ("multiply.top_k", 2.5),
    ("multiply.top_k", "$K"),
    ("multiply.min_value", "much"),
    ("output", {}),
    ("output.path", ""),
    ("output.layout", "csc"),
    ("engine.memory", "1,5GB"),
    ("engine.alpha", 0),
    ("engine.alpha", 1.5),
    ("engines", {}),
]


def test_the_schema_is_valid():
    jsonschema.Draft7Validator.check_schema(SCHEMA)


def test_examples_and_the_jobs_of_the_docs_pass():
    pages = [process.ROOT / "README.md", *process.ROOT.glob("docs/*.md")]
    snippets = [job for page in pages for job in re.findall(r"```yaml\n(.*?)```", page.read_text(), re.DOTALL)]
    assert EXAMPLES
    assert snippets
    for example in EXAMPLES:
        VALIDATOR.validate(yaml.safe_load(example.read_text()))
    for snippet in snippets:
        VALIDATOR.validate(SMALLEST | yaml.safe_load(snippet))


@pytest.mark.parametrize(("key", "value", "valid"), [(*case, True) for case in GOOD] + [(*case, False) for case in BAD])
def test_the_schema_and_the_binary_agree(tmp_path, key, value, valid):
    job = copy.deepcopy(SMALLEST)
    section, _, name = key.rpartition(".")
    (job.setdefault(section, {}) if section else job)[name] = value
    assert VALIDATOR.is_valid(job) == valid

    (tmp_path / "a.csv").write_text("row,col\n1,2\n")
    (tmp_path / "job.json").write_text(json.dumps(job))
    checked = process.run([process.SAGE_PIPE, "check", tmp_path / "job.json"], timeout=30)
    assert checked.exit_code == (0 if valid else 2), checked.stderr
