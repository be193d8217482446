"""Shards that share nothing but a bucket."""

import signal
import subprocess
import threading

import pytest
from oracle import as_tuples, product, random_matrix
from test_buckets import SQUARE, bucket, only, parquet, started, writes  # noqa: F401

from bench import process


class Job:
    """Its work_dir and its output are in the bucket, and it refuses an output that exists."""

    def __init__(self, place, source="in", block_size="1MiB", **keys):
        self.environment = place.server.environment()
        engine = {"work_dir": f"{place.root}/work", "block_size": block_size}
        self.file = place.command(source, output={"layout": "coo"}, engine=engine, **keys)[-1]

    def __call__(self, command, *flags, exit_code=0):
        finished = process.run([process.SAGE_PIPE, command, self.file, *flags], 60, self.environment)
        assert finished.exit_code == exit_code, finished.stderr
        return finished.summary()

    def start(self, shard):
        return subprocess.Popen([process.SAGE_PIPE, "run", self.file, "--shard", shard], env=self.environment)


@only("s3")
def test_shards_and_commit_may_be_killed_and_repeated(bucket):  # noqa: F811
    job, once = Job(bucket), threading.Lock()
    job("prepare")

    def kill(request):
        if writes(request, ".part") and once.acquire(blocking=False):
            killed.kill()

    bucket.proxy.reset(kill)
    killed = job.start("1/3")
    assert killed.wait(60) == -signal.SIGKILL
    assert [shard.wait(60) for shard in list(map(job.start, ["0/3", "0/3", "2/3"]))] == [0, 0, 0]
    assert "missing: 1 (" in job("commit", "--shards", "3", exit_code=2)["error"]
    job("run", "--shard", "1/3")
    first = job("commit", "--shards", "3")
    assert not [request for request in bucket.proxy.requests if "a.parquet" in request.url]
    assert bucket.entries() == SQUARE
    assert not [name for name in bucket.contents("work/") if name.endswith((".part", ".checkpoint", ".lease"))]

    assert job("run", "--shard", "0/3")["status"] == "skipped"
    measured = {"seconds": None, "peak_memory_bytes": None}
    assert job("commit", "--shards", "3") | measured == first | measured
    bucket.put("out/part-00000.parquet", bucket.contents("out/")["part-00001.parquet"])
    assert "already exists" in job("commit", "--shards", "3", exit_code=2)["error"]


@only("s3")
def test_a_shard_fetches_only_its_part_of_left(bucket):  # noqa: F811
    left, right = (
        random_matrix(1, range(5000), entries=200_000, floats=False),
        random_matrix(2, entries=50, floats=False),
    )
    bucket.put("tall/a.parquet", parquet(left))
    bucket.put("small/a.parquet", parquet(right))
    job = Job(bucket, "tall", "64KiB", right={"path": f"{bucket.root}/small"})
    stored = job("prepare")["work_dir"]["bytes"]

    def share_fetched(*arguments):
        bucket.proxy.reset()
        reported = job(*arguments)["work_dir"]["fetched_bytes"]
        seen = sum(r.answered_bytes for r in bucket.proxy.requests if r.method == "GET" and ".blocks" in r.url)
        assert reported == pytest.approx(seen, abs=0.15 * stored)  # a fetch ahead may be cut short
        return reported / stored

    assert all(0.2 < share_fetched("run", "--shard", f"{i}/4") < 0.6 for i in range(4))
    assert share_fetched("commit", "--shards", "4") < 0.01
    assert bucket.entries() == as_tuples(product(left, right))
