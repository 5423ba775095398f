"""What a store makes of one spec file that is edited and run again."""

from mabi_dist import query, status
from mabi_dist.store import StoreWriter
from mabi_dist.store.tables.labels import distinct_labels


def run(made, store, entries, file="a.yaml", fails=()):
    with StoreWriter(store) as writer:
        writer.register(entries, name="a", spec_text="", spec_path=file, quantiles=())
        for block in writer.missing(entries):
            if block.policy_id in fails:
                writer.record_failure(block, "NameError", "", "")
            else:
                writer.add(block, made.values(block))


def test_a_fixed_plug_in_leaves_nothing_unfinished(made, store, caplog):
    run(made, store, [made.entry(ids=("s", "broken"))], fails=["broken"])
    run(made, store, [made.entry(policy="other")], file="b.yaml")
    assert status(store).failed == 120
    run(made, store, [made.entry(ids=("s", "fixed"))])
    found = status(store)
    assert (found.done, found.missing, found.failed, found.failures.height) == (240, 0, 0, 0)
    assert found.entries["policy_id"].to_list() == query(store)["policy_id"].to_list()
    assert not caplog.text


def test_the_earlier_version_is_marked_also_after_going_back(made, store):
    for current in ("one", "two", "one"):
        run(made, store, [made.entry(ids=("s", current))])
    rows = query(store).to_dicts()
    assert [(row["policy_id"], row["version"]) for row in rows] == [
        ("two", "earlier"),
        ("one", None),
    ]
    keys = query(store).select("^(scenario|policy|version).*$").to_dicts()
    assert distinct_labels(keys) == [("s", "p [version=earlier]"), ("s", "p")]


def test_a_study_keeps_the_sweeps_names_and_order(made, store, mabi):
    run(made, store, [made.entry(policy=name) for name in "abc"])
    for name, phase in (("trial 0", "search"), ("trial 0 (best)", "search")):
        run(made, store, [made.entry(policy=name, ids=("s", "a"), study="x", phase=phase, trial=0)])
    summary = query(store)
    assert summary["policy"].to_list() == ["a", "b", "c", "trial 0 (best)"]
    assert "version" not in summary.columns
    printed = mabi("query", store).stdout
    assert "trial 0" not in printed and "Not shown: 1 row" in printed
