import numpy as np
import pytest

from streamer.enhancers.lookup import look_up


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("shape", [(1, 1), (3, 5), (301, 303), (300, 302)])
@pytest.mark.parametrize("offset", [0, 1])
def test_equals_indexing(dtype, shape, offset):
    rng = np.random.default_rng(0)
    levels = np.iinfo(dtype).max + 1
    image = rng.integers(0, levels, shape[0] * shape[1] + offset, dtype)[offset:].reshape(shape)
    table = rng.permutation(levels).astype(dtype)
    assert np.array_equal(look_up(image, table), table[image])


def test_a_short_table_is_refused():
    with pytest.raises(ValueError, match="does not cover"):
        look_up(np.zeros((2, 2), np.uint16), np.zeros(256, np.uint8))
