"""The firmware as a package for `mpremote mip install`."""

import json
import shutil
from pathlib import Path

from dw01.version import VERSION
from dw01_host.errors import Dw01Error

MANIFEST = "package.json"
_STAGE = "dw01.mip"


def write_package(folder: Path, files: dict[str, bytes]) -> None:
    """mip only copies, so `files` go into a folder from which `mip_boot` moves them into place."""
    stage = folder / _STAGE
    if stage.is_dir():
        shutil.rmtree(stage)
    elif taken := [name for name in (MANIFEST, "boot.py") if (folder / name).exists()]:
        raise Dw01Error(f"{folder / taken[0]} is not from an earlier package; name another folder")
    contents = {f"{_STAGE}/{path}": data for path, data in files.items()}
    # Last, so that a copy that is cut short leaves the old firmware running.
    contents["boot.py"] = Path(__file__).with_name("mip_boot.py").read_bytes()
    for path, data in contents.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(data)
    urls = [[f"../{path}", path] for path in contents]  # mip counts from /lib
    (folder / MANIFEST).write_text(json.dumps({"version": VERSION, "urls": urls}, indent=2) + "\n")
