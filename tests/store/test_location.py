"""Paths and URLs of stores. No server is asked here: tests/cluster/test_s3.py has one."""

import os
import sys
from pathlib import Path

import pytest

from mabi_dist import InputError, check, example, init, merge, query, report
from mabi_dist.store import BucketPath, StoreWriter, locate
from tests import s3_server


@pytest.fixture(autouse=True)
def no_client(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    s3_server.use_endpoint(monkeypatch, *s3_server.free_ports(1))
    monkeypatch.setitem(sys.modules, "obstore", None)


def test_a_url_is_a_bucket_and_all_else_a_folder(tmp_path):
    assert locate("S3://runs/a/b/") == BucketPath("s3://runs", ("a", "b"))
    assert [str(locate(url) / "x") for url in ("gs://a", "az://a/b")] == ["gs://a/x", "az://a/b/x"]
    assert not isinstance(locate("s3://runs"), os.PathLike)
    for name in ("results", "run:1", "run:/1", "a/s3://b"):
        assert locate(name).absolute() == tmp_path / name
    assert locate(locate("./s3:/runs")) == tmp_path / "s3:" / "runs"


@pytest.mark.parametrize(
    ("store", "cause"),
    [
        ("ftp://me:hidden@host/x", "Unknown scheme 'ftp'.*s3://, gs://, az://"),
        (Path("s3://runs/x"), "single slash"),
        ("s3://me:hidden@runs/x", "BUCKET/PREFIX"),
        ("s3://runs/x?key=hidden", "BUCKET/PREFIX"),
        ("s3://", "BUCKET/PREFIX"),
        ("s3://runs/a//b", "BUCKET/PREFIX"),
        ("s3://runs/../b", "BUCKET/PREFIX"),
        ("s3://runs/x", r"mabi-dist\[cloud\]"),
        ("gs://runs/x", "no keys.*GOOGLE_APPLICATION_CREDENTIALS"),
        ("az://runs/x", "no keys.*AZURE_STORAGE_ACCOUNT_KEY"),
    ],
)
def test_a_url_that_cannot_be_used_is_refused_and_makes_no_folder(tmp_path, store, cause):
    for opens in (StoreWriter, query, lambda source: merge([source], into="all")):
        with pytest.raises(InputError, match=cause) as raised:
            opens(store)
        assert "hidden" not in str(raised.value)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"])
def test_without_keys_no_client_is_made(monkeypatch, name):
    monkeypatch.setenv(name, "")
    with pytest.raises(InputError, match=f"no keys.*{name}"):
        query("s3://runs/x")


@pytest.mark.parametrize("call", [init, example, check, lambda url: report("store", url)])
def test_a_url_for_what_is_no_store_is_refused_and_makes_no_folder(call, tmp_path):
    with pytest.raises(InputError, match="Only a store can be at a URL"):
        call("s3://runs/a.html")
    assert not list(tmp_path.iterdir())
