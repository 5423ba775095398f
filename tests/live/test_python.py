"""What Python callers can get wrong without a file."""

import numpy as np
import pytest

from mabi_dist import Experiment, InputError
from tests.live.starting import on_history

pd = pytest.importorskip("pandas")
REWARDS = 10.0 + np.arange(12)


def started(path, ids):
    experiment = on_history(path, dict.fromkeys(map(str, ids), (15, 16)), {"learner": "uniform"})
    experiment.assign()
    return experiment


@pytest.mark.parametrize("ids", [range(12), range(1, 13)])
def test_a_default_index_that_may_hold_ids_is_refused(tmp_path, ids):
    with pytest.raises(InputError, match=r"the two disagree.*to_dict.*to_numpy"):
        started(tmp_path / "state", ids).observe(
            pd.Series(REWARDS), missing="zero", unknown_ids="drop"
        )


def test_a_series_is_taken_where_it_has_one_meaning(tmp_path, caplog):
    numbered, named = started(tmp_path / "a", range(12)), started(tmp_path / "b", "abcdefghijkl")
    caplog.clear()
    by_id = pd.Series(REWARDS, [int(name) for name in numbered.ids])
    for experiment, series in [
        (named, pd.Series(REWARDS)),
        (numbered, by_id),
        (numbered, by_id.sort_index().rename_axis("id")),
        (numbered, by_id.rename(str)[::-1]),
    ]:
        experiment.observe(series, round=0, strict=True)
        assert experiment.show(by="unit")["reward"].to_list() == REWARDS.tolist()
    assert not [record for record in caplog.records if record.levelname == "WARNING"]


def test_a_sorted_or_filtered_series_is_doubted(tmp_path):
    experiment = started(tmp_path / "state", range(12))
    for series in (pd.Series(REWARDS)[::-1], pd.Series(REWARDS)[1:]):
        with pytest.raises(InputError, match="the two disagree"):
            experiment.observe(series, missing="zero", strict=True)


def test_an_open_experiment_notices_that_its_file_is_another_s(tmp_path):
    path, other = tmp_path / "a", tmp_path / "b"
    experiment, backup = started(path, "abc"), path.read_bytes()
    experiment.observe([14, 15, 16])
    path.write_bytes(backup)
    assert experiment.round == 0

    started(other, "abd")
    other.replace(path)
    for call in (experiment.assign, experiment.verdict, lambda: experiment.ids):
        with pytest.raises(InputError, match="replaced by another experiment"):
            call()
    assert Experiment(path).ids == ["a", "b", "d"]
