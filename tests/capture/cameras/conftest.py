import pytest


@pytest.fixture(autouse=True)
def no_profiles_of_the_user(tmp_path, monkeypatch):
    for variable in ("XDG_CONFIG_HOME", "APPDATA"):
        monkeypatch.setenv(variable, str(tmp_path / "config"))
