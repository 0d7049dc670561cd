import os
import shlex
import shutil
import subprocess
import sys
from configparser import ConfigParser

import pytest


@pytest.mark.skipif(not sys.platform.startswith("linux"), reason="desktop entries are Linux's")
def test_the_menu_entry_starts_the_program_wherever_the_bundle_lies(pytestconfig, tmp_path):
    bundle = shutil.copytree(pytestconfig.rootpath / "packaging" / "linux", tmp_path / 'Müller & "Co" 100%')
    (bundle / "fwave-studio.png").write_bytes(b"icon")
    subprocess.run(["sh", bundle / "add-to-menu"], env=os.environ | {"XDG_DATA_HOME": str(tmp_path)}, check=True)
    entry = ConfigParser(interpolation=None)
    entry.read(tmp_path / "applications" / "fwave-studio.desktop", encoding="utf-8")
    command = entry["Desktop Entry"]["Exec"].replace("\\\\", "\\").replace("%%", "%")
    assert shlex.split(command) == [str(bundle / "fwave-studio"), "%f"]
    assert next((tmp_path / "icons").rglob(f"{entry['Desktop Entry']['Icon']}.png")).read_bytes() == b"icon"
