"""Requests to a bucket through obstore: outages are waited out, and refusals are explained.

A server's own error may repeat the keys. So no message quotes one, and none is chained.
"""

import logging
import math
import re
import time
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar

from mabi_dist.errors import InputError, MabiError
from mabi_dist.store.credentials import cloud_environment, key_variables, require_keys

log = logging.getLogger(__name__)

OUTAGE_SECONDS = 300.0
FIRST_ANSWER_SECONDS = 10.0  # a server that has never answered is more likely a wrong address
_QUIET_SECONDS = 2.0
_LONGEST_PAUSE = 2.0
_SAME_OUTAGE_SECONDS = 60.0  # between two failures; a request itself may take 30
_PASSING_STATUSES = {408, 429, 500, 502, 503, 504}

Answer = TypeVar("Answer")


class ConditionFailed(Exception):
    """A conditional write found another state of its file than it asked for."""


class Bucket:
    def __init__(self, url: str) -> None:
        require_keys(url)
        try:
            from obstore import exceptions, store
        except ImportError:
            raise InputError(
                f"A store in {url} needs the extra `cloud`: pip install 'mabi-dist[cloud]'"
            ) from None
        self._url, self._errors = url, exceptions
        self._has_answered = False
        self._outage_began = self._failed_at = self._warned_at = -math.inf
        try:
            # obstore would not repeat a write that timed out, nor say that it is waiting.
            self._client = store.from_url(url, retry_config={"max_retries": 0})
        except (exceptions.BaseError, ValueError, OSError):
            raise InputError(
                f"The environment's settings for {url} are incomplete or cannot be read. Check "
                f"{key_variables(url)}, and the endpoint."
            ) from None

    def request(self, send: Callable[[Any], Answer]) -> Answer:
        """Calls `send` with obstore's client until the server answers. It must be repeatable."""
        since = math.inf
        while True:
            try:
                answer = send(self._client)
            except FileNotFoundError:
                raise FileNotFoundError(f"{self._url} has no such file") from None
            except (self._errors.AlreadyExistsError, self._errors.PreconditionError):
                raise ConditionFailed from None
            except self._errors.BaseError as error:
                if cause := self._refusal(str(error)):
                    kind = MabiError if self._has_answered else InputError
                    raise kind(f"Cannot use {self._url}: {cause}") from None
            else:
                self._has_answered, self._failed_at = True, -math.inf
                return answer
            # Other requests may succeed meanwhile, such as a lease's small ones.
            since = min(since, self._note_failure())
            self._pause(since)

    def _refusal(self, error: str) -> str | None:
        """The cause of an error that waiting will not cure. obstore gives it only as text."""
        if "builder error" in error:
            return (
                "its endpoint is not an https:// address. One that begins with http:// also needs "
                "AWS_ALLOW_HTTP=true."
            )
        if "redirect without LOCATION" in error:
            return "the bucket is in another region. Set AWS_REGION."
        if "invalid peer certificate" in error.lower():
            return "its server's certificate is not trusted."
        found = re.search(r"status code: (\d{3})(?:.*?<Code>([A-Za-z]{1,40})</Code>)?", error, re.S)
        if not found or int(found[1]) in _PASSING_STATUSES or found[2] == "RequestTimeout":
            return None
        status, answer = int(found[1]), " ".join(filter(None, found.groups()))
        if status == 404:
            return f"there is no such bucket ({answer}). Check its name, or create it first."
        if status in (401, 403) or "Token" in answer:
            return (
                f"the keys are wrong, have expired or do not allow this ({answer}). Check "
                f"{key_variables(self._url)}."
            )
        if status == 501:
            return (
                f"its server lacks a request that is needed, such as conditional writes ({answer})."
            )
        return f"its server refused a request ({answer})."

    def _note_failure(self) -> float:
        """Returns when the outage began. Its time counts once, for all requests together."""
        now = time.monotonic()
        if now - self._failed_at > _SAME_OUTAGE_SECONDS:
            self._outage_began = now
        self._failed_at = now
        return self._outage_began

    def _pause(self, since: float) -> None:
        """Waits before another try of a request that has been failing since then."""
        now = time.monotonic()
        if not self._has_answered and now - since > FIRST_ANSWER_SECONDS:
            raise MabiError(
                f"The server of {self._url} does not answer. Check the network and the endpoint, "
                "which for S3 is in AWS_ENDPOINT_URL."
            )
        if now - since > OUTAGE_SECONDS:
            raise MabiError(
                f"The server of {self._url} has not answered for {now - since:.0f} s. What the "
                "store holds is safe; once it is back, the same command goes on from there."
            )
        if self._has_answered and now - since > _QUIET_SECONDS and self._warned_at < since:
            self._warned_at = now
            log.warning("%s does not answer. Trying again for %.0f s.", self._url, OUTAGE_SECONDS)
        time.sleep(min(max(now - since, 0.1), _LONGEST_PAUSE))


def open_bucket(url: str) -> Bucket:
    """The process's one client for a bucket, until the environment's keys or endpoint change."""
    return _opened(url, cloud_environment())


@lru_cache(maxsize=16)
def _opened(url: str, _environment: frozenset[tuple[str, str]]) -> Bucket:
    return Bucket(url)
