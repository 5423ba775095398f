import csv
import io
import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

from mabi_dist import InputError, query
from mabi_dist.cli import stores
from mabi_dist.cli.summary import print_summary
from mabi_dist.cli.tables import Format, print_frame
from mabi_dist.stats import estimate
from mabi_dist.store import StoreWriter
from mabi_dist.store.failures import Failure


@pytest.mark.parametrize("terminal", [False, True])
def test_the_summary_keeps_every_number_and_name(made, store, capsys, monkeypatch, terminal):
    name = "[bold]Zürich 東京 " + "long " * 6
    jobs = [made.job(name + "\x1b[2J", policy, ids=("s", policy)) for policy in ("SB", "CR")]
    made.fill(store, jobs)
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setenv("NO_COLOR", "1")
    monkeypatch.setattr(sys.stdout, "isatty", lambda: terminal)
    print_summary(query(store))
    out = capsys.readouterr().out
    assert name + r"\x1b[2J" in out
    assert "\x1b" not in out
    assert (max(map(len, out.splitlines())) <= 80) == terminal
    for job in jobs:
        line = next(line for line in out.splitlines() if f" {job.job_id[1]} " in line)
        for statistic in ("mean", "q95"):
            assert "  ".join(estimate(made.values(job.block)[1], statistic).texts()) in line


def test_the_bad_case_of_a_users_data_is_pooled(made, store, capsys):
    job = made.job(family="data", instances=30)
    made.fill(store, [job])
    print_summary(query(store))
    header, line, *_, caution = capsys.readouterr().out.splitlines()
    assert " pooled_q95 " in header
    assert "From only 30 instances" in caution
    shown = float(line.split("]")[1].split()[0])
    assert shown == pytest.approx(np.quantile(made.values(job.block)[1], 0.95), abs=0.005)


def test_the_summary_tells_namesakes_apart(made, store, capsys):
    made.fill(
        store,
        [
            made.job(ids=("a", "x"), drift="signed", eta=0.1),
            made.job(ids=("a", "y"), drift="signed", eta=0.2),
            made.job(ids=("b", "x"), drift="positive", eta=0.1),
            made.job("file", ids=("old", "x")),
            made.job("file", ids=("new", "x")),
        ],
    )
    print_summary(query(store))
    out = capsys.readouterr().out
    for label in ("s [drift=signed]", "s [drift=positive]", "p [eta=0.2]", "[scenario_id=old]"):
        assert label in out


def test_a_document_gets_the_summarys_main_columns(made, store, capsys):
    job = made.job()
    made.fill(store, [job])
    stores.query(str(store), format=Format.markdown)
    header, _, row = (
        line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()
    )
    assert [name.strip() for name in header] == ["scenario", "N", "T", "policy", "mean", "q95"]
    assert row[-1] == " ".join(estimate(made.values(job.block)[1], "q95").texts())


def test_csv_defuses_formulas_and_keeps_numbers(capsys):
    texts = ["=1+1", "+a", "-a", "@a", " =a", 'plain, "quoted"']
    print_frame(pl.DataFrame({"=name": texts, "x": -1 / 3}), "csv")
    header, *rows = csv.reader(io.StringIO(capsys.readouterr().out))
    assert header == ["'=name", "x"]
    assert [row[0] for row in rows] == ["'" + text for text in texts[:-1]] + texts[-1:]
    assert float(rows[0][1]) == -1 / 3
    with pytest.raises(InputError, match="cannot be written as csv"):
        print_frame(pl.DataFrame({"x": [[1]]}), "csv")


@pytest.mark.parametrize("rows", [0, 1, 70_000])
def test_json_is_one_array_at_full_precision(capsys, rows):
    frame = pl.DataFrame({"x": pl.int_range(1, rows + 1, eager=True) / 7})
    print_frame(frame.with_columns(y=pl.col("x") * float("nan")), "json")
    assert json.loads(capsys.readouterr().out) == [{"x": x, "y": None} for x in frame["x"]]


def test_the_commands_work_end_to_end(made, mabi, tmp_path, store):
    made.fill(store, [made.job(), made.job(policy="q")])
    with StoreWriter(store) as writer:
        made.register(writer, [made.job(policy="r")])
        writer.record_failure(
            Failure(made.job(policy="r").block, "it broke", "Traceback", "mabi again")
        )
    assert "1 fewer" in mabi("compact", store).stdout
    assert "Added 240 runs" in mabi("merge", store, "--into", tmp_path / "copy").stdout
    shown = mabi("status", tmp_path / "copy").stdout
    assert "240 runs done, 0 missing, 120 failed" in shown
    assert "To reproduce: mabi again" in shown
    rows = json.loads(mabi("query", store, "--format", "json").stdout)
    assert rows == query(store).to_dicts()
    assert "Did you mean" in mabi("query", store, "SELECT sed FROM runs", status=2).stderr


def test_a_closed_pipe_ends_a_query_quietly(made, store):
    made.fill(store, [made.job(seeds=5000)])
    command = [sys.executable, "-m", "mabi_dist", "query", store, "SELECT * FROM runs"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([*command, "--format", "csv"], **pipes) as process:
        assert process.stdout.readline().startswith(b"scenario,")
        process.stdout.close()
        assert process.stderr.read() == b""
