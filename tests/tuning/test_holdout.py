import pytest

from mabi_dist.spec import rebuild_job
from mabi_dist.tuning.holdout import held_out

IN_METRES = {"design": "rrp", "ell": 1000, "r": 150}


def test_held_out_runs_share_no_instance_seed_or_id_with_the_search(config):
    (job,) = config().untuned
    (fresh,) = held_out([job])
    assert (fresh.instances, fresh.seeds) == (range(8, 24), range(64, 128))
    assert fresh.scenario.family == job.scenario.family
    assert fresh.scenario.id != job.scenario.id
    assert rebuild_job(fresh.definition).scenario.id == fresh.scenario.id


@pytest.mark.parametrize(
    ("rounds", "used", "fresh"), [(12, 1, range(1)), (10, 2, range(2, 3)), (4, 3, range(3, 9))]
)
def test_a_history_holds_out_the_windows_that_are_left(config, town, rounds, used, fresh):
    (job,) = config(town | {"T": rounds, "instances": used}, IN_METRES).untuned
    assert held_out([job])[0].instances == fresh
