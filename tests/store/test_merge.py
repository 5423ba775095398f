import polars as pl
import pytest

from mabi_dist import InputError, MabiError, merge, query
from mabi_dist.store import StoreWriter, batches, run_files

ALL_RUNS = "SELECT * FROM runs"


@pytest.fixture
def halves(made, tmp_path):
    """Two stores that overlap, and one that holds their union."""
    made.fill(tmp_path / "a", [made.job(seeds=30)])
    made.fill(tmp_path / "b", [made.job(seeds=range(20, 50)), made.job(policy="q")])
    made.fill(tmp_path / "whole", [made.job(seeds=50), made.job(policy="q")])
    return tmp_path / "a", tmp_path / "b", query(tmp_path / "whole", ALL_RUNS)


def test_a_merge_holds_each_run_once(halves, store):
    a, b, whole = halves
    assert merge([b, a], into=store) == whole.height
    assert merge([a, b], into=store) == 0
    assert merge([a, b], into=a) == whole.height - 90
    for merged in (store, a):
        assert query(merged, ALL_RUNS).equals(whole)
        assert pl.read_parquet(merged / "runs").height == whole.height


def test_an_interrupted_merge_is_finished_by_the_next(halves, store, monkeypatch):
    a, b, whole = halves
    monkeypatch.setattr(batches, "FILE_RUNS", 50)
    encode, written = run_files.encode, []

    def interrupted(group, results, footer):
        if written:
            raise KeyboardInterrupt
        written.append(results)
        return encode(group, results, footer)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(run_files, "encode", interrupted)
        merge([a, b], into=store)
    assert 0 < merge([a, b], into=store) < whole.height
    assert query(store, ALL_RUNS).equals(whole)


@pytest.mark.parametrize(("index", "column"), list(enumerate(["reward", "regret"])))
def test_a_conflict_beyond_rounding_is_an_error_and_nothing_is_copied(
    made, halves, tmp_path, store, index, column
):
    a, _, _ = halves
    block = made.job().block
    values = made.values(block)
    values[index, 1, 7] += 2e-9 * values[:, 1, 7].max()
    with StoreWriter(tmp_path / "odd") as writer:
        made.register(writer, [made.job()])
        writer.add(block, values)
    odd, agreeing = tmp_path / "odd", tmp_path / "whole"
    for sources, into in (([a, odd], store), ([a, agreeing, odd], store), ([odd], a)):
        with pytest.raises(InputError, match=rf"conflict.*instance 1, seed 7 has {column} "):
            merge(sources, into=into)
    assert not store.exists()
    assert query(a)["runs"].item() == 90


def test_runs_that_differ_by_rounding_are_the_same_and_the_stored_one_stays(made, tmp_path, store):
    job = made.job()
    values = made.values(job.block)
    values[1, 0, 0] = 0  # A regret of 0 may become a rounding error of the reward.
    for path, given in ((store, values), (tmp_path / "later", values + 9e-10 * values.max(axis=0))):
        with StoreWriter(path) as writer:
            made.register(writer, [job])
            writer.add(job.block, given)
    assert merge([tmp_path / "later"], into=store) == 0
    assert query(store, ALL_RUNS)["regret"].to_list() == values[1].ravel().tolist()


def test_shards_are_not_compared_in_pairs(made, tmp_path, store, monkeypatch):
    shards = [tmp_path / str(number) for number in range(3)]
    for number, shard in enumerate(shards):
        made.fill(shard, [made.job(instances=range(number, number + 1))])
    compared = []
    monkeypatch.setattr("mabi_dist.store.merge._check_agreement", lambda a, _: compared.append(a))
    assert merge(shards, into=store) == 120
    assert {reader.path for reader in compared} == {store}


def test_a_damaged_source_is_named(halves, store):
    a, b, _ = halves
    file = next((b / "runs").iterdir())
    file.write_bytes(b"")
    with pytest.raises(MabiError, match=file.name):
        merge([a, b], into=store)
    assert not store.exists()


def test_damaged_far_tails_are_named_before_anything_is_copied(halves, store):
    a, b, _ = halves
    (b / "tails").mkdir()
    (b / "tails" / "0.parquet").write_bytes(b"damaged")
    with pytest.raises(MabiError, match=r"0\.parquet is damaged.*`mabi tail`"):
        merge([a, b], into=store)
    assert not store.exists()


def test_studies_come_along_and_none_is_overwritten(halves, store, caplog):
    a, b, _ = halves
    for source in (a, b):
        (source / "studies" / "same").mkdir(parents=True)
        pl.DataFrame({"machine": [source.name]}).write_parquet(
            source / "studies/same/trials.parquet"
        )
        (source / "best.yaml").write_text(source.name)
    for _ in range(2):
        merge([a, b], into=store)
    assert query(store, "SELECT machine FROM trials")["machine"].to_list() == ["a", "b"]
    assert (store / "best.yaml").read_text() == "a"
    assert [f"its winner, which is not that of {b}." in each for each in caplog.messages] == [
        True
    ] * 2
