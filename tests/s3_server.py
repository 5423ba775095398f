"""A real S3 server on loopback: SeaweedFS, whose command `weed` must be on the PATH."""

import importlib.util
import json
import os
import shutil
import socket
import subprocess
import time
from contextlib import ExitStack
from pathlib import Path

KEY_ID, SECRET = "MADEUPKEYID", "made-up-secret-for-tests"
BUCKET = "runs"
_PREFIXES = ("AWS_", "GOOGLE_", "GCE_", "AZURE_")
_PORTS = [
    f"-{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")
]


def why_unavailable():
    if not importlib.util.find_spec("obstore"):
        return "obstore is not installed"
    if not shutil.which("weed"):
        return "SeaweedFS (`weed`, in conda-forge's package seaweedfs) is not on the PATH"
    return None


def free_ports(count):
    with ExitStack() as stack:
        sockets = [
            stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)
        ]
        return [each.getsockname()[1] for each in sockets]


def use_endpoint(patch, port):
    """Gives the environment made-up keys and a loopback endpoint, and no other cloud setting."""
    for name in list(os.environ):
        if name.startswith(_PREFIXES) or name.upper().endswith("_PROXY"):
            patch.delenv(name)
    patch.setenv("AWS_ACCESS_KEY_ID", KEY_ID)
    patch.setenv("AWS_SECRET_ACCESS_KEY", SECRET)
    patch.setenv("AWS_ENDPOINT_URL", f"http://127.0.0.1:{port}")
    patch.setenv("AWS_ALLOW_HTTP", "true")


class S3Server:
    def __init__(self, folder: Path):
        self._folder, self._ports = folder, free_ports(len(_PORTS))
        self.port = self._ports[0]
        keys = [{"accessKey": KEY_ID, "secretKey": SECRET}]
        identity = {"name": "tests", "credentials": keys, "actions": ["Admin"]}
        (folder / "keys.json").write_text(json.dumps({"identities": [identity]}))

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_exception):
        self.stop()

    def start(self):
        """Starts the server on what it had stored, and waits until it takes a write."""
        from obstore.exceptions import BaseError
        from obstore.store import S3Store

        command = ["weed", "server", "-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-dir=.", "-s3"]
        command += [f"{flag}={port}" for flag, port in zip(_PORTS, self._ports, strict=True)]
        command += ["-s3.config=keys.json", "-s3.port.iceberg=0", "-master.telemetry=false"]
        command += ["-master.volumeSizeLimitMB=256", "-volume.max=64"]
        command += ["-filer.localSocket=filer.sock", "-s3.localSocket=s3.sock"]
        with (self._folder / "log").open("a") as log:
            self.process = subprocess.Popen(command, cwd=self._folder, stdout=log, stderr=log)
        client = S3Store(
            BUCKET,
            endpoint=f"http://127.0.0.1:{self.port}",
            access_key_id=KEY_ID,
            secret_access_key=SECRET,
            client_options={"allow_http": True},
            retry_config={"max_retries": 0},
        )
        deadline = time.monotonic() + 120
        while True:
            try:
                client.put("ready", b"yes")  # SeaweedFS makes the bucket for its first file.
                return
            except (BaseError, FileNotFoundError):
                if self.process.poll() is not None or time.monotonic() > deadline:
                    self.stop()
                    raise RuntimeError(f"SeaweedFS did not start: see {log.name}") from None
                time.sleep(0.2)

    def stop(self):
        self.process.kill()
        self.process.wait()
