import re
from pathlib import Path

import pytest

from streamer.capture.cameras.profile import Mode, Profiles, read_profile, user_folder
from streamer.errors import SourceError, UsageError

CLONE = """\
camera = "Caméra"
usb = ["12ab:5678"]

[[modes]]
format = "YUYV"
width = 256
height = 384
bits = 16
crop_top = 192
scale = 0.015625
offset = -273.15
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "clone.toml"


@pytest.mark.parametrize(
    "content",
    [
        CLONE.encode(),
        CLONE.encode("utf-8-sig"),
        CLONE.encode("utf-16"),
        CLONE.replace("\n", "\r\n").encode("cp1252"),
        CLONE.replace('["12ab:5678"]', '" 12AB:5678"').replace("YUYV", "yuy2 ").encode(),
        CLONE.replace("[[modes]]", "[Modes]").replace("crop_top", "Crop-Top").encode(),
        CLONE.replace("256", '"256"').replace(" = ", "\xa0= ").encode(),
    ],
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(path, content):
    path.write_bytes(content)
    profile = read_profile(path)
    assert (profile.camera, profile.usb) == ("Caméra", ("12ab:5678",))
    assert profile.modes == Profiles().by_name["p2-pro"].modes[:1]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("width", "widht", "mode 1: unknown key 'widht'; did you mean 'width'"),
        ("camera", "camra", "did you mean 'camera'"),
        ("YUYV", "RGB", "unknown format 'RGB'; choose from Y16"),
        ("YUYV", "GREY", "GREY cannot hold 16 bits"),
        ("width = 256", "", "both width and height"),
        ("256", "99999", "mode 1 width: .*<= 16384"),
        ("192", "384", "more than crop_top"),
        ("offset = -273.15", "", "both scale and offset"),
        ("0.015625", "nan", "mode 1 scale"),
        ("0.015625", "0,015625", "not valid TOML.*line 10"),
        ("12ab:5678", "12ab", "no USB id"),
        ("crop_top = 192", 'telemetry = "lepton"', "telemetry needs"),
        ("bits = 16", "bits = 16\nBits = 8", "given twice"),
        ("bits = 16", "mask = 255", "`features` and `mask` need one of Mono16"),
        ("YUYV", "mono16", "for USB or for GigE Vision, not both"),
        ("usb", "gige", "for USB or for GigE Vision, not both"),
        (CLONE, "", "`modes` is missing"),
        (CLONE, "a = " + "[" * 5000, "not valid TOML"),
    ],
)
def test_a_mistake_is_named_with_its_file(path, old, new, message):
    path.write_text(CLONE.replace(old, new), encoding="utf-8")
    with pytest.raises(UsageError, match=f"clone.toml.*{message}"):
        Profiles(str(path))


def test_an_unknown_name_or_a_missing_file_is_explained(path):
    with pytest.raises(UsageError, match="did you mean 'tc001'"):
        Profiles("tc01")
    with pytest.raises(SourceError, match=r"cannot read .*clone\.toml"):
        Profiles(str(path))


def test_the_users_folder_adds_profiles_and_replaces_shipped_ones():
    folder = user_folder()
    folder.mkdir(parents=True)
    (folder / "Mine.TOML").write_text(CLONE, encoding="utf-8")
    (folder / "lepton.toml").write_text('[[modes]]\nformat = "Y16"')
    (folder / "._Mine.TOML").write_bytes(b"\0\5\x16\7")  # as macOS leaves beside a copy
    profiles = Profiles("MINE")
    assert profiles.by_name[profiles.chosen].camera == "Caméra"
    assert profiles.by_name["lepton"].modes == (Mode(format="Y16"),)


def test_the_manual_names_every_profile_and_key_and_its_example_reads(path):
    manual = (Path(__file__).parents[3] / "docs" / "cameras.md").read_text(encoding="utf-8")
    for name in (*Profiles().by_name, *Profiles(gige=True).by_name, *Mode.__struct_fields__):
        assert f"`{name}`" in manual
    path.write_text(re.search(r"```toml\n(.*?)```", manual, re.S)[1], encoding="utf-8")
    assert read_profile(path).modes == Profiles().by_name["p2-pro"].modes[:1]
