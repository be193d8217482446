"""What `plan` says, against what `run` then does."""

import json

import numpy as np
import pyarrow as pa
import pytest

from bench import process

GRAPHS = ["email-Enron", "poisson3Da", "soc-Epinions1", "soc-Slashdot0902", "web-NotreDame", "wiki-Vote"]
SELECTIONS = {
    "all": {},
    "top_k": {"top_k": 10},
    "min_value": {"semiring": "plus_pair", "min_value": 3},
    "mask": {"mask": "left"},
    "triangle": {"triangle": "upper", "diagonal": False},
    "cosine": {"similarity": "cosine", "top_k": 20},
    "jaccard": {"similarity": "jaccard", "min_value": 0.2},
}
CASES = [(name, selection, False) for name in GRAPHS for selection in SELECTIONS]
CASES += [("web-NotreDame", "top_k", True), ("web-NotreDame", "jaccard", True)]
QUICK = [("email-Enron", "all", False), ("soc-Epinions1", "top_k", False), ("web-NotreDame", "jaccard", False)]


@pytest.fixture
def command(tmp_path):
    def call(name, left, right, *, multiply=None, engine=None, exit_code=0):
        job = {
            "left": left,
            "right": right,
            "multiply": multiply or {},
            "output": {"path": tmp_path / "out"},
            "engine": engine or {},
        }
        (tmp_path / "job.json").write_text(json.dumps(job, default=str))
        finished = process.run([process.SAGE_PIPE, name, tmp_path / "job.json"], timeout=120)
        assert finished.exit_code == exit_code, finished.stderr
        return finished

    return call


@pytest.mark.parametrize(
    ("name", "selection", "symmetrize"),
    [pytest.param(*case, marks=[] if case in QUICK else pytest.mark.full) for case in CASES],
)
def test_estimate_is_within_a_tenth(command, graph, name, selection, symmetrize):
    left = {"path": graph(name), "symmetrize": symmetrize}
    plan, run = (command(c, left, "left", multiply=SELECTIONS[selection]).summary() for c in ("plan", "run"))

    errors = {key: round(plan["estimate"][key] / run[key] - 1, 4) for key in ("rows", "entries", "bytes")}
    print(name, selection, errors, f"sampled {plan['estimate']['sampled_share']:.2f}")
    assert (plan["products"], plan["panels"]) == (run["products"], run["panels"])
    assert max(map(abs, errors.values())) <= 0.1


def test_a_hub_is_planned_within_the_budget(command, save):
    n = 1_000_000
    star = save(pa.table({"row": np.arange(n), "col": np.full(n, -7)}))

    finished = command("plan", {"path": star}, "left.T", multiply={"triangle": "upper"}, engine={"memory": "128MiB"})

    plan = finished.summary()
    assert plan["hubs"] == [{"id": "-7", "left_entries": n, "right_entries": n, "products": n * n, "share": 1}]
    assert plan["estimate"]["entries"] == pytest.approx(n * n / 2, rel=0.1)
    assert finished.peak_bytes <= 128 << 20


@pytest.mark.parametrize("stored", [False, pytest.param(True, marks=pytest.mark.full)])
def test_run_warns_by_a_bound_if_even_the_sample_has_no_room(command, save, tmp_path, stored):
    inner, cols = 40, 8_000_000
    left = save(pa.table({"row": np.repeat(np.arange(400), inner), "col": np.tile(np.arange(inner), 400)}), "left")
    right = save(pa.table({"row": np.arange(cols) % inner, "col": np.arange(cols)}), "right")
    engine = {"memory": "128MiB", "max_temp": "400MiB"} | ({"work_dir": tmp_path / "work"} if stored else {})

    finished = command("run", {"path": left}, {"path": right}, engine=engine, exit_code=4)

    assert "warning: scratch may take up to" in finished.stderr
    assert "inner id 0 causes the most products" in finished.stderr


@pytest.mark.full
def test_spills_are_foreseen(command, save):
    rows, cols = np.random.default_rng(1).integers(0, 2_000_000, (2, 8_000_000))
    left = {"path": save(pa.table({"row": rows, "col": cols, "value": rows / 7}))}
    small = {"memory": "128MiB"}

    plan = command("plan", left, "left", engine=small).summary()
    stopped = command("run", left, "left", engine=small | {"max_temp": "300MiB"}, exit_code=4)
    run = command("run", left, "left", engine=small | {"max_temp": plan["scratch_bytes"]["peak"]}).summary()

    assert "warning: scratch will take about" in stopped.stderr
    assert plan["panels"] == run["panels"] > 1
    assert run["spilled_bytes"] <= plan["scratch_bytes"]["spills"] <= 2 * run["spilled_bytes"]
