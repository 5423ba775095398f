"""The made-up town of the tutorial."""

import numpy as np
import polars as pl

_ZONES, _DAYS = 400, 56
_FIRST_DAY = np.datetime64("2025-03-03")  # a Monday
_WEEK = np.array([0.85, 0.85, 0.9, 1.0, 1.3, 1.25, 0.85])


def example_tables() -> dict[str, pl.DataFrame]:
    """The town's zones and their daily sales, by the names of their files."""
    rng = np.random.default_rng(0)
    ids = np.array([f"Z{number:03}" for number in range(_ZONES)])
    offset = rng.uniform(-1, 1, (_ZONES, 2))
    lat, lon = ((45.0, 10.0) + offset * (0.09, 0.127)).round(5).T  # 20 km each way
    # Zones are busier near the centre, and all of them share the weekday and the weather.
    size = 30 * np.exp(-1.5 * np.hypot(*offset.T)) * rng.lognormal(0, 0.5, _ZONES)
    demand = np.resize(_WEEK, _DAYS) * rng.lognormal(0, 0.1, _DAYS)
    orders = rng.poisson(np.outer(demand, size))
    day, zone = orders.nonzero()  # as in a real export, a day without orders has no row
    sales = rng.gamma(8 * orders[day, zone], 2.5).round(2)
    return {
        "zones.csv": pl.DataFrame({"zone": ids, "lat": lat, "lon": lon}),
        "sales.csv": pl.DataFrame({"zone": ids[zone], "day": _FIRST_DAY + day, "sales": sales}),
    }
