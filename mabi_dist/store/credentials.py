"""The environment variables from which each cloud's client takes its keys.

A client that finds none asks the cloud's metadata address for some. That must be the user's
choice, so each cloud also lists the variable that names this address.
"""

import os

from mabi_dist.errors import InputError

# Any one entry is enough, if all of its variables are set. The first is the usual one.
_SOURCES: dict[str, list[tuple[str, ...]]] = {
    "s3": [
        ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"),
        ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"),
        ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",),
        ("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"),
        ("AWS_METADATA_ENDPOINT",),
    ],
    "gs": [
        ("GOOGLE_APPLICATION_CREDENTIALS",),
        ("GOOGLE_SERVICE_ACCOUNT",),
        ("GOOGLE_SERVICE_ACCOUNT_KEY",),
        ("GCE_METADATA_HOST",),
    ],
    "az": [
        ("AZURE_STORAGE_ACCOUNT_NAME", "AZURE_STORAGE_ACCOUNT_KEY"),
        ("AZURE_STORAGE_SAS_TOKEN",),
        ("AZURE_CLIENT_ID", "AZURE_TENANT_ID", "AZURE_CLIENT_SECRET"),
        ("AZURE_CLIENT_ID", "AZURE_TENANT_ID", "AZURE_FEDERATED_TOKEN_FILE"),
        ("AZURE_MSI_ENDPOINT",),
    ],
}
SCHEMES = tuple(_SOURCES)
_PREFIXES = ("AWS_", "GOOGLE_", "GCE_", "AZURE_")


def key_variables(url: str) -> str:
    """The names of the usual variables for a bucket's keys."""
    return " and ".join(_sources(url)[0])


def require_keys(url: str) -> None:
    sources = _sources(url)
    if not any(all(map(os.environ.get, names)) for names in sources):
        raise InputError(
            f"There are no keys for {url} in the environment. Set {key_variables(url)}. To use a "
            f"cloud machine's own role, set {sources[-1][0]} to its metadata address."
        )


def cloud_environment() -> frozenset[tuple[str, str]]:
    """All that a new client would read."""
    return frozenset(item for item in os.environ.items() if item[0].startswith(_PREFIXES))


def _sources(url: str) -> list[tuple[str, ...]]:
    return _SOURCES[url.partition(":")[0]]
