from itertools import product

from hypothesis import given, settings
from hypothesis import strategies as st

from mabi_dist.store.blocks import Block, RunSet

spans = st.builds(range, st.integers(0, 8), st.integers(0, 9))
blocks = st.builds(Block, st.just("s"), st.sampled_from("pq"), spans, spans)


def runs(blocks):
    return sorted(run for b in blocks for run in product([b.job_id], b.instances, b.seeds))


@settings(derandomize=True, deadline=None, database=None)
@given(st.lists(blocks, max_size=8), blocks)
def test_coverage_is_the_set_of_its_runs(added, asked):
    coverage, held = RunSet(added), set(runs(added))
    assert runs(coverage.blocks()) == sorted(held)
    assert runs(coverage.lacks(asked)) == sorted(set(runs([asked])) - held)
    assert runs(coverage.holds(asked)) == sorted(set(runs([asked])) & held)
    assert coverage.bands(asked.job_id) == RunSet(reversed(added)).bands(asked.job_id)


def test_neighbouring_blocks_become_one():
    halves = range(64), range(64, 200)
    coverage = RunSet(Block("s", "p", range(i, i + 1), h) for h in halves for i in range(50))
    assert list(coverage.blocks()) == [Block("s", "p", range(50), range(200))]
