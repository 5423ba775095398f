"""Warnings for a command that runs under `ray job submit`, or as a KubeRay `RayJob`."""

import logging
import os
from pathlib import Path

from mabi_dist.store import files, locate
from mabi_dist.text import option

log = logging.getLogger(__name__)

_JOB_VARIABLE = "RAY_JOB_CONFIG_JSON_ENV_VAR"  # Ray sets it for a job's command.
_WORKING_FOLDERS = "/runtime_resources/working_dir_files/"


def warn_of_head_alone(address: str | None) -> None:
    if address is None and _JOB_VARIABLE in os.environ:
        log.warning(
            "This command is a Ray job, but is using the head alone. Give %s to use the cluster.",
            option("address", "auto"),
        )


def warn_of_temporary_store(store: files.Location) -> None:
    root = locate(store)
    if isinstance(root, Path) and _WORKING_FOLDERS in str(folder := root.resolve()):
        log.warning(
            "The store %s is in Ray's temporary working folder, and Ray will delete it. Give an "
            "absolute path outside that folder, or a bucket such as s3://bucket/results.",
            folder,
        )
