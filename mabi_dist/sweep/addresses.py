"""The address of a Ray cluster, checked without importing Ray."""

import ipaddress
import socket
from urllib.parse import urlsplit

from mabi_dist.errors import InputError

_CONNECT_SECONDS = 10.0


def parse(address: object) -> tuple[str, int] | None:
    """The host and the port, or None for `auto`: the cluster that this machine is part of."""
    if address == "auto":
        return None
    if isinstance(address, str) and "://" in address:
        raise InputError(
            f"The address {address!r} is for Ray Client or the dashboard. Run mabi on one of the "
            "cluster's machines, or under `ray job submit`, with the address 'auto'."
        )
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port and parts.netloc == address and "@" not in parts.netloc:
            return parts.hostname.encode("idna").decode(), parts.port
    except ValueError:
        pass
    raise InputError(
        f"The address must be 'auto' or HOST:PORT, such as 10.0.0.1:6379, not {address!r}."
    )


def is_loopback(address: str) -> bool:
    host, _ = parse(address) or ("", 0)
    try:
        return host == "localhost" or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def why_unreachable(address: str) -> str | None:
    """Why the address cannot be reached, or None. Ray itself would keep trying for minutes."""
    if (place := parse(address)) is not None:
        try:
            socket.create_connection(place, _CONNECT_SECONDS).close()
        except OSError as error:
            return str(error.strerror or error)
    return None
