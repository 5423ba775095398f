"""The keys `metrics` and `checkpoints`."""

import json
import re
import shutil

import pytest

from mabi_dist import InputError, check, query
from mabi_dist.spec import load_spec


def test_they_change_no_id(plain, spec):
    assert [job.job_id for job in load_spec(spec).jobs] == [j.job_id for j in load_spec(plain).jobs]


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (3, [(2, 4, 6), (3, 6, 9)]),
        (4, [(2, 3, 5, 6), (3, 5, 7, 9)]),
        (8, [(1, 2, 3, 4, 5, 6), (2, 3, 4, 5, 6, 7, 8, 9)]),
        ([9, 2, 2], [(2,), (2, 9)]),
        ([7], [(), (7,)]),
        ({"low": 1, "high": 8, "num": 4, "log": True}, [(1, 2, 4), (1, 2, 4, 8)]),
    ],
)
def test_checkpoints_follow_each_scenarios_length(plain, given, expected):
    jobs = load_spec(plain | {"checkpoints": given}).jobs
    assert [job.checkpoints for job in jobs[::2]] == expected


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (0, "at least 1"),
        (1001, "at most 1,000"),
        ([0, 3], "from 1 to T = 9, and not 0"),
        ([10], "from 1 to T = 9, and not 10"),
        ([1.5], "whole number"),
        (True, "checkpoints"),
        (list(range(1, 1002)), "past the limit of 1,000"),
    ],
)
def test_bad_checkpoints_are_refused(plain, given, cause):
    with pytest.raises(InputError, match=cause):
        load_spec(plain | {"checkpoints": given})


def test_no_metric_takes_the_name_of_a_column(plain, mine, full):
    tables = (query(full, f"SELECT * FROM {table}").columns for table in ("runs", "summary"))
    names = {name for columns in tables for name in columns} - {"total", "treated"}
    small = plain | {"scenarios": [{"family": "paper", "N": 16, "T": 2}]}
    for name in {*names, "q975", "lift", "verdict", "mabi_x", "a b", "../a", "x" * 65}:
        with pytest.raises(InputError, match="another name"):
            load_spec(small | {"metrics": [{"metric": f"{mine}:total", "name": name}]})


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        ("mine.py:total", "line 2: metrics[1]: the tables already have a column 'total'"),
        ("mine.py:totl", "line 2: metrics[1].metric: "),
        ("total", "file.py:name"),
        ("mine.py:flat", "'N' is missing, which flat needs. Give it a value in this entry, or"),
        ("{metric: 'mine.py:total', name: b, time: 2}", "unknown key 'time'. Did you mean"),
    ],
)
def test_a_bad_metric_is_refused_with_its_line(mine, entry, cause):
    path = mine.with_name("bad.yaml")
    path.write_text(
        f"seeds: 2\nmetrics: ['mine.py:total', {entry}]\n"
        "scenarios: [{family: paper, N: 4, T: 2}]\npolicies: [{design: switchback}]\n"
    )
    with pytest.raises(InputError, match=re.escape(cause)):
        check(path)


def test_a_function_and_a_moved_file_may_stand_in_either_form(plain, mine, tmp_path):
    entries = [lambda reward: reward[:, 0]]
    with pytest.raises(InputError, match="another name"):
        load_spec(plain | {"metrics": entries})
    (metric,) = (
        load_spec(plain | {"metrics": [{"metric": entries[0], "name": "a"}]}).jobs[0].metrics
    )
    assert metric.plugin.target() is entries[0]
    shutil.copy(mine, tmp_path)
    moved = {"written_in": "/gone", "metrics": [{"metric": "/gone/mine.py:total"}]}
    (tmp_path / "best.yaml").write_text(json.dumps(plain | moved))
    assert check(tmp_path / "best.yaml").runs == 144


def test_tuning_needs_a_listed_metric(spec):
    with pytest.raises(InputError, match=r"tune\.of: 'totl' is not .* Did you mean .total"):
        check(spec | {"tune": {"policy": "CR", "of": "totl"}})
