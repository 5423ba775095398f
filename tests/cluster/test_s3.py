"""Stores in a bucket of a real S3 server, under kills, outages, races and stalls."""

import json
import signal
import subprocess
import sys
import tempfile
import threading
import time
import traceback
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import polars as pl
import psutil
import pytest

import mabi_dist
from mabi_dist import InputError, MabiError, query, status
from mabi_dist.store import BucketPath, StoreWriter, bucket, files, lease, locate
from tests import s3_server
from tests.s3_server import BUCKET, KEY_ID, SECRET, S3Server

pytestmark = pytest.mark.skipif(
    bool(s3_server.why_unavailable()), reason=str(s3_server.why_unavailable())
)

SPEC = {
    "name": "bucket",
    "seeds": 40,
    "verdict": True,
    "scenarios": [{"family": "paper", "N": 36, "T": [8, 10, 12], "instances": 4}],
    "policies": [{"name": "CR", "design": "rrp", "ell": 4, "r": 1}, {"design": "switchback"}],
}
SEARCH = {key: value for key, value in SPEC.items() if key != "verdict"}
SEARCH |= {"tune": {"policy": "CR", "objective": "mean", "trials": 6}}
SPECS = {"run": SPEC, "tune": SEARCH}
RUNS = """SELECT DISTINCT scenario_id, policy_id, instance, seed, reward, regret, effect FROM runs
ORDER BY scenario_id, policy_id, instance, seed"""

# The command, but with many small files, a lease of its own length, and a signal to itself
# before some write or deletion outside the lease.
COMMAND = """
import os, sys
from mabi_dist.cli.app import main
from mabi_dist.store import BucketPath, group_writer, lease, writer

lease.SECONDS, left, number = map(int, sys.argv[1:4])
del sys.argv[1:4]
writer._MOST_BUFFERED_BLOCKS, group_writer.MOST_SMALL_FILES = 1, 3

def counted(change):
    def changed(path, *arguments, **options):
        global left
        if lease.FOLDER not in path.parts and (left := left - 1) == 0:
            print("Signal", file=sys.stderr, flush=True)
            os.kill(os.getpid(), number)
        return change(path, *arguments, **options)
    return changed

for name in ("write_bytes", "write_if", "unlink"):
    setattr(BucketPath, name, counted(getattr(BucketPath, name)))
main()
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with S3Server(tmp_path_factory.mktemp("s3")) as started:
        yield started


@pytest.fixture
def url(server, monkeypatch, tmp_path):
    s3_server.use_endpoint(monkeypatch, server.port)
    monkeypatch.chdir(tmp_path)
    return f"s3://{BUCKET}/{uuid.uuid4().hex}/a store"


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    """For each command, the folder that it fills when nothing goes wrong."""
    folder = tmp_path_factory.mktemp("unbroken")
    mabi_dist.run(SPEC, folder / "run", workers=1)
    mabi_dist.tune(SEARCH, folder / "tune", workers=1)
    return {command: folder / command for command in SPECS}


@pytest.fixture
def start(url, tmp_path):
    """Starts a command on the bucket, from a new folder that has the spec alone."""
    started = []

    def start(command, change=0, sends=signal.SIGKILL, lease_seconds=3):
        folder = Path(tempfile.mkdtemp(dir=tmp_path))
        (folder / "spec.yaml").write_text(json.dumps(SPECS[command]))
        arguments = [lease_seconds, change, int(sends), command, "spec.yaml", "--store", url]
        started.append(
            subprocess.Popen(
                [sys.executable, "-c", COMMAND, *map(str, arguments), "--workers", "1"],
                cwd=folder,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.PIPE,
                text=True,
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.communicate()


def finish(process, code=0):
    _, errors = process.communicate(timeout=400)
    assert process.returncode == code, errors
    return errors


def wait_until_stopped(process):
    assert "Signal\n" in iter(process.stderr.readline, "")
    while psutil.Process(process.pid).status() != psutil.STATUS_STOPPED:
        time.sleep(0.05)


def assert_same(url, folder):
    assert query(url, RUNS).equals(query(folder, RUNS))
    assert query(url, "SELECT * FROM trials").equals(query(folder, "SELECT * FROM trials"))
    found = status(url)
    assert (found.done, found.missing, found.damaged) == (status(folder).done, 0, ())


def contents(folder):
    """Every file below a folder of the bucket, with its bytes."""
    found = {}
    for path in folder.iterdir():
        found |= contents(path) if path.is_dir() else {path: path.read_bytes()}
    return found


def test_quick_a_killed_sweep_goes_on_from_the_bucket(url, start, tmp_path):
    finish(start("run", change=8), -signal.SIGKILL)
    done = status(url).done
    assert 0 < done < 960
    assert f"{done:,} were already stored" in finish(start("run"))
    mabi_dist.run(SPEC, tmp_path / "local", workers=1)
    assert_same(url, tmp_path / "local")
    assert not list(tmp_path.rglob("s3:"))


@pytest.mark.parametrize(
    ("command", "changes"), [("run", [1, 2, 3, 4, 7, 4]), ("tune", [3, 12, 25, 30, 35, 40])]
)
def test_kills_at_several_points_change_no_run(url, start, unbroken, command, changes):
    for change in changes:
        finish(start(command, change), -signal.SIGKILL)
    finish(start(command))
    assert_same(url, unbroken[command])


@pytest.mark.parametrize(("command", "change"), [("run", 6), ("tune", 40)])
def test_a_server_that_is_down_for_a_minute_is_waited_for(
    url, start, server, unbroken, command, change
):
    process = start(command, change, signal.SIGSTOP, lease_seconds=60)
    wait_until_stopped(process)
    server.stop()
    try:
        process.send_signal(signal.SIGCONT)
        time.sleep(60)
    finally:
        server.start()
    assert "does not answer. Trying again" in finish(process)
    assert_same(url, unbroken[command])


@pytest.mark.parametrize("command", SPECS)
def test_two_racing_drivers_change_no_run(url, start, unbroken, command):
    racing = [start(command, lease_seconds=12), start(command, lease_seconds=12)]
    ends = [(process.communicate(timeout=400)[1], process.returncode) for process in racing]
    for errors, code in ends:
        assert code == 0 or "Another command is writing" in errors, errors
    assert 0 in [code for _, code in ends]
    assert_same(url, unbroken[command])


@pytest.mark.parametrize(("command", "change"), [("run", 6), ("tune", 3), ("tune", 40)])
def test_a_stalled_driver_stops_and_undoes_nothing(url, start, unbroken, command, change):
    """It is stalled after it has checked its lease, so one late change does reach the server."""
    stalled = start(command, change, signal.SIGSTOP)
    wait_until_stopped(stalled)
    finish(start(command))
    studies = contents(locate(url) / "studies")
    stalled.send_signal(signal.SIGCONT)
    assert "another took over the store" in finish(stalled, 1)
    assert contents(locate(url) / "studies") == studies
    assert_same(url, unbroken[command])


def test_of_eight_racing_leases_one_is_granted(url, monkeypatch):
    monkeypatch.setattr(lease, "SECONDS", 6)
    granted, refused, ready = [], [], threading.Barrier(8)

    def take():
        ready.wait()
        try:
            granted.append(lease.Lease(locate(url)))
        except lease.StoreBusy as error:
            refused.append(error)

    threads = [threading.Thread(target=take) for _ in range(8)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert (len(granted), len(refused)) == (1, 7)
    granted[0].release()


def test_every_command_works_as_on_a_folder(url, unbroken, mabi, tmp_path):
    local = tmp_path / "local"
    for store in (local, url):
        mabi("merge", *unbroken.values(), "--into", store)
    assert query(url).equals(query(local))
    assert mabi("compare", url).stdout == mabi("compare", local).stdout
    assert mabi_dist.dry_run(SPEC, url).missing == 0
    mabi("report", url, "--out", "page.html")
    assert "switchback" in (tmp_path / "page.html").read_text()
    for store in (local, url):
        mabi_dist.drop(store, policy="switchback")
        mabi_dist.compact(store)
    mabi_dist.merge([url], into=tmp_path / "back")
    assert query(tmp_path / "back").equals(query(local))
    assert (tmp_path / "back" / "best.yaml").read_text() == (local / "best.yaml").read_text()
    for data in contents(locate(url)).values():
        assert SECRET.encode() not in data and KEY_ID.encode() not in data


def test_a_report_finds_the_data_of_a_project_that_has_moved(url, tmp_path, monkeypatch):
    (old := tmp_path / "old").mkdir()
    rows = [f"{shop},{day},{10 + shop * day % 7}" for shop in range(6) for day in range(8)]
    (old / "sales.csv").write_text("\n".join(["shop,day,sales", *rows]))
    history = {"file": "sales.csv", "id": "shop", "time": "day", "value": "sales"}
    spec = {"seeds": 5, "scenarios": [{"family": "data", "history": history, "lift": [0, 0.1]}]}
    (old / "spec.yaml").write_text(json.dumps(spec | {"policies": [{"design": "switchback"}]}))
    mabi_dist.run(old / "spec.yaml", url, workers=1)
    before = mabi_dist.report(url, tmp_path / "before.html").read_text()
    monkeypatch.chdir(old.rename(tmp_path / "new"))
    after = mabi_dist.report(url, tmp_path / "after.html").read_text()
    assert after.count("<figure") == before.count("<figure") > 0


def test_precision_reads_what_the_bucket_has(url, tmp_path):
    spec = SPEC | {"precision": {"statistic": "mean", "within": 0.001, "max_runs": 2000}}
    found, expected = (mabi_dist.run(spec, store, workers=1) for store in (url, tmp_path / "local"))
    assert found.equals(expected) and found["runs"].max() > 160


def test_a_query_of_one_policy_fetches_only_its_files(url, monkeypatch):
    mabi_dist.run(SPEC | {"seeds": 1500, "verdict": False}, "local", workers=1)
    mabi_dist.merge(["local"], into=url)
    fetched, read = [], BucketPath.read_bytes
    monkeypatch.setattr(BucketPath, "read_bytes", lambda path: fetched.append(path) or read(path))
    sql = "SELECT regret FROM runs WHERE policy = 'CR'"
    assert query(url, sql).equals(query("local", sql))
    (file,) = (path for path in fetched if path.parent.name == files.RUNS)
    assert pl.read_parquet(read(file)).height == 12 * 1500


def test_a_damaged_file_is_set_aside_and_computed_again(url, unbroken):
    mabi_dist.merge([unbroken["run"]], into=url)
    (file,) = (locate(url) / files.RUNS).iterdir()
    file.write_bytes(file.read_bytes()[:-9])
    with pytest.raises(MabiError, match=f"{file.name} is damaged"):
        query(url)
    mabi_dist.run(SPEC, url, workers=1)
    assert_same(url, unbroken["run"])
    assert len((locate(url) / "damaged").iterdir()) == 1


@pytest.mark.parametrize(
    ("store", "changed", "cause"),
    [
        ("s3://absent/x", {}, "no such bucket"),
        (f"s3://{BUCKET}/x", {"AWS_SECRET_ACCESS_KEY": "wrong"}, "keys are wrong"),
        (f"s3://{BUCKET}/x", {"AWS_ACCESS_KEY_ID": "WRONG"}, "keys are wrong"),
        (f"s3://{BUCKET}/x", {"AWS_ALLOW_HTTP": "false"}, "needs AWS_ALLOW_HTTP=true"),
        (f"s3://{BUCKET}", {}, "is not a store: it holds other files"),
    ],
)
def test_a_refusal_names_its_cause(url, monkeypatch, store, changed, cause):
    for name, value in changed.items():
        monkeypatch.setenv(name, value)
    for opens in (StoreWriter, query):
        with pytest.raises(InputError, match=cause):
            opens(store)


def test_an_endpoint_that_never_answers_is_given_up_soon(monkeypatch):
    s3_server.use_endpoint(monkeypatch, *s3_server.free_ports(1))
    monkeypatch.setattr(bucket, "FIRST_ANSWER_SECONDS", 0.3)
    with pytest.raises(MabiError, match=r"does not answer.*AWS_ENDPOINT_URL"):
        query("s3://any/x")


class CarelessServer(BaseHTTPRequestHandler):
    """Ignores the conditions of writes. For the bucket `locked`, it repeats the keys."""

    def answer(self):
        self.rfile.read(int(self.headers["Content-Length"] or 0))
        code, body = 200, "<ListBucketResult/>"
        if self.path.startswith("/locked"):
            code, body = 403, f"<Error><Code>AccessDenied</Code>{KEY_ID} {SECRET}</Error>"
        elif self.command == "POST":
            body = "<DeleteResult><Deleted><Key>x</Key></Deleted></DeleteResult>"
        elif self.command == "PUT":
            self.server.written.append(self.path)
        self.send_response(code)
        self.send_header("ETag", '"0"')
        self.send_header("Last-Modified", self.date_time_string())
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body.encode())

    do_GET = do_HEAD = do_PUT = do_POST = answer


@pytest.fixture
def careless(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), CarelessServer) as server:
        server.written = []
        threading.Thread(target=server.serve_forever).start()
        s3_server.use_endpoint(monkeypatch, server.server_port)
        yield server
        server.shutdown()


def test_a_server_that_ignores_conditions_is_refused(careless):
    with pytest.raises(InputError, match="ignores conditional writes"):
        StoreWriter("s3://open/x")
    assert all("/lease/probe-" in path for path in careless.written)


def test_keys_in_a_servers_answer_reach_no_traceback(careless):
    with pytest.raises(InputError, match="403 AccessDenied") as raised:
        query("s3://locked/x")
    printed = "".join(traceback.format_exception(raised.value))
    assert KEY_ID not in printed and SECRET not in printed


def test_metrics_and_checkpoints_are_those_of_a_folder(url, tmp_path):
    (tmp_path / "mine.py").write_text("def total(reward):\n    return reward.sum(axis=1)")
    spec = SPEC | {"metrics": ["mine.py:total"], "checkpoints": 8}
    for store in (url, "folder"):
        mabi_dist.run(spec, store, workers=1)
    for name in ("runs", "summary", "curves"):
        assert query(url, f"SELECT * FROM {name}").equals(query("folder", f"SELECT * FROM {name}"))
    assert mabi_dist.merge([url], into="folder") == 0
    mabi_dist.drop(url, policy="CR")
    assert query(url, "SELECT policy FROM curves")["policy"].to_list() == 24 * ["switchback"]
