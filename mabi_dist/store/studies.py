"""The folders that tuning keeps in a store, one for each study."""

import hashlib
import io
import json
from pathlib import Path

import polars as pl

from mabi_dist.errors import MabiError
from mabi_dist.store import files

_METADATA_KEY = "mabi.checksum"
_NO_TRIALS = {"study": pl.String, "trial": pl.Int64, "state": pl.String, "value": pl.Float64}


def study_folders(root: Path) -> list[Path]:
    return sorted(folder for folder in (root / files.STUDIES).glob("*") if folder.is_dir())


def _checksum(frame: pl.DataFrame) -> str:
    return hashlib.sha256(json.dumps([frame.columns, frame.rows()]).encode()).hexdigest()


def encode_trials(frame: pl.DataFrame) -> bytes:
    """A study's trials.parquet. It is rewritten under one name, so its checksum is inside."""
    frame.write_parquet(buffer := io.BytesIO(), metadata={_METADATA_KEY: _checksum(frame)})
    return buffer.getvalue()


def read_trials(folder: Path) -> pl.DataFrame | None:
    """A study's trials; None if it has not written any yet."""
    file = folder / "trials.parquet"
    try:
        data = file.read_bytes()
        frame, footer = pl.read_parquet(data), pl.read_parquet_metadata(io.BytesIO(data))
        if _METADATA_KEY in footer and footer[_METADATA_KEY] != _checksum(frame):
            raise ValueError("it does not match its checksum")
        return frame
    except FileNotFoundError:
        return None
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError) as error:
        raise MabiError(
            f"{file} is damaged ({error}). Repeat the `mabi tune` that wrote it."
        ) from None


def trials(root: Path) -> pl.DataFrame:
    frames = [frame for frame in map(read_trials, study_folders(root)) if frame is not None]
    return pl.concat(frames, how="diagonal_relaxed") if frames else pl.DataFrame(schema=_NO_TRIALS)


def _contents(folder: Path) -> dict[str, bytes]:
    kept = (file for file in sorted(folder.iterdir()) if file.is_file() and file.suffix != ".lock")
    return {file.name: file.read_bytes() for file in kept}


def copy_studies(source: Path, target: Path) -> None:
    """Two searches of one study cannot be joined, so the second gets a folder of its own."""
    for folder in study_folders(source):
        contents = _contents(folder)
        place = target / files.STUDIES / folder.name
        if place.exists() and _contents(place) != contents:
            digest = hashlib.sha256(b"".join(contents.values())).hexdigest()[:8]
            place = place.with_name(f"{folder.name}-{digest}")
        if not place.exists():
            scratch = files.scratch_path(target)
            scratch.mkdir()
            for name, data in contents.items():
                files.write_atomically(target, scratch / name, data)
            place.parent.mkdir(exist_ok=True)
            scratch.rename(place)
    best = source / "best.yaml"
    if best.exists() and not (target / best.name).exists():
        files.write_atomically(target, target / best.name, best.read_bytes())
