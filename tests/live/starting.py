"""Experiments on shops that have a history and no map."""

from datetime import date, timedelta

import polars as pl

from mabi_dist import Experiment


def on_history(path, history, policy, **scenario):
    """Starts an experiment at `path`. `history` has each shop's sales, round by round."""
    pl.DataFrame(history).with_row_index("t").write_csv(file := path.with_suffix(".csv"))
    scenario = {"family": "data", "lift": [0, 0.05]} | scenario
    scenario["history"] = {"file": str(file), "time": "t"}
    policy = {"design": "unit"} | policy
    return Experiment.create({"seeds": 1, "scenarios": [scenario], "policies": [policy]}, path)


MONDAY = date(2025, 9, 29)
SHOPS = ["Ash", "Brook", "Peñón", "066"]


def day(t):
    return MONDAY + timedelta(t)


def sold(days, **parts):
    """The shops' rows on these days from `MONDAY`, one for each value of each of `parts`."""
    rows = pl.DataFrame({"t": days}).join(
        pl.DataFrame({"shop": SHOPS}).with_row_index(), how="cross"
    )
    for name, values in parts.items():
        rows = rows.join(pl.DataFrame({name: values}), how="cross")
    sales = 1000.5 + 100 * pl.col("index") + pl.col("t")
    when = pl.lit(MONDAY) + pl.duration(days="t")
    return rows.select("shop", *parts, day=when, sales=sales, cost=sales / 4)


def on_dates(path, history=None, assigned=3, start=None, **keys):
    """Starts an experiment on the shops' history, which by default ends on the eve of `MONDAY`."""
    history = sold(range(-14, 0)) if history is None else history
    keys = {"file": history, "id": "shop", "time": "day", "value": "sales", "every": "1d"} | keys
    scenario = {"family": "data", "lift": [0, 0.05], "history": keys}
    spec = {
        "seeds": 1,
        "scenarios": [scenario],
        "policies": [{"design": "unit", "learner": "uniform"}],
    }
    experiment = Experiment.create(spec, path, start=start)
    for t in range(assigned):
        experiment.assign(t)
    return experiment


def logged(experiment, column="reward"):
    """What the log has for Ash, round by round."""
    return experiment.show(by="unit").filter(id="Ash")[column].to_list()
