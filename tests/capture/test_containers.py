import subprocess
import sys

from tests.capture.files.samples import stack, video


def test_an_option_that_does_not_apply_is_passed_over_in_silence(tmp_path):
    # In a process of its own, since pytest replaces the warning filters.
    script = (
        "import sys; from streamer.capture.containers import open_input;"
        "open_input(sys.argv[1], container_options={'tcp_nodelay': '1'}).close()"
    )
    command = [sys.executable, "-c", script, video(tmp_path / "a.mkv", stack(2))]
    assert subprocess.run(command, capture_output=True, check=True).stderr == b""
