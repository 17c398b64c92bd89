import json
import os
import re
import signal

import cv2
import numpy as np
import pytest

from streamer.metrics.legibility import LEGIBILITY
from tests.enhancers.samples import scene
from tests.support import run_streamer, wait_until


@pytest.fixture
def still(tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), scene(np.uint16))
    return tmp_path / "a.png"


def data_of(path):
    return json.loads(re.search(r'application/json">(.*?)</script>', path.read_text("utf-8"))[1])


def test_the_usual_enhancers_are_compared_with_the_original(still, tmp_path):
    page = tmp_path / "new" / "r.html"
    done = run_streamer("compare", still, "-o", page, "--measure", "bdim,pl")
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
    data = data_of(page)
    assert list(data["means"])[:3] == ["none", "auto", "tophat"]
    assert data["columns"][-8:] == ["ssim", "bdim", "pl", *LEGIBILITY]
    assert os.listdir(page.parent) == ["r.html"]
    assert str(tmp_path) not in page.read_text("utf-8")


def test_a_page_is_replaced_only_when_asked(still, tmp_path):
    page = tmp_path / "r.html"
    page.write_text("mine")
    command = ("compare", still, "-o", page, "--enhancer", "he", "--range", "7000:20000")
    refused = run_streamer(*command)
    assert refused.returncode == 2 and "--overwrite" in refused.stderr
    assert page.read_text() == "mine"
    assert run_streamer(*command, "--overwrite").returncode == 0
    locked = (scene(np.uint16).std()) * 255 / 13000
    assert data_of(page)["means"]["none"]["sd"] == pytest.approx(locked, rel=0.01)


def test_a_damaged_input_fails_the_command_but_not_the_page(still, tmp_path):
    (tmp_path / "b.png").write_bytes(b"not a picture")
    done = run_streamer("compare", tmp_path, "-o", tmp_path / "r.html", "--enhancer", "he")
    assert done.returncode == 1 and "b.png" in done.stderr
    data = data_of(tmp_path / "r.html")
    assert len(data["frames"]) == 1 and data["leftOut"][0].startswith("b.png")
    assert str(tmp_path) not in json.dumps(data)


@pytest.mark.parametrize(
    ("arguments", "code", "complaint"),
    [
        ("a.png -o a.png --overwrite", 2, "such as report.html"),
        ("a.png -o a.png/r.html", 1, "cannot write in"),
        ("b.png -o r.html", 1, "no such file"),
        ("a.png -o r.html --best entropi", 2, "did you mean 'entropy'"),
        ("a.png -o r.html --frames 0", 2, "--frames"),
        ("a.png -o r.html --range 20:40C", 2, "no calibration"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(still, tmp_path, arguments, code, complaint):
    done = run_streamer("compare", *arguments.split(), "--enhancer", "he", cwd=tmp_path)
    assert done.returncode == code
    assert complaint in done.stderr and len(done.stderr.splitlines()) == 1
    assert os.listdir(tmp_path) == ["a.png"]


def test_ctrl_c_leaves_nothing(processes, tmp_path):
    folder = tmp_path / "out"
    endless = ("demo", "--frames", 1000, "--enhancer", "he")
    process = processes.streamer("compare", *endless, "-o", folder / "r.html")
    wait_until(folder.exists)
    process.send_signal(signal.SIGINT)
    assert process.wait(60) == 1
    assert process.log().splitlines()[-1] == "error: interrupted; no report was written"
    assert not os.listdir(folder)
