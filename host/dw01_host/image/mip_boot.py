"""The board's boot.py for one start: it puts the firmware that mip copied into place.

Nothing closes a gate until the last rename, and after a cut it carries on where it was.
"""

import os

import machine

STAGE = "/dw01.mip"


def exists(path: str) -> bool:
    try:
        os.stat(path)
    except OSError:
        return False
    return True


def retire(folder: str) -> None:
    """Delete the old firmware's folder. What else the user kept in it joins the new one."""
    for name in os.listdir(folder):
        path = folder + "/" + name
        if os.stat(path)[0] & 0x4000:
            if not exists(STAGE + path):
                os.mkdir(STAGE + path)
            retire(path)
        elif name.endswith(".py") or name.endswith(".mpy"):
            os.remove(path)
        else:
            os.rename(path, STAGE + path)
    os.rmdir(folder)


def install() -> None:
    if exists(STAGE + "/dw01.settings"):
        # These limits could be wrong for the cell of a board that has had firmware before.
        if exists("/dw01") or exists("/dw01.settings"):
            os.remove(STAGE + "/dw01.settings")
        else:
            os.rename(STAGE + "/dw01.settings", "/dw01.settings")
    if exists(STAGE + "/dw01"):
        if exists("/dw01"):
            retire("/dw01")
        os.rename(STAGE + "/dw01", "/dw01")
    os.rename(STAGE + "/boot.py", "/boot.py")
    os.rmdir(STAGE)
    machine.reset()  # a soft reset would keep the old firmware's guard


if __name__ == "__main__":
    install()
