import numpy as np
from scipy import stats

from mabi_dist.kernels.streams import output, stream_key
from mabi_dist.model.fields import Noise
from tests import naive


def test_splitmix64_gives_its_known_answers():
    """The first outputs of Vigna's reference implementation for the seed 1234567."""
    known = [6457827717110365317, 3203168211198807973, 9817491932198370423, 4593380528125082431]
    assert output(np.uint64(1234567), np.arange(4, dtype=np.uint64)).tolist() == known
    assert [naive.splitmix(1234567, n) for n in range(4)] == known


def test_noise_is_uniform_and_uncorrelated_across_rounds_and_units():
    noise = naive.dense(Noise(np.zeros(40), 1.0, stream_key("noise")), 40, 1000)
    assert stats.kstest(noise.ravel(), "uniform").pvalue > 1e-4
    for shift in ((1, 0), (8, 0), (16, 0), (0, 1), (16, -1)):
        moved = np.roll(noise, shift, axis=(0, 1))
        assert abs(np.corrcoef(noise.ravel(), moved.ravel())[0, 1]) < 4 / np.sqrt(noise.size)
