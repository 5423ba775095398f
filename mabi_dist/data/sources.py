"""The `units:`, `links:` and `history:` mappings of a spec."""

import re
from datetime import date
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_validator,
    model_validator,
)

from mabi_dist.errors import InputError

_STEPS = {
    "min": ("min", "minute"),
    "h": ("h", "hr", "hour", "hourly"),
    "d": ("d", "day", "daily"),
    "w": ("w", "wk", "week", "weekly"),
    "mo": ("mo", "month", "monthly"),
}
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def _as_text(name: object) -> object:
    """YAML reads a column called 2024 as a number."""
    return str(name) if isinstance(name, int | float | date) else name


Name = Annotated[str, BeforeValidator(_as_text)]


def is_frame(file: object) -> bool:
    return hasattr(type(file), "columns")


class GivenFrame:
    """A Polars or pandas data frame in the place of a file."""

    def __init__(self, given: Any) -> None:
        self.given = given

    def __hash__(self) -> int:
        return id(self.given)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GivenFrame) and other.given is self.given

    def __str__(self) -> str:
        return "the data frame"


class SourceError(InputError):
    """A bad value under `key`, or without a key, values that do not go together."""

    def __init__(self, key: str | None, cause: str) -> None:
        super().__init__(key, cause)
        self.key, self.cause = key, cause

    def __str__(self) -> str:
        return f"{self.key}: {self.cause}" if self.key else self.cause


class TableSource(BaseModel):
    """A file, and what cannot always be told from its contents."""

    model_config = ConfigDict(extra="forbid", frozen=True, arbitrary_types_allowed=True)

    file: Path | GivenFrame
    sheet: Name | None = None
    encoding: str | None = None
    separator: str | None = None
    decimal: Literal[".", ","] | None = None

    @classmethod
    def checked(cls, values: dict[str, Any]) -> Self:
        """The source with these keys. Raises `SourceError` for the first that is wrong."""
        try:
            return cls.model_validate(values)
        except ValidationError as errors:
            error = errors.errors()[0]
            key = str(error["loc"][0]) if error["loc"] else None
            raise SourceError(key, str(error.get("ctx", {}).get("error", error["msg"]))) from None

    @property
    def name(self) -> str:
        return str(self.file)

    @property
    def can_be_read_again(self) -> bool:
        """Whether the file is anything but a pipe."""
        return not isinstance(self.file, Path) or self.file.is_file() or self.file.is_dir()

    @field_validator("file", mode="before")
    @classmethod
    def _frame(cls, file: object) -> object:
        return GivenFrame(file) if is_frame(file) else file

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


class IdSource(TableSource):
    """A table whose rows may name a unit."""

    id: Name | None = None
    id_columns: tuple[Name, ...] | None = None
    no_id: Literal["error", "drop"] = "error"

    @property
    def id_roles(self) -> dict[str, str]:
        """The header of each column that is part of the id."""
        names = self.id_columns or (() if self.id is None else (self.id,))
        return {f"id {i + 1}" if len(names) > 1 else "id": name for i, name in enumerate(names)}

    @field_validator("id_columns", mode="before")
    @classmethod
    def _a_list(cls, names: object) -> object:
        if names is not None and not (isinstance(names, list | tuple) and names):
            raise ValueError("must be a list of columns, such as [state, town]")
        return names

    @model_validator(mode="after")
    def _one_kind_of_id(self) -> Self:
        if self.id is not None and self.id_columns:
            raise ValueError("give either id or id_columns, not both")
        return self


class UnitsSource(IdSource):
    """Which units there are, where they are, and which district each belongs to."""

    x: Name | None = None
    y: Name | None = None
    lat: Name | None = None
    lon: Name | None = None
    point: Name | None = None
    district: Name | None = None
    response: Name | None = None
    no_position: Literal["error", "drop"] = "error"
    two_positions: Literal["error", "mean"] = "error"

    @property
    def position_roles(self) -> dict[str, str]:
        names = {role: getattr(self, role) for role in ("x", "y", "lat", "lon", "point")}
        return {role: name for role, name in names.items() if name is not None}

    @model_validator(mode="after")
    def _one_position(self) -> Self:
        given = list(self.position_roles)
        if given not in ([], ["x", "y"], ["lat", "lon"], ["point"]):
            raise ValueError("name the columns of either x and y, or lat and lon, or one point")
        if self.lat is not None and self.lat == self.lon:
            raise ValueError(
                "lat and lon name one column; if its cells read POINT (lon lat), "
                f"write `point: {self.lat}` in their place"
            )
        if not given and (self.no_position, self.two_positions) != ("error", "error"):
            raise ValueError("no_position and two_positions need the columns of a position")
        if not (given or self.id_roles or self.district is not None):
            raise ValueError("name the column of the id, or those of the position")
        return self


class LinksSource(TableSource):
    """Which units are next to each other: pairs, or without their columns a square table."""

    start: Name | None = Field(None, alias="from")
    end: Name | None = Field(None, alias="to")
    weight: Name | None = None

    @model_validator(mode="after")
    def _both_ends(self) -> Self:
        if (self.start is None) != (self.end is None):
            raise ValueError("name the columns of both from and to, or neither for a square table")
        if self.weight is not None and self.start is None:
            raise ValueError("weight is a column of a list of pairs, so name from and to as well")
        return self


class HistorySource(IdSource):
    """What each unit earned, and when."""

    is_later: ClassVar[bool] = False
    """Whether the file holds rounds that came after those which its keys were written for."""
    time: Name | None = None
    time_columns: tuple[Name, ...] | None = None
    value: Name | None = None
    also: tuple[Name, ...] = ()
    where: dict[Name, tuple[Name, ...]] = {}
    combine: Literal["sum", "mean"] = "sum"
    week_start: str | None = None
    every: str | None = None
    start: date | None = None
    end: date | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    time_format: str | None = None
    missing: Literal["error", "zero"] = "error"
    unknown_ids: Literal["error", "drop"] = "error"
    cumulative: bool = False
    falling: Literal["keep", "zero"] = "keep"

    def __hash__(self) -> int:
        return hash(self.file)  # pydantic's own would fail on the mapping `where`

    @property
    def time_roles(self) -> dict[str, str]:
        """The header of each column that is part of the time."""
        if self.time_columns:
            return {f"time {i + 1}": name for i, name in enumerate(self.time_columns)}
        return {} if self.time is None else {"time": self.time}

    @property
    def also_roles(self) -> dict[str, str]:
        """The header of each further column of numbers."""
        return {f"also {i + 1}": name for i, name in enumerate(self.also)}

    @field_validator("also", mode="before")
    @classmethod
    def _columns(cls, names: object) -> object:
        if isinstance(names, dict):
            raise ValueError("must be a list of columns, such as [cost, orders]")
        return names if isinstance(names, list | tuple) else [] if names is None else [names]

    @field_validator("time_columns", mode="before")
    @classmethod
    def _several(cls, names: object) -> object:
        if names is not None and not (isinstance(names, list | tuple) and len(names) > 1):
            raise ValueError("must be two or more columns, such as [year, week] or [date, hour]")
        return names

    @field_validator("where", mode="before")
    @classmethod
    def _values_by_column(cls, where: object) -> object:
        if not isinstance(where, dict | None):
            raise ValueError("must give the values of each column, as in {channel: [web, shop]}")
        lists = {k: v if isinstance(v, list | tuple) else [v] for k, v in (where or {}).items()}
        if not all(values and None not in values for values in lists.values()):
            raise ValueError('needs a value for each column; "" stands for an empty cell')
        return lists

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

    @field_validator("week_start", mode="before")
    @classmethod
    def _a_weekday(cls, given: object) -> str | None:
        if given is None:
            return None
        for day in WEEKDAYS:
            if len(str(given)) >= 3 and day.startswith(str(given).lower()):
                return day
        raise ValueError("must be a day of the week, such as monday or sunday")

    @model_validator(mode="after")
    def _a_shape(self) -> Self:
        if self.time is not None and self.time_columns:
            raise ValueError("give either time or time_columns, not both")
        given = {"id": bool(self.id_roles), "time": bool(self.time_roles)}
        if self.value is not None and not all(given.values()):
            absent = next(key for key, present in given.items() if not present)
            raise ValueError(
                f"the key {absent!r} is missing. If the table has a column for each "
                f"{'unit' if absent == 'id' else 'period'}, leave out `value` too."
            )
        if self.value is None and all(given.values()):
            raise ValueError(
                "the key 'value' is missing. If the table has a column for each unit, leave out "
                "`id` too; if it has one for each period, leave out `time`."
            )
        if not any(given.values()):
            raise ValueError(
                "name the columns `id`, `time` and `value`. A table with a column for each unit "
                "needs only `time`, and one with a column for each period only `id`."
            )
        return self

    @model_validator(mode="after")
    def _options_agree(self) -> Self:
        if self.cumulative and self.combine != "sum":
            raise ValueError("a round takes the last of its running totals, so leave out combine")
        if self.also and self.value is None:
            raise ValueError("also needs a table with a row for each value: id, time and value")
        if self.also and self.cumulative:
            raise ValueError("the columns of also are added up, so they cannot go with cumulative")
        if self.week_start and not (self.every or "").endswith("w"):
            raise ValueError("week_start applies only to rounds of weeks, such as every: 1w")
        if self.falling != "keep" and not self.cumulative:
            raise ValueError("falling applies only with cumulative: true")
        if self.every is None and (self.start or self.end or self.date_order or self.time_format):
            raise ValueError("dates need the length of a round, such as every: 1d")
        if self.start and self.end and self.start > self.end:
            raise ValueError("start is after end")
        return self
