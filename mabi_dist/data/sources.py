"""The `units:` and `history:` mappings of a spec."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, field_validator, model_validator

_STEPS = {
    "min": ("min", "minute"),
    "h": ("h", "hr", "hour", "hourly"),
    "d": ("d", "day", "daily"),
    "w": ("w", "wk", "week", "weekly"),
    "mo": ("mo", "month", "monthly"),
}


def _as_text(name: object) -> object:
    """YAML reads a column called 2024 as a number."""
    return str(name) if isinstance(name, int | float | date) else name


Name = Annotated[str, BeforeValidator(_as_text)]


class TableSource(BaseModel):
    """A file, and what cannot always be told from its contents."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    file: Path
    sheet: Name | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f"unknown encoding {encoding!r}; examples are utf-8, windows-1250 and shift_jis"
            ) from None
        return encoding

    @field_validator("separator")
    @classmethod
    def _one_character(cls, separator: str | None) -> str | None:
        if separator in ("tab", r"\t"):
            return "\t"
        if separator is not None and not re.fullmatch(r"[\t !#-~]", separator):
            raise ValueError('must be one ASCII character, such as ";", or the word tab')
        return separator

    @field_validator("decimal", mode="before")
    @classmethod
    def _named_mark(cls, decimal: object) -> object:
        return {"point": ".", "comma": ","}.get(str(decimal), decimal)


class UnitsSource(TableSource):
    """Where the units are."""

    id: Name
    x: Name | None = None
    y: Name | None = None
    lat: Name | None = None
    lon: Name | None = None
    no_position: Literal["error", "drop"] = "error"
    two_positions: Literal["error", "mean"] = "error"

    @model_validator(mode="after")
    def _one_pair(self) -> Self:
        given = [key for key in ("x", "y", "lat", "lon") if getattr(self, key) is not None]
        if given not in (["x", "y"], ["lat", "lon"]):
            raise ValueError("name the columns of either x and y, or lat and lon")
        return self


class HistorySource(TableSource):
    """What each unit earned, and when."""

    id: Name
    time: Name
    value: Name
    every: str | None = None
    start: date | None = None
    end: date | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    missing: Literal["error", "zero"] = "error"
    unknown_ids: Literal["error", "drop"] = "error"
    cumulative: bool = False
    falling: Literal["keep", "zero"] = "keep"

    @field_validator("every", mode="before")
    @classmethod
    def _length_of_a_round(cls, every: object) -> str | None:
        if every is None:
            return None
        if match := re.fullmatch(r"([1-9][0-9]{0,3})? *([a-z]+?)s?", str(every).strip().lower()):
            for step, spellings in _STEPS.items():
                if match[2] in spellings:
                    return f"{match[1] or 1}{step}"
        raise ValueError("must be the length of a round, such as 30min, 1h, 1d, 1w or 1mo")

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.falling != "keep" and not self.cumulative:
            raise ValueError("falling applies only with cumulative: true")
        if self.every is None and (self.start or self.end or self.date_order or self.time_format):
            raise ValueError("dates need the length of a round, such as every: 1d")
        if self.start and self.end and self.start > self.end:
            raise ValueError("start is after end")
        return self
