"""What batching gains a plug-in: `python -m benchmarks.plugins [EARLIER_MABI]`.

Each row is runs for each CPU second through `mabi run`, less start-up. The seed-by-seed form runs
under the command EARLIER_MABI, such as an earlier release's, or else under this one.
"""

import json
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

MABI = str(Path(sys.executable).with_name("mabi"))
BATCHED = Path(__file__).parents[1] / "sweeps" / "plugins"
ONE_BY_ONE = Path(__file__).with_name("unbatched.py")
SIZES, SEEDS = {"N": 324, "T": 40}, 200


def cpu_seconds(*command: str | Path) -> float:
    """Of the command and of all the processes that it starts."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def runs_a_second(mabi: str, scenario: dict[str, Any], policy: dict[str, Any], many: int) -> float:
    def seconds(instances: int) -> float:
        scenarios = [scenario | SIZES | {"instances": instances}]
        with tempfile.TemporaryDirectory() as folder:
            spec = Path(folder, "spec.yaml")
            spec.write_text(
                json.dumps({"seeds": SEEDS, "scenarios": scenarios, "policies": [policy]})
            )
            return cpu_seconds(
                mabi, "run", spec, "--store", Path(folder, "store"), "--workers", "1"
            )

    start_up = min(seconds(1), seconds(1))
    return many * SEEDS / (seconds(1 + many) - start_up)


def rows(earlier: str = MABI) -> Iterator[tuple[str, str, str]]:
    def learner(file: Path) -> tuple[dict[str, Any], dict[str, Any]]:
        return {"family": "paper"}, {"design": "switchback", "learner": f"{file}:Exp3"}

    def family(file: Path) -> tuple[dict[str, Any], dict[str, Any]]:
        return {"family": f"{file}:couriers"}, {"design": "grid", "ell": 6, "r": 0.5}

    for name, case, file, target in (
        ("Your own EXP3 in NumPy", learner, "learners.py", 30),
        ("Your own non-linear family in NumPy", family, "couriers.py", 6),
    ):
        slow = runs_a_second(earlier, *case(ONE_BY_ONE), 25)
        fast = runs_a_second(MABI, *case(BATCHED / file), 25 * target)
        figures = f"{fast / slow:.1f} × ({fast:,.0f} against {slow:,.0f} runs/s)"
        yield f"{name}, batched against seed by seed", figures, f"≥ {target} ×"


if __name__ == "__main__":
    for row in rows(*sys.argv[1:]):
        print(*row, sep=" | ")
