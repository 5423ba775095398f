"""Experiments on shops that have a history and no map."""

import polars as pl

from mabi_dist import Experiment


def on_history(path, history, policy, **scenario):
    """Starts an experiment at `path`. `history` has each shop's sales, round by round."""
    pl.DataFrame(history).with_row_index("t").write_csv(file := path.with_suffix(".csv"))
    scenario = {"family": "data", "lift": [0, 0.05]} | scenario
    scenario["history"] = {"file": str(file), "time": "t"}
    policy = {"design": "unit"} | policy
    return Experiment.create({"seeds": 1, "scenarios": [scenario], "policies": [policy]}, path)
