"""The table of docs/concepts/performance.md: `python -m benchmarks [PART ...]`."""

import os
import platform
import sys
from contextlib import nullcontext

from llvmlite.binding import get_host_cpu_name

from benchmarks import (
    designs,
    gains,
    links,
    live,
    planner,
    plugins,
    power,
    reading,
    report,
    search,
    speed,
    store,
    tails,
)
from benchmarks.measuring import Unavailable, one_core
from mabi_dist.engine.warm_up import warm_up

PARTS = {
    "headline": speed.headline,
    "first-run": gains.first_run,
    "release": gains.release,
    "real-data": gains.real_data,
    "verdict": gains.verdict,
    "checkpoints": gains.checkpoints,
    "tails": tails.rows,
    "power": power.rows,
    "plugins": plugins.rows,
    "designs": designs.rows,
    "small": speed.small,
    "classic": speed.classic,
    "irregular": speed.irregular,
    "geometry": speed.geometry,
    "memory": speed.memory,
    "growth": speed.growth,
    "links": links.rows,
    "reading": reading.rows,
    "live": live.rows,
    "store": store.rows,
    "small-jobs": store.small_jobs,
    "bucket": store.bucket,
    "search": search.rows,
    "report": report.rows,
    "start-up": speed.start_up,
    "planner": planner.rows,
}
_ON_EVERY_CORE = ("planner", "bucket")


def main() -> None:
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"Unknown parts {sorted(unknown)}; choose from {', '.join(PARTS)}.")
    warm_up()
    warm_up(verdict=True)
    target = os.environ.get("NUMBA_CPU_NAME") or get_host_cpu_name()
    print(f"Code for {target}; Python {platform.python_version()}.\n")
    print("| case | measured | target |\n| --- | --- | --- |")
    for name in sys.argv[1:] or PARTS:
        try:
            with nullcontext() if name in _ON_EVERY_CORE else one_core():
                for row in PARTS[name]():
                    print(f"| {' | '.join(row)} |", flush=True)
        except Unavailable as lack:
            print(f"| {name} | not measured: {lack} | |")


if __name__ == "__main__":
    main()
