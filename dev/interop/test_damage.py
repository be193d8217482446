"""Cut, corrupt and absurd files get a quick refusal that names them, within the smallest budget."""

import bz2
import gzip
import json
import os
import struct

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bench import process

BUDGET = 128 << 20
HUGE = 100 << 30
JOB, DATA = 2, 3
EDGES = pa.table({"row": np.arange(5000), "col": np.arange(5000) % 700})
LINES = b"".join(b"%d,%d\n" % (i, i * i) for i in range(5000))
BANNER = b"%%MatrixMarket matrix coordinate real general\n"


def refusal(job_file, code, name):
    finished = process.run([process.SAGE_PIPE, "run", job_file, "--set", "engine.memory=128MiB"], timeout=20)
    assert finished.exit_code == code, finished.stderr[:2000]
    assert finished.peak_bytes <= BUDGET
    message = finished.summary()["error"]
    assert name in message
    assert len(message) < 100_000
    return message


def input_refusal(path, name=None):
    job_file, output = path.parent / "job.json", path.parent / "out"
    job_file.write_text(
        json.dumps({"left": {"path": path}, "right": "left.T", "output": {"path": output}}, default=str)
    )
    message = refusal(job_file, DATA, name or path.name)
    assert not output.exists()
    return message


def parquet(table=EDGES, **options):
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, **options)
    return sink.getvalue().to_pybytes()


def arrow(writer=pa.ipc.new_file, compression=None):
    sink = pa.BufferOutputStream()
    with writer(sink, EDGES.schema, options=pa.ipc.IpcWriteOptions(compression=compression)) as out:
        out.write_table(EDGES)
    return sink.getvalue().to_pybytes()


def zstd(content):
    return pa.compress(content, "zstd", asbytes=True)


def cut(content):
    return content[: len(content) // 2]


def flipped(content, at=None):
    at = len(content) // 2 if at is None else at
    return content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :]


def claiming(content, number, claim=HUGE):
    assert struct.pack("<q", number) in content
    return content.replace(struct.pack("<q", number), struct.pack("<q", claim))


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def footer_claiming(content, number):
    """Changes every 64-bit field of a Parquet footer that holds the number."""
    start = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    footer = content[start:-8].replace(b"\x16" + varint(2 * number), b"\x16" + varint(2 * HUGE))
    assert footer != content[start:-8]
    return content[:start] + footer + struct.pack("<I", len(footer)) + b"PAR1"


def first_chunk(content):
    return pq.read_metadata(pa.BufferReader(content)).row_group(0).column(0)


def gigabyte_line(compress):
    return compress(LINES) + compress(b"7" * (1 << 20)) * 1024


INPUTS = {
    "cut.parquet": lambda: cut(parquet()),
    "footer-size.parquet": lambda: parquet()[:-8] + b"\xff\xff\xff\x7fPAR1",
    "rows.parquet": lambda: footer_claiming(parquet(), len(EDGES)),
    "chunk-size.parquet": lambda: footer_claiming(parquet(), first_chunk(parquet()).total_compressed_size),
    "nested.parquet": lambda: b"PAR1" + b"\xfc" * 1_000_000 + struct.pack("<I", 1_000_000) + b"PAR1",
    "cut.arrow": lambda: cut(arrow()),
    "cut-stream.arrow": lambda: cut(arrow(pa.ipc.new_stream)),
    "metadata-size.arrow": lambda: b"\xff\xff\xff\xff\xf8\xff\xff\x7f" + arrow(pa.ipc.new_stream)[8:],
    "rows.arrow": lambda: claiming(arrow(), len(EDGES)),
    "buffer-size.arrow": lambda: claiming(arrow(), 8 * len(EDGES)),
    "zstd-size.arrow": lambda: claiming(arrow(compression="zstd"), 8 * len(EDGES)),
    "lz4-rows.arrow": lambda: claiming(claiming(arrow(compression="lz4"), 8 * len(EDGES), 8 * HUGE), len(EDGES)),
    "open-quote.csv": lambda: LINES + b'"' + LINES * 100,
    "wide.csv": lambda: b"1," * 1_000_000,
    "cut.csv.gz": lambda: cut(gzip.compress(LINES)),
    "cut.csv.zst": lambda: cut(zstd(LINES)),
    "cut.csv.bz2": lambda: cut(bz2.compress(LINES)),
    "corrupt.csv.gz": lambda: flipped(gzip.compress(LINES)),
    "corrupt.csv.bz2": lambda: flipped(bz2.compress(LINES)),
    "line.csv.gz": lambda: gigabyte_line(gzip.compress),
    "line.csv.zst": lambda: gigabyte_line(zstd),
    "line.csv.bz2": lambda: gigabyte_line(bz2.compress),
    "window.csv.zst": lambda: b"\x28\xb5\x2f\xfd\x00\xb0\x21\x00\x001,2\n",  # of 4 GiB
    "later-window.csv.zst": lambda: zstd(LINES) + b"\x28\xb5\x2f\xfd\x00\xb0\x21\x00\x001,2\n",
    "cut.mtx": lambda: BANNER + b"9 9 3\n1 1 1\n2 2 2\n",
    "entries.mtx": lambda: BANNER + b"%d %d %d\n1 1 1\n" % (HUGE, HUGE, HUGE),
    "outside.mtx": lambda: BANNER + b"9 9 1\n10 1 1\n",
    "array.mtx": lambda: BANNER.replace(b"coordinate", b"array") + b"1000000 1000000\n1\n",
}


@pytest.mark.parametrize("name", INPUTS)
def test_input(tmp_path, name):
    (tmp_path / name).write_bytes(INPUTS[name]())
    input_refusal(tmp_path / name)


@pytest.mark.parametrize("start", [LINES, BANNER + b"9 9 2\n1 1 1\n"], ids=["csv", "mtx"])
def test_gigabyte_line_in_a_plain_file(tmp_path, start):
    path = tmp_path / "sparse.txt"
    path.write_bytes(start + b"7" * 100_000)
    os.truncate(path, 1 << 30)
    assert "longer than 4MiB" in input_refusal(path)


@pytest.mark.parametrize("page", ["dictionary", "first", "of a later slice"])
@pytest.mark.parametrize("version", ["1.0", "2.0"])
def test_page_checksums_are_verified(tmp_path, page, version):
    ids = np.arange(2_200_000 if page == "of a later slice" else 1000, dtype=np.int32) % 128
    options = {"compression": "none", "row_group_size": len(ids), "data_page_version": version}
    content = parquet(pa.table({"row": ids, "col": ids}), write_page_checksum=True, **options)
    chunk = first_chunk(content)
    end = chunk.data_page_offset if page == "dictionary" else chunk.dictionary_page_offset + chunk.total_compressed_size
    path = tmp_path / "edges.parquet"
    path.write_bytes(flipped(content, end - 20))
    pq.read_table(path)  # nothing but the checksum shows the damage
    with pytest.raises(OSError, match="CRC"):
        pq.read_table(path, page_checksum_verification=True)
    assert "checksum" in input_refusal(path)


@pytest.mark.parametrize("output", [{"layout": "coo", "compression": "none"}, {"compression": "zstd"}, {}])
def test_page_checksums_are_written(multiply, save, output):
    path = multiply(save(EDGES), "left.T", suffix=".parquet", output=output).path
    pq.read_table(path, page_checksum_verification=True)
    content, group = path.read_bytes(), pq.read_metadata(path).row_group(0)
    for chunk in map(group.column, range(group.num_columns)):
        end = (chunk.dictionary_page_offset or chunk.data_page_offset) + chunk.total_compressed_size
        with pytest.raises(OSError, match="CRC"):
            pq.read_table(pa.BufferReader(flipped(content, end - 1)), page_checksum_verification=True)


def action(**fields):
    return json.dumps(fields).encode() + b"\n"


def metadata(fields):
    return action(metaData={"schemaString": json.dumps({"fields": fields}, separators=(",", ":"))})


def checkpoint(path, **options):
    return parquet(pa.table({"add": [{"path": path, "size": 1}]}), use_dictionary=False, **options)


def understated_checkpoint():
    """A page whose header says 1 MB, and whose zstd frame holds 200 MB."""
    content = checkpoint("a" * 200_000_000, compression="zstd", write_statistics=False)
    assert content[4:7] == b"\x15\x00\x15"  # the page's type, and then its size in five bytes
    return content[:7] + b"\x80\x80\x80\x81\x00" + content[12:]


ADD = {"path": "edges.parquet", "size": len(parquet())}
COMMITS = {
    "empty": lambda: b"",
    "cut": lambda: cut(action(add=ADD)),
    "cut at a line end": lambda: (
        action(commitInfo={"operation": "WRITE", "operationMetrics": {"num_added_files": 2}}) + action(add=ADD)
    ),
    "zeros": lambda: action(add=ADD) + bytes(20 << 20),
    "nested": lambda: b'{"add":' + b"[" * 1_000_000,
    "many values": lambda: metadata([{}] * 2_000_000),
    "cut checkpoint": lambda: cut(checkpoint("a")),
    "checkpoint of absurd rows": lambda: footer_claiming(checkpoint("a"), 1),
    "checkpoint that explodes": understated_checkpoint,
}


def delta_table(tmp_path):
    log = tmp_path / "table" / "_delta_log"
    log.mkdir(parents=True)
    (log.parent / "edges.parquet").write_bytes(parquet())
    columns = metadata([{"name": name, "type": "long"} for name in EDGES.column_names])
    (log / f"{0:020}.json").write_bytes(action(protocol={"minReaderVersion": 1}) + columns)
    return log


@pytest.mark.parametrize("case", COMMITS)
def test_delta_log(tmp_path, case):
    log, name = delta_table(tmp_path), f"{1:020}" + (".checkpoint.parquet" if "checkpoint" in case else ".json")
    (log / name).write_bytes(COMMITS[case]())
    input_refusal(log.parent, name)


def test_deletion_vector_that_claims_100_gb(tmp_path):
    log = delta_table(tmp_path)
    (log.parent / "gone.bin").write_bytes(b"\x01" + bytes(40))
    vector = {"storageType": "p", "pathOrInlineDv": "gone.bin", "offset": 1, "sizeInBytes": HUGE, "cardinality": 1}
    (log / f"{1:020}.json").write_bytes(action(add={**ADD, "deletionVector": vector}))
    input_refusal(log.parent, "gone.bin")


JOBS = {
    "cut": lambda: '{"left": {"path": "a',
    "aliases": lambda: "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}x]\n" for i in range(30)),
    "aliases of a long text": lambda: f"a: &a {'x' * 500_000}\nleft: {{path: [{'*a,' * 20_000}x]}}",
    "brackets": lambda: "[" * 1_000_000,
    "fewer brackets": lambda: "[" * 99_000,
    "dashes": lambda: "- " * 99_000,
    "indentation": lambda: "".join(" " * i + "a:\n" for i in range(1000)),
    "anchors": lambda: "a: " + "&a " * 99_000,
    "tags": lambda: "a: " + "!a " * 99_000,
    "documents": lambda: "---\na\n" * 24_000,
    "many values": lambda: "[" + "a," * 500_000 + "]",
    "almost too many values": lambda: "left:\n path:\n" + " - ~/\n" * 33_000,
    "many keys": lambda: "".join(f"k{i}:\n" for i in range(33_000)),
    "many values under a long key": lambda: "k" * 500_000 + ": [" + "a," * 40_000 + "]",
    "long value": lambda: "left: {path: a, nulls: " + "x" * 1_000_000 + "}",
    "many variables": lambda: "left:\n path: " + "$$${" * 99_000,
    "long path": lambda: "left: {path: '" + "a/" * 500_000 + "'}",
    "quoted tabs": lambda: 'a: "' + "\t" * 1_000_000 + 'x"',
    "empty lines": lambda: "a: |\n" + "\n" * 99_000,
}


@pytest.mark.parametrize("case", JOBS)
def test_job(tmp_path, case):
    (tmp_path / "absurd.yaml").write_text(JOBS[case]())
    refusal(tmp_path / "absurd.yaml", JOB, "absurd.yaml")


def test_job_that_is_no_file(tmp_path):
    refusal("/dev/zero", JOB, "/dev/zero")
    refusal(tmp_path, JOB, tmp_path.name)
