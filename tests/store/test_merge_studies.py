import json
import shutil

import polars as pl
import pytest

from mabi_dist import MabiError, merge, query
from mabi_dist.store import StoreWriter, files
from mabi_dist.store.studies import StudyFolder, damaged_study_files, read_studies, write_best


def study(root, values):
    """A store whose study has finished with these trials."""
    with StoreWriter(root):
        folder = StudyFolder(root, "abc")
        files.write_atomically(root, folder.journal(""), b'{"op_code":4}\n' * len(values))
        trials = pl.DataFrame({"study": "abc", "value": values}).with_row_index("trial")
        folder.write_trials(trials.with_columns(best=pl.col("value") == min(values)))
        result = dict.fromkeys(
            ["objective", "scenarios", "winner", "held_out", "stress", "warnings"]
        )
        result |= {"format": 1, "trials": {"complete": len(values)}}
        folder.write_result(result, f"written_in: study\nbest: {min(values)}")
        write_best(root, f"written_in: store\nbest: {min(values)}")
    return root


def holds(store):
    (found,) = read_studies(store)
    assert found.result
    assert found.trials.equals(query(store, "SELECT * FROM trials")[found.trials.columns])
    return (
        found.trials["value"].to_list(),
        found.trials["best"].sum(),
        (store / "best.yaml").read_text(),
    )


@pytest.mark.parametrize("order", [(2, 4, 2), (4, 2), (2, 3, 4, 4)])
def test_a_study_that_grew_replaces_its_own_beginning(tmp_path, order):
    for length in order:
        merge([study(tmp_path / str(length), [4, 3, 2, 1][:length])], into=tmp_path / "all")
    assert holds(tmp_path / "all") == ([4, 3, 2, 1], 1, "written_in: store\nbest: 1")


@pytest.mark.parametrize("writes", range(5))
def test_a_merge_that_stops_at_any_file_can_be_repeated(tmp_path, monkeypatch, writes):
    target, source = study(tmp_path / "all", [4, 3]), study(tmp_path / "more", [4, 3, 2])
    write, left = files.write_atomically, iter(range(writes))

    def write_a_few(root, file, data):
        if file.parent.name != files.CATALOG and next(left, None) is None:
            raise KeyboardInterrupt
        write(root, file, data)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(files, "write_atomically", write_a_few)
        merge([source], into=target)
    assert query(target, "SELECT value FROM trials")["value"].to_list() == [4, 3]
    merge([source], into=target)
    assert holds(target) == ([4, 3, 2], 1, "written_in: store\nbest: 2")


def test_two_searches_that_went_different_ways_stay_apart_as_each_grows(tmp_path):
    for name, values in (("a", [4, 3]), ("b", [4, 5]), ("b", [4, 5, 6]), ("a", [4, 3, 2, 1])):
        merge([study(tmp_path / name, values)], into=tmp_path / "all")
    counts = "SELECT count(*) AS n FROM trials GROUP BY study ORDER BY n"
    assert query(tmp_path / "all", counts)["n"].to_list() == [3, 4]


@pytest.mark.parametrize(
    ("name", "spoil"),
    [
        ("trials.parquet", lambda data: data[:-20]),
        ("result.json", lambda data: data[:-20]),
        ("result.json", lambda data: json.dumps({"format": 1}).encode()),
        ("journal.log", lambda data: b"\0" * 5 + data),
    ],
)
def test_a_damaged_study_is_named_and_nothing_is_merged(tmp_path, name, spoil):
    source = shutil.copytree(study(tmp_path / "sound", [2, 1]), tmp_path / "damaged")
    file = source / "studies" / "abc" / name
    file.write_bytes(spoil(file.read_bytes()))
    with pytest.raises(MabiError, match=f"{name} is damaged"):
        merge([tmp_path / "sound", source], into=tmp_path / "all")
    assert not (tmp_path / "all").exists()
    assert list(damaged_study_files(source)) == [file]
