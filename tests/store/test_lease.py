"""The lease on a disk without `flock`. A bucket has the same one."""

import errno
import fcntl
import os
import shutil
import socket

import pytest

from mabi_dist import MabiError, compact, drop, query
from mabi_dist.store import StoreWriter, disk, files, lease
from mabi_dist.store.lease import Lease, StoreBusy

ALL_RUNS = "SELECT * FROM runs"


@pytest.fixture(autouse=True)
def no_flock(monkeypatch):
    def refuse(*_arguments):
        raise OSError(errno.ENOSYS, os.strerror(errno.ENOSYS))

    monkeypatch.setattr(fcntl, "flock", refuse)


def expire(store):
    for file in (store / "lease").iterdir():
        os.utime(file, (0, 0))


def test_a_live_holder_is_named(made, store, monkeypatch):
    made.fill(store, [made.job()])
    monkeypatch.setattr(lease, "SECONDS", 3)
    held = Lease(store)
    with pytest.raises(StoreBusy) as raised:
        StoreWriter(store)
    held.release()
    holder = f"process {os.getpid()} on {socket.gethostname()}, says {store / 'lease'}"
    assert holder in str(raised.value)
    assert made.fill(store, [made.job()]) == []


@pytest.mark.parametrize("record", ['{"host": "gone", "process": 7, "seconds": 0.2}', ""])
def test_a_killed_holders_lease_expires(made, store, monkeypatch, record):
    made.fill(store, [made.job()])
    monkeypatch.setattr(lease, "SECONDS", 0.5)
    (store / "lease" / "40").write_text(record)
    assert made.fill(store, [job := made.job(policy="q")]) == [job.block]
    assert len(list((store / "lease").iterdir())) == 1


def test_a_stalled_writer_goes_on_unless_another_took_over(made, store, monkeypatch):
    first, second = made.job().block, made.job(policy="q").block
    with pytest.raises(MabiError, match="another took over"), StoreWriter(store) as writer:
        made.register(writer, [made.job(), made.job(policy="q")])
        expire(store)
        with monkeypatch.context() as patch:
            ages = iter([lease.SECONDS])
            patch.setattr(Lease, "_age", lambda _: next(ages, 0))
            writer.add(first, made.values(first))
            writer.flush()
        expire(store)
        Lease(store).release()  # That deletes the very number which the writer creates next.
        monkeypatch.setattr(Lease, "_age", lambda _: lease.SECONDS)
        writer.add(second, made.values(second))
    assert query(store)["policy"].to_list() == ["p"]


def test_a_write_that_stalls_after_its_check_undoes_no_later_one(made, store):
    made.fill(store, [made.job()])
    file = store / "best.yaml"

    def take_over():
        with StoreWriter(store):
            files.write_atomically(store, file, b"later")

    with pytest.raises(MabiError, match="Cannot write"):
        disk.write_atomically(store, file, b"stalled", take_over)
    disk.append(store, file, b"stalled", take_over)
    assert file.read_bytes() == b"later"


@pytest.mark.parametrize("late", range(3))
def test_a_deletion_that_arrives_after_a_take_over_loses_nothing(made, store, monkeypatch, late):
    made.fill(store, [made.job(), made.job(policy="q")])
    made.fill(store, [made.job(policy="r")])
    compact(store)
    kept = query(store, ALL_RUNS).filter(policy="p")
    deleted, delete, taken = [], files.delete, store.with_name("taken")

    def stall(root, file):
        deleted.append(file.relative_to(root))
        if len(deleted) == late + 1:
            expire(shutil.copytree(store, taken))
        delete(root, file)

    with monkeypatch.context() as patch:
        patch.setattr(files, "delete", stall)
        drop(store, policy="q")
        drop(store, policy="r")
    compact(taken)
    (taken / deleted[late]).unlink(missing_ok=True)
    assert query(taken, ALL_RUNS).filter(policy="p").equals(kept)
