import numpy as np

from jaxcensor.runtime.padding import CHUNK, bucket


def test_buckets_hold_their_size_and_are_few():
    sizes = np.unique(np.logspace(0, 7, 3000).astype(int)).tolist()
    padded = [bucket(size, least=16) for size in sizes]
    assert all(size <= length <= max(16, 2 * size) for size, length in zip(sizes, padded, strict=True))
    assert all(length % CHUNK == 0 for length in padded if length > CHUNK)
    assert len(set(padded)) < 60
