"""The tutorial's made-up town: delivery zones, and eight weeks of their daily sales."""

import os
from pathlib import Path

import numpy as np
import polars as pl

from mabi_dist.errors import InputError

_ZONES, _DAYS = 400, 56
_FIRST_DAY = np.datetime64("2025-03-03")  # a Monday
_WEEK = np.array([0.85, 0.85, 0.9, 1.0, 1.3, 1.25, 0.85])


def example(folder: str | os.PathLike[str] = ".") -> list[Path]:
    """Writes the tutorial's zones.csv and sales.csv, and returns their paths.

    Args:
        folder: Where to put them. It is made if need be, and no file in it is replaced.

    Example:
        >>> [file.name for file in mabi_dist.example("town")]
        ['zones.csv', 'sales.csv']
    """
    folder = Path(folder)
    zones_file, sales_file = files = [folder / "zones.csv", folder / "sales.csv"]
    for file in files:
        if file.exists():
            raise InputError(f"{file} exists, and is never overwritten. Name another folder.")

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

    folder.mkdir(parents=True, exist_ok=True)
    pl.DataFrame({"zone": ids, "lat": lat, "lon": lon}).write_csv(zones_file)
    pl.DataFrame({"zone": ids[zone], "day": _FIRST_DAY + day, "sales": sales}).write_csv(sales_file)
    return files
