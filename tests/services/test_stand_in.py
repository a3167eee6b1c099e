import shutil

import pytest

from compose.stack import build_stand_in


def test_a_stand_in_base_image_that_fails_gives_its_scripts_message(tmp_path, monkeypatch):
    for program in ("bash", "dirname", "realpath"):
        (tmp_path / program).symlink_to(shutil.which(program))
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(AssertionError, match="debootstrap is missing"):
        build_stand_in("never-built")
