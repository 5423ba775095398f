import random
from pathlib import Path

import numpy as np
import polars as pl
import pytest

from mabi_dist import InputError, MabiError, query, status
from mabi_dist.model.keys import PolicyKey
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.stats import estimate, pooled
from mabi_dist.store import StoreWriter, batches, run_files, runs, summarize
from mabi_dist.store.studies import encode_trials

TABLES = ["runs", "quantiles", "summary"]


def tables(store):
    return [query(store, f"SELECT * FROM {name}") for name in TABLES]


def test_the_tables_agree_with_polars_on_the_plain_files(made, store):
    jobs = [made.job(drift="signed"), made.job("t", seeds=7, gap=0.2)]
    made.fill(store, jobs, quantiles=[0.999])
    rows, quantiles, summary = tables(store)
    keys = ["scenario_id", "policy_id", "instance"]
    plain = pl.read_parquet(store / "runs").cast({pl.Categorical: pl.String}).sort(*keys, "seed")
    assert rows.select(plain.columns).equals(plain)
    regret = pl.col("regret")
    expected = plain.group_by(keys, maintain_order=True).agg(
        runs=pl.len(),
        mean=regret.mean(),
        q95=regret.quantile(0.95, "linear"),
        q999=regret.quantile(0.999, "linear"),
        cvar95=regret.top_k((pl.len() + 19) // 20).mean(),
    )
    for name in expected.columns[3:]:
        np.testing.assert_allclose(quantiles[name], expected[name])
    assert summary.select("drift", "gap", "instances", "runs").rows() == [
        ("signed", None, 3, 120),
        (None, 0.2, 3, 21),
    ]
    regrets = made.values(jobs[0].block)[1]
    assert summary.select("q95", "q95_lo", "q95_hi").row(0) == estimate(regrets, "q95")
    assert summary.equals(query(store))
    assert summary.equals(summarize(store, jobs, [0.999]))


@pytest.mark.parametrize("file_runs", [100, batches.FILE_RUNS])
def test_layout_and_order_of_arrival_change_no_bit(made, tmp_path, monkeypatch, file_runs):
    monkeypatch.setattr(batches, "FILE_RUNS", file_runs)
    monkeypatch.setattr(run_files, "SMALL_RUNS", file_runs // 4)
    jobs = [made.job(policy=name, instances=7, seeds=45) for name in "ba"]
    made.fill(tmp_path / "whole", jobs)
    parts = [
        job.block._replace(instances=range(7)[i : i + 2], seeds=range(45)[s : s + 12])
        for job in jobs
        for i in range(0, 7, 2)
        for s in range(0, 45, 8)
    ]
    random.Random(0).shuffle(parts)
    with StoreWriter(tmp_path / "pieces") as writer:
        made.register(writer, jobs)
        for number, part in enumerate(parts):
            writer.add(part, made.values(part))
            if number % 2:
                writer.flush()
    for whole, pieces in zip(tables(tmp_path / "whole"), tables(tmp_path / "pieces"), strict=True):
        assert whole.equals(pieces)
    true = estimate(made.values(jobs[0].block)[1], "cvar95")
    summary = query(tmp_path / "pieces", "SELECT cvar95, cvar95_lo, cvar95_hi FROM summary")
    assert summary.row(0) == pytest.approx(true)


@pytest.mark.parametrize("most", [1 << 21, 500])
def test_pooled_quantiles_are_those_of_all_runs(made, store, monkeypatch, most):
    monkeypatch.setattr(pooled, "MOST_SORTED", most)
    monkeypatch.setattr(batches, "FILE_RUNS", 300)
    made.fill(store, [made.job(instances=30), made.job(policy="q", instances=1)])
    made.fill(store, [made.job(instances=5, seeds=70)])
    rows, _, summary = tables(store)
    for row in summary.iter_rows(named=True):
        regrets = rows.filter(policy=row["policy"])["regret"]
        for name, level in (("pooled_q95", 0.95), ("pooled_q99", 0.99)):
            assert row[name] == pytest.approx(np.quantile(regrets, level), rel=1e-14)
            assert row[name + "_lo"] <= row[name] <= row[name + "_hi"] != row[name + "_lo"]


def test_blocks_are_found_across_the_row_groups_of_a_large_file(made, store):
    made.fill(store, [made.job(instances=1500, seeds=200)])
    parts = [
        made.job(name, instances=span, seeds=range(50, 90), ids=("s", "p"))
        for name, span in (("early", range(2, 5)), ("late", range(1300, 1400)))
    ]
    means = [made.values(part.block)[1].mean() for part in parts]
    assert summarize(store, parts, [])["mean"].to_list() == pytest.approx(means)


def test_an_unfinished_sweep_shows_what_it_has_and_says_so(made, store, caplog):
    made.fill(store, [made.job(instances=2, seeds=10)])
    made.fill(store, [made.job(instances=1, seeds=range(20, 25))])
    with StoreWriter(store) as writer:
        made.register(writer, [made.job(instances=2, seeds=25), made.job(policy="q")])
    rows, quantiles, summary = tables(store)
    assert rows["seed"].to_list() == [*range(10), *range(20, 25), *range(10)]
    assert quantiles["runs"].to_list() == [15, 10]
    assert summary["runs"].to_list() == [25]
    assert "145 runs are not in the store yet" in caplog.text


def test_an_empty_store_has_empty_tables(store):
    with StoreWriter(store):
        pass
    assert [table.height for table in tables(store)] == [0, 0, 0]
    assert status(store).done == 0


def test_a_new_name_replaces_the_old_and_computes_nothing(made, store):
    made.fill(store, [made.job(policy="old", ids=("s", "p"))])
    assert made.fill(store, [made.job(policy="new", ids=("s", "p"))]) == []
    assert query(store).select("policy", "runs").rows() == [("new", 120)]
    both = [made.job(policy=name, ids=("s", "p")) for name in ("old", "new", "new")]
    assert made.fill(store, both) == []
    assert query(store).select("policy", "runs").rows() == [("old", 120), ("new", 120)]
    assert status(store).done == 120


def test_a_row_from_before_a_policy_key_shows_its_default(made, store, monkeypatch):
    made.fill(store, [made.job(ids=("s", "old"))])
    monkeypatch.setitem(POLICY_KEYS, "patience", PolicyKey(type=int, label="", default=1))
    made.fill(store, [made.job(ids=("s", "new"), patience=3)])
    assert query(store)["patience"].to_list() == [1, 3]
    assert status(store).entries["policy"].to_list() == ["p [patience=1]", "p [patience=3]"]


def test_namesakes_are_not_pooled(made, store):
    for eta in (0.1, 0.2):
        made.fill(store, [made.job(ids=("s", str(eta)), eta=eta)])
    assert query(store).select("policy", "eta", "runs").rows() == [("p", 0.1, 120), ("p", 0.2, 120)]
    assert status(store).entries["policy"].to_list() == ["p [eta=0.1]", "p [eta=0.2]"]


def test_filters_limits_and_joins_work(made, store, monkeypatch):
    monkeypatch.setattr(batches, "FILE_RUNS", 50)
    made.fill(store, [made.job(), made.job(policy="q")])
    assert query(store, "-- all\nselect count(*) from runs;").item() == 240
    assert query(store, "SELECT seed FROM runs LIMIT 45")["seed"].to_list() == [
        *range(40),
        *range(5),
    ]
    late = "SELECT instance FROM runs WHERE policy = 'q' AND seed = 39 LIMIT 2"
    assert query(store, late)["instance"].to_list() == [0, 1]
    tail = """SELECT count(*) FROM runs JOIN quantiles USING (scenario_id, policy_id, instance)
              WHERE regret > q95"""
    assert query(store, tail).item() == 2 * 6


@pytest.mark.parametrize(
    ("condition", "read"),
    [
        ("policy = 'q'", "q"),
        ("regret > 1 AND eta > 0.1 AND (seed < 5 AND policy <> 'r')", "q"),
        ("policy = 'q' OR seed = 3", "pqr"),
        ("NOT (policy = 'q' AND seed = 3)", "pqr"),
        ("eta IS NULL", "r"),
        ("policy = 'none'", ""),
    ],
)
def test_a_condition_on_names_reads_only_those_jobs(made, store, monkeypatch, condition, read):
    etas = {"p": 0.1, "q": 0.2, "r": None}
    made.fill(store, [made.job(policy=name, eta=eta) for name, eta in etas.items()])
    expected = tables(store)[0].sql(f"SELECT policy, regret FROM self WHERE {condition}")
    seen, gather = set(), runs.StoredRuns.gather

    def watched(self, rows, *rest):
        seen.update(row.job_id[1] for row in rows)
        return gather(self, rows, *rest)

    monkeypatch.setattr(runs.StoredRuns, "gather", watched)
    assert query(store, f"SELECT policy, regret FROM runs WHERE {condition}").equals(expected)
    assert seen == set(read)
    for table in ("quantiles", "summary"):
        assert query(store, f"SELECT q95 FROM {table} WHERE policy = 'none'").is_empty()


@pytest.mark.parametrize("harmed", [b"\x28\xb5\x2f\xfd", b'[["s", "p"'], ids=["rows", "footer"])
def test_a_select_checks_each_file_that_it_may_need(made, store, monkeypatch, harmed):
    monkeypatch.setattr(run_files, "SMALL_RUNS", 1)
    made.fill(store, [made.job(seeds=1000)])
    (file,) = (store / "runs").iterdir()
    made.fill(store, [made.job(policy="q")])
    file.write_bytes(file.read_bytes().replace(harmed, harmed[:-2] + b'x"'))
    with pytest.raises(MabiError, match=f"{file.name} is damaged") as raised:
        query(store, "SELECT regret FROM runs WHERE policy = 'p'")
    assert not isinstance(raised.value, InputError)
    if b'"' not in harmed:
        assert query(store, "SELECT regret FROM runs WHERE policy = 'q'").height == 120


@pytest.mark.parametrize(
    ("sql", "cause"),
    [
        ("SELECT regrt FROM runs", "Did you mean 'regret'"),
        ("SELECT * FROM sumary", "Did you mean 'summary'"),
        ("SELECT FROM WHERE", "SQL"),
        ("", "only a SELECT"),
        pytest.param("SELECT " + "1+" * 20_000 + "1", "1,000 operators", id="long chain"),
        ("DROP TABLE runs", "only a SELECT"),
        ("COPY runs TO 'copy.csv'", "only a SELECT"),
        ("SELECT 1; COPY runs TO 'copy.csv'", "one statement|only one"),
        ("SELECT * FROM read_csv('other.csv')", "reading files is disabled"),
        ("SELECT * FROM 'other.csv'", "reading files is disabled|unknown table"),
    ],
)
def test_sql_only_reads_the_tables(made, store, monkeypatch, sql, cause):
    made.fill(store, [made.job()])
    monkeypatch.chdir(store.parent)
    Path("other.csv").write_text("a\n1\n")
    with pytest.raises(InputError, match=cause):
        query(store, sql)
    assert not Path("copy.csv").exists()


def test_reading_touches_nothing_whatever_the_folder_is_called(made, tmp_path):
    store = tmp_path / "a=1 [é]*"
    made.fill(store, [made.job(instances=1400, seeds=200)])
    (store / "lock").unlink(missing_ok=True)

    def stamps():
        return {file: file.stat().st_mtime_ns for file in [store, *store.rglob("*")]}

    before = stamps()
    assert query(store)["runs"].item() == status(store).done == 280_000
    assert stamps() == before


def test_trials_are_the_union_of_the_studies(made, store):
    made.fill(store, [made.job()])
    assert query(store, "SELECT * FROM trials").is_empty()
    for study, parameter in (("a", "eta"), ("b", "beta")):
        (store / "studies" / study).mkdir(parents=True)
        frame = pl.DataFrame({"study": [study], parameter: [0.5]})
        frame.write_parquet(store / "studies" / study / "trials.parquet")
    assert query(store, "SELECT * FROM trials")[:, :3].rows() == [
        ("a", 0.5, None),
        ("b", None, 0.5),
    ]
    (store / "studies" / "b" / "trials.parquet").write_bytes(b"PAR1")
    with pytest.raises(MabiError, match=r"trials\.parquet is damaged"):
        query(store, "SELECT * FROM trials")


def test_a_changed_value_in_the_trials_is_noticed(made, store):
    made.fill(store, [made.job()])
    (file := store / "studies" / "a" / "trials.parquet").parent.mkdir(parents=True)
    data = encode_trials(pl.DataFrame({"value": [0.123456789]}))
    file.write_bytes(data)
    assert query(store, "SELECT value FROM trials").item() == 0.123456789
    file.write_bytes(data.replace(np.float64(0.123456789).tobytes(), np.float64(0.1).tobytes()))
    with pytest.raises(MabiError, match="does not match its checksum"):
        query(store, "SELECT value FROM trials")


def test_the_first_releases_columns_keep_their_places(made, store):
    """Scripts cut CSV by position, and unpack rows."""
    later = {"hold": 1, "burn_in": 0, "delay": 0, "season": 1, "ship": False}
    made.fill(store, [made.job(mix=0.0, **later, m=4, drift="signed")])
    first = ["scenario_label", "policy_label", "scenario_id", "policy_id", "mix", "m", "drift"]
    pooled = [f"pooled_{q}{end}" for q in ("q95", "q99") for end in ("", "_lo", "_hi")]
    for table, last, more in (("runs", "regret", []), ("summary", "cvar95_hi", pooled)):
        names = query(store, f"SELECT * FROM {table}").columns
        expected = [*first, *later, *more]
        assert names[names.index(last) + 1 :][: len(expected)] == expected


def test_a_select_gets_the_pooled_quantiles_wherever_it_names_them(made, store):
    made.fill(store, [made.job(policy=name) for name in "ab"])
    whole = query(store).sort("pooled_q99")
    found = query(store, "SELECT policy, q95 FROM summary WHERE pooled_q95 > 0 ORDER BY pooled_q99")
    assert found.equals(whole["policy", "q95"])
    assert query(store, "SELECT q95 FROM summary").equals(query(store)[["q95"]])
