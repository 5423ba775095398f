"""How long a request is repeated. The clock is made up, and no server is asked."""

from contextlib import suppress
from types import SimpleNamespace

import pytest

from mabi_dist import MabiError
from mabi_dist.store import bucket
from tests import s3_server

exceptions = pytest.importorskip("obstore.exceptions")


@pytest.fixture
def clock(monkeypatch):
    def sleep(seconds):
        clock.now += seconds
        assert clock.now < 10 * bucket.OUTAGE_SECONDS, "The request is repeated without end."

    clock = SimpleNamespace(now=1.0, monotonic=lambda: clock.now, sleep=sleep)
    monkeypatch.setattr(bucket, "time", clock)
    return clock


@pytest.fixture
def opened(monkeypatch, clock):
    s3_server.use_endpoint(monkeypatch, *s3_server.free_ports(1))
    opened = bucket.Bucket("s3://any")
    opened.request(succeed)
    return opened


def succeed(_client):
    return "answer"


def fail(_client):
    raise exceptions.GenericError("Server returned non-2xx status code: 500")


def test_a_request_that_always_fails_is_given_up_while_others_succeed(opened, clock, caplog):
    def fail_between_renewals(client):
        opened.request(succeed)
        fail(client)

    with pytest.raises(MabiError, match="has not answered for 30"):
        opened.request(fail_between_renewals)
    assert len(caplog.records) == 1


def test_an_outage_is_waited_for_once_by_all_requests(opened, clock):
    for _ in range(3):
        with pytest.raises(MabiError, match="has not answered"):
            opened.request(fail)
    assert bucket.OUTAGE_SECONDS < clock.now < 1.1 * bucket.OUTAGE_SECONDS


def test_an_outage_that_was_given_up_long_ago_does_not_shorten_the_next(opened, clock):
    with suppress(MabiError):
        opened.request(fail)
    clock.sleep(2 * bucket.OUTAGE_SECONDS)
    tries = iter([fail, succeed])
    assert opened.request(lambda client: next(tries)(client)) == "answer"
