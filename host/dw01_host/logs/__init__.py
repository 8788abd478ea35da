"""One reader for battery logs, whoever wrote them: `with open_log(path) as log: log.chunks()`.

A file passes through source or workbook (bytes to lines), table (separator and header), layout and
positions (columns), records (numbers) and spool. Then unit_evidence, timeline and sign judge it.
"""

import importlib
from typing import TYPE_CHECKING, Any

from .options import LogOptions

if TYPE_CHECKING:
    from .log import Log
    from .model import Doubt, Progress, Rows
    from .reader import Source, open_log

__all__ = ["Doubt", "Log", "LogOptions", "Progress", "Rows", "Source", "open_log"]


def __getattr__(name: str) -> Any:
    """Import pandas only once a log is read, so that `dw01 replay --help` stays quick."""
    if name not in __all__:
        raise AttributeError(name)
    module = "reader" if name in ("Log", "Source", "open_log") else "model"
    return getattr(importlib.import_module(f".{module}", __name__), name)
