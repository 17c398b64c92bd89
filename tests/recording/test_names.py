from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from streamer.recording.names import stamped_paths, stream_path
from tests.recording.footage import START_NS

OUTPUT = Path("footage/site.mkv")


def test_a_plain_name_stays_readable():
    assert stream_path(OUTPUT, "gate-2") == Path("footage/site-gate-2.mkv")
    assert stream_path(OUTPUT, "Tür") == Path("footage/site-Tür.mkv")


@given(
    st.text(min_size=1, max_size=100) | st.sampled_from(["../../x", "/a", "..", "c:\\x", "熱" * 99])
)
def test_any_name_stays_in_the_folder(name):
    path = stream_path(OUTPUT, name)
    assert (path.parent, path.suffix) == (OUTPUT.parent, ".mkv")
    assert len(path.name.encode()) < 100
    assert path.name.isprintable()
    assert not set(path.name) & set('/\\:*?"<>| $;')


def test_names_that_look_alike_get_files_of_their_own():
    names = ["a b", "a/b", "a_b", "a.b", "x" * 99, "x" * 100]
    assert len({stream_path(OUTPUT, name) for name in names}) == len(names)


def test_stamped_names_sort_in_the_order_made():
    paths = stamped_paths(OUTPUT, START_NS)
    names = [next(paths).name for _ in range(12)] + [
        next(stamped_paths(OUTPUT, START_NS + 10**9)).name
    ]
    assert names[:2] == ["site-20260101T000000Z.mkv", "site-20260101T000000Z_002.mkv"]
    assert names == sorted(names)
