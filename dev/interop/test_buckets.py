"""Jobs that read and write S3, Google Cloud Storage and Azure Blob Storage."""

import collections
import contextlib
import io
import itertools
import json
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.fs
import pyarrow.parquet as pq
import pytest
from deltalake import DeltaTable, write_deltalake
from oracle import as_tuples, fingerprint, product, random_matrix
from proxy import ASKED_PAUSE, CUT_BODY, LOSE_ANSWER, RESET, SLOW_DOWN
from servers import ACCOUNT, REGION, SECRET, Azurite, FakeGCS, Moto

from bench import process, readback

MATRIX = random_matrix(1, floats=False)
SQUARE = as_tuples(product(MATRIX, MATRIX))
SMALL_PARTS = {"layout": "coo", "file_size": "64KiB", "if_exists": "overwrite"}
SERVERS = {"s3": Moto, "gs": FakeGCS, "az": Azurite}
NUMBERS = itertools.count()


def only(*schemes):
    return pytest.mark.parametrize("bucket", schemes, indirect=True)


def parquet(table, **options):
    file = io.BytesIO()
    pq.write_table(table, file, **options)
    return file.getvalue()


def crossing(rows, cols):
    """A matrix whose square has a dense block of random floats, which do not compress."""
    row = np.concatenate([np.arange(1, rows + 1), np.zeros(cols, int)])
    col = np.concatenate([np.zeros(rows, int), -np.arange(1, cols + 1)])
    return pa.table({"row": row, "col": col, "value": np.random.default_rng(0).random(rows + cols)})


class Bucket:
    """A new bucket, which has MATRIX in the folder `in`."""

    def __init__(self, server, folder):
        self.server, self.proxy, self.folder = server, server.proxy, folder
        self.name = f"bucket-{next(NUMBERS)}"
        self.root = f"{server.scheme}://{self.name}"
        server.create(self.name)
        server.proxy.reset()
        self.put("in/a.parquet", parquet(MATRIX[:1000]))
        self.put("in/day=1%2F2/b c+d.parquet", parquet(MATRIX[1000:]))

    def put(self, key, content):
        self.server.put(self.name, key, content)

    def contents(self, prefix=""):
        """Everything but the input."""
        names = sorted(n for n in self.server.names(self.name) if n.startswith(prefix) and not n.startswith("in/"))
        return {name.removeprefix(prefix): self.server.get(self.name, name) for name in names}

    def entries(self, prefix="out/"):
        """Of a complete output in the coo layout."""
        files = self.contents(prefix)
        assert files.pop("_SUCCESS") == b""
        assert list(files) == [f"part-{i:05}.parquet" for i in range(len(files))]
        return as_tuples(pa.concat_tables(pq.read_table(pa.py_buffer(file)) for file in files.values()))

    def command(self, source="in", target="out", table=None, **keys):
        left, output = (path if "://" in path else f"{self.root}/{path}" for path in (source, target))
        job = {"left": {"path": left, "columns": {"row": "row", "col": "col", "value": "value"}}, "right": "left"}
        job["left"] |= table or {}
        usual = {"layout": "coo", "if_exists": "overwrite"} if target.endswith(".parquet") else SMALL_PARTS
        job |= keys | {"output": {"path": output, **keys.get("output", usual)}}
        job_file = self.folder / f"job-{next(NUMBERS)}.json"
        job_file.write_text(json.dumps(job))
        return [process.SAGE_PIPE, "run", job_file]

    def run(self, *paths, exit_code=0, **keys):
        finished = process.run(self.command(*paths, **keys), 120, self.server.environment())
        assert SECRET not in finished.stdout + finished.stderr
        assert finished.exit_code == exit_code, finished.stderr
        return finished

    def signal_at(self, number, moment, *paths, **keys):
        """Runs a job, and signals it during the first request that moment picks. Returns the exit code."""
        once = threading.Lock()

        def rule(request):
            if moment(request) and once.acquire(blocking=False):
                job.send_signal(number)

        self.proxy.reset(rule)
        with subprocess.Popen(self.command(*paths, **keys), env=self.server.environment()) as job:
            job.wait(120)
        self.proxy.reset()
        return job.returncode


@pytest.fixture(scope="module")
def started():
    """Starts each server when it is first needed."""
    with contextlib.ExitStack() as stack:
        servers = {}

        def start(scheme):
            if scheme not in servers:
                servers[scheme] = stack.enter_context(SERVERS[scheme]().running())
            return servers[scheme]

        yield start


@pytest.fixture
def bucket(request, started, tmp_path):
    return Bucket(started(request.param), tmp_path)


def writes(request, name):
    return request.method in ("PUT", "POST") and request.mentions(name)


@only(*SERVERS)
def test_equals_the_local_result_despite_faults(bucket, multiply, save):
    # Every other request fails, in turn in each way, but none more than twice.
    faults, failures, met = itertools.cycle([503, RESET, 429, CUT_BODY, 500, LOSE_ANSWER]), collections.Counter(), set()
    turns = itertools.cycle([True, False])

    def rule(request):
        key = request.method, request.url
        if not next(turns) or failures[key] == 2:
            return None
        failures[key] += 1
        met.add(fault := next(faults))
        return fault

    bucket.run(output=SMALL_PARTS | {"file_size": "32KiB"}, multiply={"semiring": "max_plus"})
    bucket.proxy.reset(rule)
    summary = bucket.run().summary()

    local = multiply(save(MATRIX), "left", output=SMALL_PARTS)
    assert bucket.entries() == readback.entries(local.path).fetchall() == SQUARE
    assert len(bucket.contents()) == summary["files"] + 1 > 2
    assert len(met) == 6


@only(*SERVERS)
def test_large_files_despite_faults(bucket, multiply, save):
    matrix, seen = crossing(1500, 1500), collections.Counter()
    faults = itertools.cycle([LOSE_ANSWER, 503, RESET])

    def rule(request):
        seen[request.url] += 1
        return next(faults) if writes(request, "out.parquet") and seen[request.url] == 1 else None

    bucket.put("in/a.parquet", parquet(matrix))
    bucket.proxy.reset(rule)
    summary = bucket.run("in/a.parquet", "out.parquet", output={}).summary()

    [(name, content)] = bucket.contents().items()
    assert (name, summary["bytes"]) == ("out.parquet", len(content))
    assert len(content) > 16 << 20
    assert pq.read_table(pa.py_buffer(content)) == pq.read_table(multiply(save(matrix), "left", suffix=".parquet").path)


@only(*SERVERS)
def test_a_pause_that_is_asked_for_is_kept_and_reported(bucket):
    times = []

    def rule(request):
        if not writes(request, "out/part-00000"):
            return None
        times.append(time.monotonic())
        return SLOW_DOWN if len(times) == 1 else None

    bucket.proxy.reset(rule)
    [warning] = bucket.run().summary()["warnings"]

    assert warning.startswith(f"{bucket.root}: HTTP 503")
    assert times[1] - times[0] >= ASKED_PAUSE
    assert bucket.entries() == SQUARE


@only("s3")
def test_every_file_has_the_kms_key(bucket, monkeypatch):
    environment = bucket.server.environment() | {"AWS_SSE_KMS_KEY_ID": "alias/ours", "AWS_REQUEST_PAYER": "requester"}
    monkeypatch.setattr(bucket.server, "environment", lambda: environment)
    bucket.run(engine={"work_dir": f"{bucket.root}/work"})

    assert bucket.entries() == SQUARE
    for name in bucket.contents():
        assert bucket.server.client.head_object(Bucket=bucket.name, Key=name)["SSEKMSKeyId"] == "alias/ours"


@pytest.mark.parametrize(
    ("bucket", "form"),
    [
        ("s3", "s3a://{}"),
        ("s3", "s3n://{}"),
        ("gs", "gcs://{}"),
        ("az", f"abfss://{{}}@{ACCOUNT}.dfs.core.windows.net"),
        ("az", f"wasbs://{{}}@{ACCOUNT}.blob.core.windows.net"),
    ],
    indirect=["bucket"],
)
def test_url_forms(bucket, form):
    root = form.format(bucket.name)
    bucket.run(f"{root}/in/**/*.parquet", f"{root}/to/day=1%2F2 +é/")
    assert bucket.entries("to/day=1%2F2 +é/") == SQUARE
    assert "overlaps" in bucket.run("in", f"{root}/in/out", exit_code=2).stderr


@only(*SERVERS)
def test_hive_folders_and_delta_tables(bucket):
    rows = MATRIX.append_column("shop", pa.array([["a b", "50%/é", None][i % 3] for i in range(len(MATRIX))]))
    local = bucket.folder / "in"
    pq.write_to_dataset(rows, local / "hive", partition_cols=["shop"])
    write_deltalake(local / "delta", rows, partition_by=["shop"])
    DeltaTable(local / "delta").create_checkpoint()
    DeltaTable(local / "delta").delete("shop = 'a b'")
    for file in local.rglob("*.*"):
        bucket.put(file.relative_to(bucket.folder).as_posix(), file.read_bytes())
    rest = rows.filter(pc.field("shop").is_null() | (pc.field("shop") != "a b")).drop_columns("shop")
    square = as_tuples(product(rest, rest))

    for source, table, expected in [
        ("in/hive", {"partitions": {"shop": ["50%/é", "__HIVE_DEFAULT_PARTITION__"]}}, square),
        ("in/delta", {}, square),
        ("in/delta", {"version": 0}, SQUARE),
    ]:
        bucket.run(source, table=table)
        assert bucket.entries() == expected


@only("s3")
def test_pyarrow_reads_from_the_server(bucket):
    bucket.run()
    s3 = pyarrow.fs.S3FileSystem(
        access_key=ACCOUNT, secret_key=SECRET, region=REGION, endpoint_override=bucket.server.endpoint
    )
    assert as_tuples(pq.read_table(f"{bucket.name}/out", filesystem=s3)) == SQUARE


@only(*SERVERS)
@pytest.mark.parametrize("target", ["out", "out.parquet"])
def test_if_exists(bucket, target):
    bucket.put(f"{target}/", b"")  # as a console marks a folder
    bucket.run("in", target, output={})
    first = bucket.contents()

    assert "already exists" in bucket.run("in", target, output={}, exit_code=2).stderr
    assert bucket.run("in", target, output={"if_exists": "skip"}).summary()["status"] == "skipped"
    assert bucket.contents() == first
    bucket.run("in", target)
    assert bucket.contents() != first

    bucket.put("out/part-00000.parquet" if target == "out" else target, parquet(MATRIX))
    assert "did not write" in bucket.run("in", target, exit_code=2).stderr


@only(*SERVERS)
def test_output_at_the_root(bucket):
    other = Bucket(bucket.server, bucket.folder)
    bucket.name += "-empty"
    bucket.server.create(bucket.name)
    for _ in range(2):
        other.run("in", f"{bucket.server.scheme}://{bucket.name}")
        assert bucket.entries("") == SQUARE


@only(*SERVERS)
def test_credentials_for_the_output_alone(bucket):
    bucket.proxy.reset(lambda r: 403 if r.mentions(".sage-pipe-") and not r.mentions("out/.sage-pipe-") else None)
    bucket.run()
    assert bucket.entries() == SQUARE
    assert all(name.startswith("out/") for name in bucket.contents())


@only(*SERVERS)
@pytest.mark.parametrize(
    ("methods", "status", "advice"),
    [("PUT POST", 501, "local folder"), ("PUT POST", 403, "right to write"), ("DELETE", 403, "right to delete")],
)
def test_what_would_stop_publishing_is_found_first(bucket, methods, status, advice):
    bucket.run()
    before = bucket.contents()
    bucket.proxy.reset(lambda request: status if request.method in methods else None)
    summary = bucket.run(exit_code=2).summary()
    assert advice in summary["error"]
    assert summary["seconds"]["ingest"] == summary["seconds"]["multiply"] == 0
    assert bucket.contents() == before


@only(*SERVERS)
def test_overlapping_runs(bucket):
    def run(k):
        return bucket.run(output=SMALL_PARTS | {"if_exists": "skip"}, multiply={"top_k": k}).summary()

    bucket.proxy.reset(delay=0.02)
    with ThreadPoolExecutor() as pool:
        summaries = list(pool.map(run, [100, 110, 120]))

    [winner] = [summary for summary in summaries if summary["status"] != "skipped"]
    assert len(bucket.entries()) == winner["entries"]
    assert len(bucket.contents()) == winner["files"] + 1


@only(*SERVERS)
def test_a_rerun_mends_a_killed_swap(bucket):
    assert bucket.signal_at(signal.SIGKILL, lambda r: writes(r, "out/part-00001")) == -signal.SIGKILL
    assert "_SUCCESS" not in bucket.contents("out/")
    bucket.run(output=SMALL_PARTS | {"if_exists": "error"})
    assert bucket.entries() == SQUARE


@only("gs")  # whose unfinished uploads are objects
def test_a_rerun_passes_over_a_killed_upload(bucket):
    def later_part(request):
        return request.method == "POST" and any("upload-" in name for name in bucket.server.names(target))

    bucket.server.create(target := f"{bucket.name}-empty")
    bucket.put("in/a.parquet", parquet(crossing(1500, 1500)))
    paths = "in/a.parquet", f"gs://{target}"

    assert bucket.signal_at(signal.SIGKILL, later_part, *paths, output={}) == -signal.SIGKILL
    bucket.run(*paths, output={})
    assert "_SUCCESS" in bucket.server.names(target)


@only("s3")
def test_a_stopped_run_finishes_its_swap(bucket):
    bucket.run(multiply={"top_k": 1})
    assert bucket.signal_at(signal.SIGTERM, lambda r: writes(r, "out/part-00000")) == 0
    assert bucket.entries() == SQUARE


@only("s3")
@pytest.mark.parametrize("target", ["out", "out.parquet"])
def test_a_failed_run_leaves_nothing(bucket, target):
    def second_part(request):
        return "partNumber=2" in request.url

    bucket.run("in", target)
    before = bucket.contents()
    bucket.put("in/a.parquet", parquet(crossing(2000, 2000)))
    job = {"output": {"if_exists": "overwrite"}}

    bucket.proxy.reset(lambda request: 403 if second_part(request) else None)
    bucket.run("in/a.parquet", target, exit_code=2, **job)
    assert bucket.signal_at(signal.SIGTERM, second_part, "in/a.parquet", target, **job) == 143

    assert bucket.server.open_uploads(bucket.name) == []
    assert bucket.contents() == before


@only(*SERVERS)
def test_an_input_that_changes_is_an_error(bucket):
    versions = [parquet(random_matrix(seed, entries=400_000), row_group_size=50_000) for seed in (1, 2)]

    def rule(request):
        if sum(earlier.answered_bytes for earlier in bucket.proxy.requests) > 2000 and versions:
            bucket.put("in/a.parquet", versions.pop())

    bucket.put("in/a.parquet", versions.pop())
    bucket.proxy.reset(rule)
    message = bucket.run("in/a.parquet", exit_code=5).summary()["error"]

    assert "in/a.parquet" in message
    assert "changed" in message
    assert bucket.contents() == {}


@only(*SERVERS)
def test_no_secret_in_a_message(bucket):
    """Bucket.run looks for it."""
    scheme = bucket.server.scheme
    for url in (f"{scheme}://{ACCOUNT}:{SECRET}@{bucket.name}/x", f"{bucket.root}/x?sv=1&sig={SECRET}"):
        bucket.run(url, exit_code=2)
        bucket.run("in", url, exit_code=2)
    bucket.run(f"{scheme}://no-such-bucket/in", exit_code=2)
    bucket.run("in", f"{scheme}://no-such-bucket/out", exit_code=2)
    bucket.proxy.reset(lambda _: 403)
    assert bucket.root in bucket.run(exit_code=2).stderr


@only(*SERVERS)
def test_only_needed_columns_are_fetched(bucket):
    matrix = random_matrix(1, entries=200_000)
    padding = pa.array(["x" * 100] * len(matrix))
    content = parquet(
        matrix.add_column(1, "notes", padding), row_group_size=50_000, use_dictionary=False, compression="none"
    )
    bucket.put("in/a.parquet", content)

    bucket.run("in/a.parquet", multiply={"top_k": 1})

    needed = 3 * 8 * len(matrix)
    assert len(content) > 5 * needed
    assert needed < sum(request.answered_bytes for request in bucket.proxy.requests) < 1.2 * needed


@only(*SERVERS)
def test_large_job_within_the_smallest_budget(bucket, multiply, save):
    # Its row and column ids never meet, so it makes the input large and adds no products.
    ballast = random_matrix(0, np.arange(10**6, 2 * 10**6), np.arange(2 * 10**6, 3 * 10**6), entries=3_000_000)
    local_input = save(pa.concat_tables([crossing(4200, 4200), ballast]))
    bucket.put("in/a.parquet", local_input.read_bytes())

    finished = bucket.run("in/a.parquet", output={"file_size": "64MiB"}, engine={"memory": "128MiB"})

    print(f"a peak of {finished.peak_bytes >> 20} MiB: {finished.summary()}")
    assert finished.peak_bytes <= 128 << 20 < finished.summary()["bytes"]
    (copy := bucket.folder / "copy").mkdir()
    for name, content in bucket.contents("out/").items():
        (copy / name).write_bytes(content)
    assert fingerprint(readback.entries(copy)) == fingerprint(readback.entries(multiply(local_input, "left").path))


@only("gs")  # the one server that is quick enough
def test_many_small_files_overlap_their_requests(bucket):
    files = 1000
    for i in range(files):
        bucket.put(f"in/many/{i}.parquet", parquet(MATRIX[3 * i : 3 * i + 3]))
    bucket.proxy.reset(delay=0.03)

    finished = bucket.run("in/many")

    reads = [request for request in bucket.proxy.requests if request.mentions("in/many")]
    print(f"{finished.summary()['seconds']}, {len(reads)} requests, {bucket.proxy.most_in_flight} at once")
    assert bucket.entries() == SQUARE
    assert len(reads) <= 2 * files + 20
    assert bucket.proxy.most_in_flight >= 16
