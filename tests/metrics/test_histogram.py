import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from streamer.metrics.histogram import histogram


@given(
    arrays(
        st.sampled_from([np.uint8, np.uint16]), array_shapes(min_dims=2, max_dims=2, max_side=30)
    )
)
def test_equals_bincount(image):
    expected = np.bincount(image.ravel(), minlength=256**image.itemsize)
    assert np.array_equal(histogram(image), expected)
