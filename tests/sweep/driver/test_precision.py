"""`precision` in a real sweep."""

import pytest

import mabi_dist
from mabi_dist import InputError
from mabi_dist.spec import load_spec
from tests.sweep.rig import PRECISE


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    store = tmp_path_factory.mktemp("precise")
    return store, mabi_dist.run(PRECISE, store, workers=1)


def test_only_the_jobs_that_need_runs_get_them(finished):
    store, summary = finished
    noisy, flat = summary.rows(named=True)
    assert noisy["q95_hi"] - noisy["q95_lo"] <= 2 * 0.02 * noisy["q95"]
    assert noisy["runs"] > 10_000
    assert flat["runs"] == 30 * 20
    status, forecast = mabi_dist.status(store), mabi_dist.dry_run(PRECISE, store)
    assert (status.done, status.missing) == (summary["runs"].sum(), 0)
    assert (forecast.runs, forecast.missing, forecast.may_add) == (status.done, 0, 0)


def test_neither_an_interrupt_nor_other_stored_runs_change_the_summary(finished, tmp_path):
    def interrupt(progress):
        if progress.total > 10_000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        mabi_dist.run(PRECISE, tmp_path, workers=2, progress=interrupt)
    status, forecast = mabi_dist.status(tmp_path), mabi_dist.dry_run(PRECISE, tmp_path)
    assert forecast.missing == status.missing > 0
    assert forecast.may_add > 10**6

    plain = {key: value for key, value in PRECISE.items() if key != "precision"}
    mabi_dist.run(plain | {"seeds": 3000}, tmp_path)
    assert mabi_dist.run(PRECISE, tmp_path, workers=2).equals(finished[1])


def test_a_job_that_stops_short_is_named_once(finished, caplog):
    capped = PRECISE | {"precision": {"within": 0.02, "max_runs": 600}}
    assert mabi_dist.run(capped, finished[0])["runs"].to_list() == [600, 600]
    mabi_dist.run(PRECISE, finished[0])
    (warning,) = [record.message for record in caplog.records if record.levelname == "WARNING"]
    assert "in 1 job: the cap of 600 runs" in warning
    assert "noisy, SB" in warning


@pytest.mark.parametrize(("keys", "advice"), [({}, "Give"), ({"absolute": 1e-9}, "Raise")])
def test_the_advice_near_zero_fits_what_was_given(tmp_path, caplog, keys, advice):
    even = {"family": "switch", "N": 1, "T": 8, "at": 0.5}  # Both arms earn the same in all.
    spec = {
        "seeds": 100,
        "precision": {"statistic": "mean", "within": 0.01, "max_runs": 1000} | keys,
        "scenarios": [even],
        "policies": [{"design": "switchback", "learner": "uniform"}],
    }
    mabi_dist.run(spec, tmp_path, workers=1)
    assert f"{advice} precision.absolute" in caplog.text


def test_the_tables_show_the_quantile_that_is_asked_for():
    assert (
        0.975 in load_spec(PRECISE | {"precision": {"statistic": "q975", "within": 0.1}}).quantiles
    )


@pytest.mark.parametrize(
    ("block", "cause"),
    [
        (0.02, "must be a mapping, such as"),
        ({"statistic": "q95"}, "'within' is missing"),
        ({"within": 2}, "2% is 0.02"),
        ({"within": 0.1, "statistic": "meen"}, "precision.statistic: .*'mean'"),
        ({"withn": 0.1}, "Did you mean 'within'"),
        ({"absolute": 0}, "must be above 0"),
        ({"within": 0.1, "max_runs": 10**9}, "at most 100,000,000"),
    ],
)
def test_a_bad_block_is_refused(block, cause):
    with pytest.raises(InputError, match=cause):
        load_spec(PRECISE | {"precision": block})
