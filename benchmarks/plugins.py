"""What batching gains a plug-in, against its seed-by-seed form under the first release."""

from pathlib import Path

from benchmarks.measuring import FIRST_RELEASE, MABI, ROOT, Mapping, Rows, rates, released

BATCHED = ROOT / "sweeps" / "plugins"
ONE_BY_ONE = Path(__file__).with_name("unbatched.py")
SIZES = {"N": 324, "T": 40}


def _learner(file: Path) -> tuple[Mapping, Mapping]:
    return SIZES | {"family": "paper"}, {"design": "switchback", "learner": f"{file}:Exp3"}


def _family(file: Path) -> tuple[Mapping, Mapping]:
    return SIZES | {"family": f"{file}:couriers"}, {"design": "grid", "ell": 6, "r": 0.5}


def rows() -> Rows:
    for name, case, file, target in (
        ("Your own EXP3 in NumPy", _learner, "learners.py", 30),
        ("Your own non-linear family in NumPy", _family, "couriers.py", 6),
    ):
        fast, slow = rates(
            (MABI, *case(BATCHED / file), 20 * target),
            (released(FIRST_RELEASE), *case(ONE_BY_ONE), 20),
        )
        figures = f"{fast / slow:.1f} × ({fast:,.0f} against {slow:,.0f} runs/s)"
        yield f"{name}, batched against seed by seed", figures, f"≥ {target} ×"
