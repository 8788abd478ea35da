import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

_IMAGES = {
    "pico": ("Pico", "DW01_MICROPYTHON_UF2"),
    "pico_w": ("Pico W", "DW01_MICROPYTHON_W_UF2"),
}


def pytest_configure(config):
    for marker, (title, _) in _IMAGES.items():
        line = f"{marker}: needs the MicroPython image for the emulated {title}"
        config.addinivalue_line("markers", line)


def pytest_runtest_setup(item):
    for marker, (title, variable) in _IMAGES.items():
        if item.get_closest_marker(marker) and not Path(os.environ.get(variable, "")).is_file():
            pytest.skip(f"no {title} image: name one in {variable}")


@pytest.fixture(scope="session")
def pico_w_image():
    """For tests marked `pico_w`."""
    return Path(os.environ[_IMAGES["pico_w"][1]]).read_bytes()


def pytest_addoption(parser):
    parser.addoption(
        "--exhaustive",
        action="store_true",
        help="explore every combination of options, and a whole day of noise",
    )
