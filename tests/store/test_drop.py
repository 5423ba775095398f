import pytest

from mabi_dist import InputError, MabiError, compact, drop, query, status
from mabi_dist.store import StoreWriter, run_files
from mabi_dist.store.failures import Failure
from mabi_dist.store.reader import StoreReader

ALL_RUNS = "SELECT * FROM runs"


@pytest.fixture
def four(made, store):
    """Two scenarios under two policies, in one file of runs and one of verdicts."""
    made.fill(store, [made.job(s, p, alpha=0.05) for s in "st" for p in "pq"])
    compact(store)
    return query(store, ALL_RUNS)


@pytest.mark.parametrize(
    ("selection", "left"),
    [
        ({"policy": "p"}, ["sq", "tq"]),
        ({"scenario": "t"}, ["sp", "sq"]),
        ({"scenario": "t", "policy": "p"}, ["sp", "sq", "tq"]),
        ({"policy": ["p", "q"]}, []),
    ],
)
def test_only_the_selected_runs_go(store, four, selection, left):
    before = sorted(store.rglob("*"))
    planned = drop(store, **selection, dry_run=True)
    assert sorted(store.rglob("*")) == before
    assert drop(store, **selection).equals(planned)
    assert planned["runs"].sum() == 120 * (4 - len(left))
    rest = four.filter((four["scenario"] + four["policy"]).is_in(left))
    assert query(store, ALL_RUNS).rows() == rest.rows()
    groups = StoreReader(store).runs.files_by_group.values()
    assert [sum(file.runs for file in files) for files in groups] == [rest.height] * 2
    assert (status(store).done, status(store).missing) == (rest.height, 0)


def test_dropped_runs_are_computed_again_when_asked_for(made, store, four):
    drop(store, scenario="t", policy="q")
    assert made.fill(store, [job := made.job("t", "q", alpha=0.05)]) == [job.block]
    assert query(store, ALL_RUNS).equals(four)


def test_runs_that_have_another_name_stay(made, store):
    made.fill(store, [made.job(policy=name, ids=("s", "p")) for name in "ab"])
    assert drop(store, policy="a").select("runs", "kept").rows() == [(0, True)]
    assert query(store).select("policy", "runs").rows() == [("b", 120)]


def test_earlier_versions_go_and_none_becomes_current(made, store, mabi):
    for name in ("first", "second", "third"):
        with StoreWriter(store) as writer:
            job = made.job(policy=name)
            writer.register([job], name="a", spec_text=name, spec_path="a.yaml", quantiles=())
            writer.add(job.block, made.values(job.block))
    drop(store, policy="third")
    assert query(store)["version"].to_list() == ["earlier", "earlier"]
    made.fill(store, [made.job()])
    assert "Dropped 240 runs" in mabi("drop", store, "--earlier").stdout
    assert query(store)["policy"].to_list() == ["p"]
    assert drop(store, earlier=True).is_empty()


def test_a_failed_jobs_failures_go_with_it(made, store):
    with StoreWriter(store) as writer:
        made.register(writer, [made.job()])
        writer.record_failure(Failure(made.job().block, "it broke", "", ""))
    drop(store, policy="p")
    assert not list((store / "failures").iterdir())
    assert status(store).entries.is_empty()


@pytest.mark.parametrize(
    ("selection", "cause"),
    [
        ({}, "Say what to drop: earlier=True, scenario='NAME'"),
        ({"policy": ["p", "Q"]}, "Unknown policy 'Q'. Did you mean 'q'"),
    ],
)
def test_a_bad_selection_deletes_nothing(store, four, selection, cause):
    with pytest.raises(InputError, match=cause):
        drop(store, **selection)
    assert query(store, ALL_RUNS).equals(four)


def test_a_reader_whose_file_was_dropped_says_so(store, four, monkeypatch):
    monkeypatch.setattr(run_files, "SMALL_RUNS", 1)
    reader = StoreReader(store)
    drop(store, policy="p")
    with pytest.raises(MabiError, match="Repeat this command"):
        reader.tables.summary()
