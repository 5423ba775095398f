import numpy as np
from scipy import sparse

from mabi_dist.model.fields import Projection, Tabulated
from mabi_dist.model.geometry.layout import Groups


def test_a_rounds_sums_have_the_same_bits_in_a_short_stretch_of_many_units():
    rng, groups = np.random.default_rng(0), Groups.singles(20_000)
    weights = sparse.random_array((50, 20_000), density=0.01, format="csr", rng=rng)
    field, onto = Tabulated(rng.normal(size=(20, 20_000))), [Projection.of(weights, groups)]
    (whole,), (short,) = (field.sums(groups, rounds, onto) for rounds in (range(20), range(15, 18)))
    assert (short == whole[15:18]).all()
    np.testing.assert_allclose(whole, field.values @ weights.T, atol=1e-12)
