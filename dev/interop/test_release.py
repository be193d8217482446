"""Each way to install sage-pipe gives a program that runs a job outside the checkout.

`make release-check` names its archives in SAGE_DIST, and an emulator of arm64 in SAGE_QEMU.
"""

import hashlib
import json
import os
import shutil
import struct
import subprocess
import tarfile
import uuid
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bench.process import ROOT

MODULE = "github.com/sage-pipe/sage-pipe"
# Dependencies come from the module cache, and git reads only local files.
OFFLINE = {"GOPROXY": "off", "GOSUMDB": "off", "GIT_ALLOW_PROTOCOL": "file", "CGO_ENABLED": "0"}


def run(*command, cwd=ROOT, **variables):
    finished = subprocess.run(
        command, cwd=cwd, env=os.environ | variables, capture_output=True, text=True, timeout=1200
    )
    assert finished.returncode == 0, finished.stdout + finished.stderr
    return finished.stdout.strip()


def go_env(name):
    return run("go", "env", name)


def make_dist(folder):
    """Only for this platform, and without -trimpath, with which every dependency would be compiled again."""
    platform = f"{go_env('GOOS')}/{go_env('GOARCH')}"
    run("make", "dist", f"DIST={folder}", f"PLATFORMS={platform}", "VERSION=v1.2.3-test", "DIST_FLAGS=")
    return folder


@pytest.fixture(scope="module")
def dist(tmp_path_factory):
    return Path(os.environ.get("SAGE_DIST") or make_dist(tmp_path_factory.mktemp("dist")))


def checksums(dist):
    return {name: digest for digest, name in map(str.split, (dist / "SHA256SUMS").read_text().splitlines())}


def unpack(dist, folder, platform=None):
    platform = platform or f"{go_env('GOOS')}_{go_env('GOARCH')}"
    [name] = [name for name in checksums(dist) if name.endswith(f"_{platform}.tar.gz")]
    run("tar", "-xzf", dist / name, "-C", folder)
    return folder / name.removesuffix(".tar.gz")


def assert_counts_paths(*command, example):
    run(*command, "job.yaml", cwd=example)
    follows = duckdb.read_parquet(str(example / "follows.parquet"))
    expected = follows.query(
        "follows", "select a.i, b.j, count(*) from follows a(i, j) join follows b(i, j) on a.j = b.i group by all"
    ).fetchall()
    records = pq.read_table(example / "out").to_pylist()
    assert expected
    assert [(r["row"], *entry) for r in records for entry in zip(r["cols"], r["vals"], strict=True)] == sorted(expected)


@pytest.fixture
def example(tmp_path):
    return shutil.copytree(ROOT / "examples" / "two-hop", tmp_path / "two-hop", ignore=shutil.ignore_patterns("out"))


def assert_static_elf(binary, processor):
    dynamic, interpreter = 2, 3
    assert binary[:5] == b"\x7fELF\x02"
    assert struct.unpack_from("<H", binary, 18) == ({"amd64": 62, "arm64": 183}[processor],)
    (start,), (size, count) = struct.unpack_from("<Q", binary, 32), struct.unpack_from("<HH", binary, 54)
    assert not {struct.unpack_from("<I", binary, start + i * size)[0] for i in range(count)} & {dynamic, interpreter}


def assert_mach_o_needs_only_the_system(binary, processor):
    load_library = 12
    magic, cpu, _, _, count = struct.unpack_from("<5I", binary)
    assert (magic, cpu) == (0xFEEDFACF, {"amd64": 0x1000007, "arm64": 0x100000C}[processor])
    at = 32
    for _ in range(count):
        kind, size, name = struct.unpack_from("<3I", binary, at)
        if kind == load_library:
            assert binary[at + name : at + size].startswith((b"/usr/lib/", b"/System/Library/"))
        at += size


def test_archives_match_their_checksums_and_platforms(dist):
    assert checksums(dist)
    for name, digest in checksums(dist).items():
        assert hashlib.sha256((dist / name).read_bytes()).hexdigest() == digest
        folder = name.removesuffix(".tar.gz")
        with tarfile.open(dist / name) as archive:
            files = {str(Path(member).relative_to(folder)) for member in archive.getnames()}
            binary = archive.extractfile(f"{folder}/sage-pipe").read()
        assert {"README.md", "docs/job.md", "third-party/github.com/aws/aws-sdk-go-v2/NOTICE.txt"} <= files
        assert not [file for file in files if "/out/" in file or file.endswith(".go")]
        *_, system, processor = folder.split("_")
        {"linux": assert_static_elf, "darwin": assert_mach_o_needs_only_the_system}[system](binary, processor)


def test_archive_runs_its_own_example(dist, tmp_path):
    folder = unpack(dist, tmp_path)
    assert folder.name.split("_")[1] in run(folder / "sage-pipe", "--version", cwd=tmp_path)
    assert_counts_paths(folder / "sage-pipe", "run", example=folder / "examples" / "two-hop")


@pytest.mark.skipif("SAGE_QEMU" not in os.environ, reason="make release-check runs this")
@pytest.mark.parametrize("options", [{}, {"similarity": "cosine", "top_k": 10}, {"semiring": "min_plus"}], ids=str)
def test_arm64_computes_the_same_bits(dist, tmp_path, options):
    """On arm64, Go fuses a multiply and an add unless told not to, and that rounds differently."""
    random = np.random.default_rng(1)
    row, col = (3000 * random.random((2, 60_000)) ** 2).astype(np.int64)
    pq.write_table(pa.table({"row": row, "col": col, "value": random.normal(size=len(row))}), tmp_path / "m.parquet")
    results = []
    for command in (
        [unpack(dist, tmp_path) / "sage-pipe"],
        [os.environ["SAGE_QEMU"], unpack(dist, tmp_path, "linux_arm64") / "sage-pipe"],
    ):
        output = {"path": "out", "layout": "coo", "if_exists": "overwrite"}
        job = {"left": {"path": "m.parquet"}, "right": "left.T", "multiply": options, "output": output}
        (tmp_path / "job.json").write_text(json.dumps(job))
        run(*command, "run", "job.json", cwd=tmp_path)
        results.append(np.stack([column.to_numpy().view(np.int64) for column in pq.read_table(tmp_path / "out")]))
    assert results[0].size
    np.testing.assert_array_equal(*results)


@pytest.fixture
def throwaway_version():
    """The build cache knows dependencies by their place in the module cache, so that is shared, and tidied after."""
    version = f"v0.0.1-test{uuid.uuid4().hex}"
    cache = Path(go_env("GOMODCACHE"))
    owner = Path(MODULE).parent

    def entries():
        clones = [info for info in cache.glob("cache/vcs/*.info") if MODULE in info.read_text()]
        return {
            *(path for info in clones for path in info.parent.glob(f"{info.stem}*")),
            *cache.glob(str(owner)),
            *cache.glob(f"cache/download/{owner}"),
            *cache.glob(f"{MODULE}@{version}"),
            *cache.glob(f"cache/download/{MODULE}/@v/{version}.*"),
            *(index for index in cache.glob(f"cache/download/{MODULE}/@v/list") if version in index.read_text()),
        }

    before = entries()
    yield version
    if added := entries() - before:
        run("chmod", "-R", "u+w", *added)
        run("rm", "-rf", *added)


def test_go_install_through_a_git_url(tmp_path, example, throwaway_version):
    """Installs the last commit, not the working files."""
    origin, config = tmp_path / "origin.git", tmp_path / "gitconfig"
    run("git", "clone", "--quiet", "--bare", ROOT, origin)
    run("git", "--git-dir", origin, "update-ref", f"refs/tags/{throwaway_version}", "HEAD")
    run("git", "config", "--file", config, f"url.{origin.as_uri()}.insteadOf", f"https://{MODULE}")
    variables = OFFLINE | {"GIT_CONFIG_GLOBAL": str(config), "GOPRIVATE": MODULE, "GOBIN": str(tmp_path)}
    run("go", "install", f"{MODULE}/cmd/sage-pipe@{throwaway_version}", cwd=tmp_path, **variables)
    assert throwaway_version in run(tmp_path / "sage-pipe", "--version", cwd=tmp_path)
    assert_counts_paths(tmp_path / "sage-pipe", "run", example=example)


def test_another_module_runs_the_program_in_the_docs(tmp_path, example):
    module = tmp_path / "module"
    module.mkdir()
    (module / "main.go").write_text((ROOT / "docs" / "install.md").read_text().split("```go\n")[1].split("```")[0])
    run("go", "mod", "init", "example.com/nightly", cwd=module, **OFFLINE)
    run("go", "mod", "edit", f"-require={MODULE}@v0.0.0", f"-replace={MODULE}={ROOT}", cwd=module, **OFFLINE)
    run("go", "build", "-mod=mod", cwd=module, **OFFLINE)
    assert_counts_paths(module / "nightly", example=example)
