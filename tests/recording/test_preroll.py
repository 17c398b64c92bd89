from streamer.recording.encoder import Sample
from streamer.recording.preroll import Preroll


def test_memory_is_bounded_and_the_shortfall_is_told(caplog):
    preroll = Preroll(60, max_bytes=1_000_000)
    for index in range(600):
        key = preroll.wants_key or index % 100 == 0
        preroll.add(Sample(None, index / 100, 0, key, bytes(20_000), None))
    samples = preroll.take()
    assert 600_000 < sum(sample.size for sample in samples) <= 1_000_000
    assert samples[0].key
    assert samples[-1].seconds == 5.99
    assert caplog.text.count("lower --before") == 1
