"""Stand-ins for the three object stores, on loopback. sage-pipe reaches each through a proxy, and tests directly."""

import base64
import contextlib
import http.client
import json
import os
import socket
import subprocess
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from urllib.parse import quote

import boto3
import botocore.config
import pytest
from azure.storage.blob import BlobServiceClient
from proxy import LOOPBACK, Proxy

ACCOUNT = "shop"
SECRET = base64.b64encode(b"a made-up key that no message may show").decode()
REGION = "us-east-1"

os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # for boto3, moto and pyarrow


class Server(ABC):
    scheme: str

    def __init__(self) -> None:
        with socket.create_server((LOOPBACK, 0)) as vacant:
            self.port = vacant.getsockname()[1]
        self.proxy = Proxy(self.port)

    @contextlib.contextmanager
    def running(self) -> Iterator["Server"]:
        environment = os.environ | {"AZURITE_ACCOUNTS": f"{ACCOUNT}:{SECRET}"}
        quiet = subprocess.DEVNULL
        with self.proxy, subprocess.Popen(self.command(), env=environment, stdout=quiet, stderr=quiet) as process:
            threading.Thread(target=self.proxy.serve_forever, args=[0.05], daemon=True).start()
            try:
                self.wait_for(process)
                yield self
            finally:
                process.kill()
                self.proxy.shutdown()

    def wait_for(self, process: subprocess.Popen[bytes]) -> None:
        deadline = time.monotonic() + 120
        while process.poll() is None and time.monotonic() < deadline:
            with contextlib.suppress(ConnectionError), socket.create_connection((LOOPBACK, self.port)):
                return
            time.sleep(0.05)
        raise OSError(f"did not start: {process.args}")

    def environment(self) -> dict[str, str]:
        """All of sage-pipe's environment. Whatever the URL, no request leaves the machine."""
        endpoint = f"http://{self.proxy.address}"
        return {
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_ENDPOINT_URL": endpoint,
            "AWS_REGION": REGION,
            "AWS_ACCESS_KEY_ID": ACCOUNT,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "STORAGE_EMULATOR_HOST": self.proxy.address,
            "AZURE_STORAGE_CONNECTION_STRING": connection_string(self.proxy.address),
            "HTTP_PROXY": endpoint,
            "HTTPS_PROXY": endpoint,
        }

    @abstractmethod
    def command(self) -> list[str]: ...

    @abstractmethod
    def create(self, bucket: str) -> None: ...

    @abstractmethod
    def put(self, bucket: str, key: str, content: bytes) -> None: ...

    @abstractmethod
    def get(self, bucket: str, key: str) -> bytes: ...

    @abstractmethod
    def names(self, bucket: str) -> list[str]: ...


def binary(variable: str) -> str:
    return os.environ.get(variable) or pytest.skip(f"{variable} does not name the server's binary (make interop does)")


def connection_string(address: str) -> str:
    endpoint = f"http://{address}/{ACCOUNT}"
    return f"DefaultEndpointsProtocol=http;AccountName={ACCOUNT};AccountKey={SECRET};BlobEndpoint={endpoint};"


class Moto(Server):
    scheme = "s3"

    def __init__(self) -> None:
        super().__init__()
        self.endpoint = f"http://{LOOPBACK}:{self.port}"
        self.client = boto3.Session(ACCOUNT, SECRET, region_name=REGION).client(
            "s3", endpoint_url=self.endpoint, config=botocore.config.Config(proxies={})
        )

    def command(self) -> list[str]:
        return [sys.executable, "-m", "moto.server", "--host", LOOPBACK, "--port", str(self.port)]

    def create(self, bucket: str) -> None:
        self.client.create_bucket(Bucket=bucket)

    def put(self, bucket: str, key: str, content: bytes) -> None:
        self.client.put_object(Bucket=bucket, Key=key, Body=content)

    def get(self, bucket: str, key: str) -> bytes:
        return self.client.get_object(Bucket=bucket, Key=key)["Body"].read()

    def names(self, bucket: str) -> list[str]:
        return [item["Key"] for item in self.client.list_objects_v2(Bucket=bucket).get("Contents", [])]

    def open_uploads(self, bucket: str) -> list[str]:
        return [item["Key"] for item in self.client.list_multipart_uploads(Bucket=bucket).get("Uploads", [])]


class FakeGCS(Server):
    scheme = "gs"

    def command(self) -> list[str]:
        listen = f"-scheme http -host {LOOPBACK} -port {self.port} -backend memory -log-level error"
        seen_as = f"-external-url http://{self.proxy.address} -public-host {self.proxy.address}"
        return [binary("SAGE_FAKE_GCS"), *listen.split(), *seen_as.split()]

    def call(self, method: str, url: str, body: bytes | None = None) -> bytes:
        with contextlib.closing(http.client.HTTPConnection(LOOPBACK, self.port)) as connection:
            connection.request(method, url, body)
            response = connection.getresponse()
            assert response.status == 200, response.read()
            return response.read()

    def create(self, bucket: str) -> None:
        self.call("POST", "/storage/v1/b", json.dumps({"name": bucket}).encode())

    def put(self, bucket: str, key: str, content: bytes) -> None:
        self.call("POST", f"/upload/storage/v1/b/{bucket}/o?uploadType=media&name={quote(key, safe='')}", content)

    def get(self, bucket: str, key: str) -> bytes:
        return self.call("GET", f"/storage/v1/b/{bucket}/o/{quote(key, safe='')}?alt=media")

    def names(self, bucket: str) -> list[str]:
        return [item["name"] for item in json.loads(self.call("GET", f"/storage/v1/b/{bucket}/o")).get("items", [])]


class Azurite(Server):
    scheme = "az"

    def __init__(self) -> None:
        super().__init__()
        self.client = BlobServiceClient.from_connection_string(
            connection_string(f"{LOOPBACK}:{self.port}"), use_env_settings=False
        )

    def command(self) -> list[str]:
        # Its connections outlive the tests, so that the proxy never meets a closed one.
        listen = f"--blobHost {LOOPBACK} --blobPort {self.port} --blobKeepAliveTimeout 3600"
        modes = "--disableTelemetry --inMemoryPersistence --skipApiVersionCheck --silent"
        return [binary("SAGE_AZURITE"), *listen.split(), *modes.split()]

    def create(self, bucket: str) -> None:
        self.client.create_container(bucket)

    def put(self, bucket: str, key: str, content: bytes) -> None:
        self.client.get_blob_client(bucket, key).upload_blob(content, overwrite=True)

    def get(self, bucket: str, key: str) -> bytes:
        return self.client.get_blob_client(bucket, key).download_blob().readall()

    def names(self, bucket: str) -> list[str]:
        return list(self.client.get_container_client(bucket).list_blob_names())
