"""SQL over a store's tables, which are computed only as far as a query reads them."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator

import polars as pl
from polars.io.plugins import register_io_source

from mabi_dist.errors import InputError
from mabi_dist.store import tails
from mabi_dist.store.reader import StoreReader
from mabi_dist.store.tables.compute import StoreTables, trials
from mabi_dist.text import suggest

_COMMENTS = r"(?>[\s(\ufeff]+|--[^\n]*|/\*.*?\*/)*+"
_READS = re.compile(_COMMENTS + r"(select|with|from|values|show|describe)\b", re.I | re.S)
_LONGEST = 100_000
# Polars plans a chain of operators by recursion: a few thousand stall it, and more crash it.
_MOST_OPERATORS = 1000
_TEXT = re.compile(r"'[^']*'|\"[^\"]*\"|--[^\n]*")
_OPERATOR = re.compile(r"[-+*/%|&^<>=:]+|\b(?:and|or|xor|is|union|except|intersect|join)\b", re.I)
_BATCHES: dict[str, Callable[[StoreTables, Collection[str]], Iterable[pl.DataFrame]]] = {
    "runs": StoreTables.runs,
    "quantiles": StoreTables.quantiles,
    "summary": lambda tables, columns: [tables.summary(columns)],
    "curves": lambda tables, columns: [tables.curves(columns)],
}


def _conditions(predicate: pl.Expr) -> list[pl.Expr]:
    """The parts of a condition that AND joins."""
    parts, pending = [], [predicate]
    while pending:
        inputs = (part := pending.pop()).meta.pop()
        if len(inputs) == 2 and any(part.meta.eq(a & b) for a, b in (inputs, inputs[::-1])):
            pending += inputs
        else:
            parts.append(part)
    return parts


def _narrowed(tables: StoreTables, jobs: pl.DataFrame, predicate: pl.Expr) -> StoreTables:
    """The tables without the jobs that a condition rules out by their own columns alone."""
    known = set(jobs.columns)
    about_jobs = [part for part in _conditions(predicate) if known >= set(part.meta.root_names())]
    if not about_jobs:
        return tables
    kept = jobs.with_columns(kept=pl.all_horizontal(about_jobs).fill_null(False))["kept"]
    return tables.only(kept.to_numpy())


def _lazy(tables: StoreTables, name: str) -> pl.LazyFrame:
    schema = tables.schemas[name]

    def source(
        columns: list[str] | None, predicate: pl.Expr | None, rows: int | None, _size: int | None
    ) -> Iterator[pl.DataFrame]:
        # A limit that Polars hands over counts the rows before the condition.
        read = tables
        if predicate is not None and rows is None:
            read = _narrowed(tables, schema.jobs, predicate)
        for batch in _BATCHES[name](read, columns or schema.types.names()):
            if rows is not None:
                batch = batch.head(rows)
                rows -= batch.height
            yield batch if predicate is None else batch.filter(predicate)
            if rows == 0:
                return

    return register_io_source(source, schema=schema.types, is_pure=True)


def _explain(error: BaseException, tables: dict[str, pl.LazyFrame]) -> str:
    """Polars' error with a suggestion. Polars gives the unknown name only in its text."""
    message = str(error).split("\n\n")[0].strip()
    if table := re.search(r"relation '(.*)' was not found", message):
        return f"unknown table {table[1]!r}. {suggest(table[1], tables)}"
    if column := re.search(r'unable to find column "(.*?)"; valid columns: \[(.*)\]', message):
        valid = re.findall(r'"(.*?)"', column[2])
        return f"unknown column {column[1]!r}. {suggest(column[1], valid)}"
    return message


def execute(reader: StoreReader, sql: str) -> pl.DataFrame:
    if len(sql) > _LONGEST or len(_OPERATOR.findall(_TEXT.sub("", sql))) > _MOST_OPERATORS:
        raise InputError(
            f"SQL: a query may have up to {_LONGEST:,} characters and {_MOST_OPERATORS:,} "
            "operators. A long chain of ORs can be written as IN (…)."
        )
    if not _READS.match(sql):
        raise InputError(
            "SQL: only a SELECT can be run, on runs, quantiles, summary, curves, trials and tails."
        )
    tables = {name: _lazy(reader.tables, name) for name in _BATCHES}
    tables["trials"] = trials(reader.path).lazy()
    tables["tails"] = tails.read_table(reader.path).lazy()
    context = pl.SQLContext(tables, allow_file_reads=False, allow_file_writes=False)
    try:
        return context.execute(sql).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, UnicodeError) as error:
        raise InputError(f"SQL: {_explain(error, tables)}") from None
