import math

import msgspec
import pytest

from streamer.errors import UsageError
from streamer.recording.options import RecordOptions, parse_duration, parse_size


def test_durations_as_users_type_them():
    typed = {90: 90, 0.5: 0.5, "90": 90, "90s": 90, " 10 M ": 600, "1.5h": 5400, "1h30m": 5400}
    typed |= {"2 days": 172800, "1:30": 90, "1:00:05": 3605, "250ms": 0.25, "5 min": 300}
    assert {text: parse_duration(text) for text in typed} == typed


@pytest.mark.parametrize("text", ["", "0", "-5", "nan", "inf", "1,5h", "10x", "1h30", "9" * 500])
def test_a_wrong_duration_is_refused(text):
    with pytest.raises(UsageError, match="write it like"):
        parse_duration(text)


def test_sizes_as_users_type_them():
    typed = {"500MB": 5e8, "20 gb": 2e10, "20G": 2e10, "1.5TB": 1.5e12, "2GiB": 2**31, 4096: 4096}
    assert {text: parse_size(text) for text in typed} == typed


@pytest.mark.parametrize("text", ["", "0GB", "-1GB", "GB", "1,5GB", "20%", "1e9", "9" * 500])
def test_a_wrong_size_is_refused(text):
    with pytest.raises(UsageError, match="write it like"):
        parse_size(text)


@pytest.mark.parametrize(
    "wrong",
    [
        {"segment": "soon"},
        {"segment": "1ms"},
        {"budget": "20"},
        {"before": -1},
        {"after": math.nan},
    ],
)
def test_options_are_checked_however_they_are_made(wrong):
    with pytest.raises(UsageError):
        RecordOptions(**wrong)
    with pytest.raises(msgspec.ValidationError):
        msgspec.convert(wrong, RecordOptions)
