"""States of each format, under the verdict's present method. Never write their files anew."""

import shutil
from pathlib import Path

import numpy as np
import pytest

from mabi_dist import Experiment, InputError, report
from mabi_dist.live import replay
from mabi_dist.model.verdict import boundaries
from tests.live.starting import SHOPS, logged
from tests.report.conftest import words

CHANGED = "The verdict's method has changed"


def copy(name, folder):
    return Path(shutil.copy(Path(__file__).with_name(f"format-{name}.mabi"), folder))


@pytest.mark.parametrize("name", ["1", "2", "2-shipped"])
def test_only_the_command_that_upgrades_a_state_warns_of_the_new_method(tmp_path, caplog, name):
    experiment = Experiment(copy(name, tmp_path))
    log, verdict = experiment.show(by="unit"), experiment.verdict()
    assert experiment.conclusion().count(CHANGED) == 1
    with pytest.raises(InputError, match="has not been assigned"):
        experiment.skip(99)
    assert CHANGED not in caplog.text

    experiment.assign(0)
    assert caplog.text.count(CHANGED) == 1
    assert experiment.show(by="unit").equals(log)
    assert experiment.verdict().equals(verdict)
    experiment.skip(0)
    assert CHANGED not in experiment.conclusion()
    assert caplog.text.count(CHANGED) == 1


def test_a_shipped_winner_stays_although_the_new_method_names_none_or_another(tmp_path):
    """Of 24 shops, the largest loses by arm 1. That was shipped after 9 rounds."""
    path = copy("2-shipped", tmp_path)
    experiment = Experiment(path)
    assert experiment.verdict()["verdict"].item() == "undecided"
    assert "going on adds no evidence" in experiment.conclusion()
    assert experiment.assign(10)["arm"].to_list() == [1] * 24

    for t in range(9):
        rewards = 100 - 30 * experiment.assign(t)["arm"].to_numpy() + np.arange(24)
        experiment.observe(rewards, round=t, replace=True)
    assert experiment.verdict()["verdict"].item() == "worse"
    assert experiment.assign(11)["arm"].to_list() == [1] * 24
    page = words(report(path, tmp_path / "page.html"))
    assert "ships arm 1 (new) to all units, as was decided before the upgrade" in page
    assert CHANGED in page


@pytest.mark.parametrize("replayed", [False, True])
def test_a_state_of_format_3_carries_on(tmp_path, monkeypatch, caplog, replayed):
    """A past with a refund, `better: lower`, `shares` and a season, with round 8 waiting."""
    if replayed:
        monkeypatch.setattr(replay, "__version__", "a later one")
    experiment = Experiment(copy("3", tmp_path))
    assert experiment.observe(np.linspace(20, 60, 64)) == 8
    assert experiment.show()["probability"][0] == pytest.approx(0.805498500)
    assert experiment.verdict()["lift_lo"].item() is None  # Too many units have not had arm 1.
    with monkeypatch.context() as patch:
        patch.setattr(boundaries, "MOST_UNTRIED", 1)
        lift = experiment.verdict().select("lift", "lift_lo", "lift_hi").row(0)
    assert lift == pytest.approx((0.126101633, 0.066943025, 0.18834139))
    assert CHANGED not in caplog.text + experiment.conclusion()

    experiment.assign()
    experiment.observe(np.linspace(21, 59, 64))
    assert experiment.verdict()["lift_lo"].item() is not None


def test_a_state_of_format_3_with_dates_carries_on(tmp_path, caplog):
    """Four shops by channel with a cost, from a German file. Round 7 is waiting."""
    experiment = Experiment(copy("3-dates", tmp_path))
    rows = (f"{shop};06/10/2025;{part};1.100;300\n" for shop in SHOPS for part in ("web", "shop"))
    (tmp_path / "day.csv").write_text("shop;day;channel;sales;cost\n" + "".join(rows))
    assert experiment.observe(tmp_path / "day.csv", strict=True) == 7
    assert not caplog.text
    assert logged(experiment)[-1] == 2200
    assert experiment.verdict(per="cost")["effect"].item() == pytest.approx(3.013425862)
