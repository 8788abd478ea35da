"""Host tools for pico-dw01."""

import dw01.moved  # noqa: F401
