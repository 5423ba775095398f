"""Verdicts of the released method are shown, marked, and never set against new ones."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from mabi_dist import figures, report, run, status
from mabi_dist.analysis.lift_sweeps import lift_sweeps
from mabi_dist.analysis.overview import Overview
from mabi_dist.analysis.results import Results
from mabi_dist.analysis.studies import used_old_verdicts
from mabi_dist.store.studies import Study
from tests.report.conftest import words

RELEASED = Path(__file__).parents[1] / "formats" / "store-1-verdict"


@pytest.fixture
def old(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "store")


def test_old_verdicts_are_marked_and_choose_nothing(old, tmp_path):
    text = words(report(old, tmp_path / "page.html", replay=False))
    assert "To renew them" in text and text.count("] old method") == 2 * 3
    assert not Overview(old).decisions
    assert figures.regret_against_power(old).axes[0].get_xlabel() == "power (old method)"


def test_a_renewed_policy_is_not_set_against_an_old_one(old, mabi):
    spec = json.loads(status(old).sweeps["spec_text"][0])
    run(spec | {"name": "other", "policies": spec["policies"][:1]}, old, workers=1)
    (axes,) = figures.regret_against_power(old).axes
    assert len(axes.lines) == 1 + 1  # one policy, and the guide
    new, _, earlier = mabi("query", old).stdout.partition("Verdicts of the old method\n")
    assert "decided_by" in new and "decided_by" in earlier and "renew them" in earlier


def test_a_power_curve_keeps_to_the_newest_method(planned):
    results = Results(planned[0])
    summarize = results.summarize
    results.summarize = lambda jobs: [
        replace(one, summary=one.summary | {"verdict_method": 1})
        if one.job.columns.power_lift != 0.1
        else one
        for one in summarize(jobs)
    ]
    (sweep,) = lift_sweeps(results)
    assert [list(line) for line in sweep.lines.values()] == [[0.1]] * 3 and not sweep.is_old


@pytest.mark.parametrize(
    ("result", "is_old"),
    [
        ({}, False),
        ({"require": {"power": 0.8}}, True),
        ({"space": {"ship": {"choices": [False, True]}}}, True),
        ({"winner": {"policy": {"ship": True}}}, True),
        ({"require": {"power": 0.8}, "verdict_method": 2}, False),
    ],
)
def test_a_study_is_old_only_if_it_used_old_verdicts(result, is_old):
    assert used_old_verdicts(Study("id", None, {"winner": {"policy": {}}} | result)) == is_old
