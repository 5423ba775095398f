import pytest

from mabi_dist.live.rewards import read_rewards
from tests.data.saving import WAYS


@pytest.mark.parametrize("way", WAYS)
def test_rewards_may_be_saved_in_any_way_that_a_history_may(tmp_path, way):
    rows = [["Reward", "ID", "arm"], [1234.5, "066", 1], [0.25, "Peñón", 0]]
    (file := tmp_path / "rewards").write_bytes(WAYS[way](rows))
    export = read_rewards(file, "reward", id="id")
    assert export.table.rows["id"].to_list() == ["066", "Peñón"]
    assert export.values.tolist() == [1234.5, 0.25]
