"""Every documented column is in every store, with one type."""

from pathlib import Path

import polars as pl
import pytest

from mabi_dist import query
from mabi_dist.cli.summary import print_summary
from mabi_dist.model.policy import POLICY_KEYS
from mabi_dist.store import StoreWriter, summarize

ROOT = Path(__file__).parents[2]
TABLES = ("runs", "quantiles", "summary", "trials")


def ends(*names):
    return [name + end for name in names for end in ("", "_lo", "_hi")]


def types(text=(), whole=(), real=(), flag=()):
    kinds = ((text, str), (whole, int), (real, float), (flag, bool))
    return {name: kind for names, kind in kinds for name in names}


SHARED = {name: key.type for name, key in POLICY_KEYS.items()} | types(
    text=[
        *(kind + end for kind in ("scenario", "policy") for end in ("", "_label", "_id")),
        *("family", "version", "phase", "study", "power_scenario", "shares"),
    ],
    whole=["N", "T", "k", "m", "master_seed", "engine", "trial"],
    real=["power_lift"],
)
STATISTICS = ["mean", "q50", "q95", "q99", "cvar95"]
OWN = {
    "runs": types(
        whole=["instance", "seed", "winner", "decided_at", "verdict_method"],
        real=[
            "reward",
            "regret",
            *ends("effect"),
            "true_effect",
            "estimated_lift",
            "true_lift",
            "lift_lo",
            "lift_hi",
        ],
        flag=["wrong", "covered"],
    ),
    "quantiles": types(whole=["instance", "runs"], real=STATISTICS),
    "summary": types(
        whole=["instances", "runs", "decided_by", "verdict_runs", "verdict_method"],
        real=[
            *ends(*STATISTICS, "pooled_q95", "pooled_q99", "power", "wrong", "coverage"),
            "verdict_alpha",
        ],
    ),
}
DOCUMENTED = {table: SHARED | own for table, own in OWN.items()}
DOCUMENTED["trials"] = types(
    text=["study", "objective", "objective_2", "state", "design", "estimator"],
    whole=["trial", "runs", "stage"],
    real=["value", "value_2", "first_look", "ell", "r", "eta", "beta", "mix", "power", "coverage"],
    flag=["best", "front"],
)


def assert_documented(store):
    for table in TABLES:
        expected = pl.Schema(DOCUMENTED[table])
        assert query(store, f"SELECT {', '.join(expected)} FROM {table}").schema == expected


def test_an_empty_store_has_every_column(store):
    with StoreWriter(store):
        assert_documented(store)


@pytest.mark.parametrize("name", ["store-1", "store-1-verdict", "store-1-verdict-2"])
def test_the_stores_of_earlier_releases_have_every_column(name):
    assert_documented(ROOT / "tests" / "formats" / name)


def test_a_column_that_is_stored_only_as_null_has_its_type(made, store):
    made.fill(store, [made.job(study="x", phase="held-out", trial=None)])
    assert_documented(store)


def test_columns_that_do_not_apply_are_null_and_can_be_filtered_on(made, store):
    made.fill(store, [job := made.job()])
    nulls = "SELECT version, trial, power FROM summary WHERE phase IS NULL AND decided_by IS NULL"
    assert query(store, nulls).rows() == [(None, None, None)]
    assert query(store, "SELECT count(*), count(winner) FROM runs").row(0) == (120, 0)
    assert query(store, "SELECT seed FROM runs WHERE version = 'earlier'").is_empty()
    assert summarize(store, [job], ()).equals(query(store))


def test_a_plug_ins_parameter_keeps_its_name_also_without_a_verdict(made, store, capsys):
    jobs = [made.job(ids=(str(power), "p"), power=power, version=7) for power in (2.0, 3.0)]
    made.fill(store, jobs)
    assert query(store).select("power", "mabi_power", "version").row(0) == (2.0, None, 7)
    print_summary(query(store))
    assert "s [power=3]" in capsys.readouterr().out
