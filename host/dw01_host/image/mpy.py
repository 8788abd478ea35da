"""The header of a compiled module."""

from dw01_host.errors import Dw01Error


def check_header(code: bytes, version: int, sub_version: int, architecture: int) -> None:
    """Refuse what another mpy-cross wrote: a board finds out only once it has no other firmware."""
    found_version, features = code[1:3]
    found_sub_version, found_architecture = features & 3, features >> 2
    # Bytecode has no sub-version; only machine code is tied to one.
    has_wrong_machine_code = features and features != architecture << 2 | sub_version
    if found_version != version or has_wrong_machine_code:
        raise Dw01Error(
            f"the installed mpy-cross writes .mpy {found_version}.{found_sub_version} for "
            f"architecture {found_architecture}, and the firmware needs {version}.{sub_version} "
            f"for {architecture}: run `pip install .` in your clone of pico-dw01"
        )
