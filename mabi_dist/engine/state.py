"""All that the round loop keeps about its runs, and where each seed is in it."""

from typing import NamedTuple

from mabi_dist.kernels.arrays import Floats, Integers
from mabi_dist.kernels.jit import inlined
from mabi_dist.kernels.vectors import PIECES, WIDTH
from mabi_dist.model.designs.draws import Clusters, Draws
from mabi_dist.model.geometry.cells import Cells
from mabi_dist.model.learners import Learning
from mabi_dist.model.periods import Clock
from mabi_dist.model.tallies import Exposure, Observed, Tally
from mabi_dist.model.verdict.forecast import Forecaster
from mabi_dist.model.verdict.score import Scoring
from mabi_dist.model.verdict.sequential import SequentialTest


class Recording(NamedTuple):
    """The reward so far, and what it and P were after each of some counts of rounds."""

    reward: Floats  # [chunks, WIDTH]: summed over units and rounds
    stops: Integers  # [stops + 1]: rising, and the last is never reached
    passed: Integers  # [words]: how many stops
    kept: Floats  # [chunks, stops, 1 + k, WIDTH]


class LoopState(NamedTuple):
    first_lane: int  # the lanes outside these hold no seed
    stop_lane: int
    clusters: Clusters
    cells: Cells
    clock: Clock
    learning: Learning
    draws: Draws
    effects: Floats  # [regions, WIDTH], scratch
    observed: Observed
    exposure: Exposure
    tally: Tally
    recording: Recording


class VerdictState(NamedTuple):
    """Runs without a verdict have None for this, and their loop is compiled without its steps."""

    forecaster: Forecaster
    scoring: Scoring
    test: SequentialTest


@inlined
def chunks_of(run: LoopState, word: int) -> range:
    """The chunks of this word that hold a seed."""
    first = max(word * PIECES, run.first_lane // WIDTH)
    return range(first, min((word + 1) * PIECES, len(run.recording.reward)))


@inlined
def lanes_in(run: LoopState, chunk: int) -> range:
    """The lanes of this chunk that hold a seed."""
    return range(max(run.first_lane - chunk * WIDTH, 0), min(run.stop_lane - chunk * WIDTH, WIDTH))
