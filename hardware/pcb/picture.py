"""Both sides of the bare board, coloured in from the Gerbers."""

import numpy as np
from PIL import Image

from hardware.pcb.gerbers import Layers

_LAMINATE = (14, 72, 44, 255)
_COPPER_UNDER_MASK = (30, 116, 66, 255)
_BARE_LAMINATE = (120, 110, 70, 255)
_TIN = (206, 208, 204, 255)
_INK = (255, 255, 255, 255)


def side(layers: Layers, top: bool) -> np.ndarray:
    copper, opening, silk = (
        (layers.top, layers.top_mask, layers.top_silk)
        if top
        else (layers.bottom, layers.bottom_mask, layers.bottom_silk)
    )
    colours = np.zeros((*copper.shape, 4), np.uint8)
    for where, colour in (
        (layers.board, _LAMINATE),
        (copper, _COPPER_UNDER_MASK),
        (opening, _BARE_LAMINATE),
        (opening & copper, _TIN),
        (silk, _INK),
        (layers.plated | layers.unplated, (0, 0, 0, 0)),
    ):
        colours[where] = colour
    return colours[::-1, :: 1 if top else -1]


def both_sides(layers: Layers) -> Image.Image:
    pair = Image.fromarray(np.hstack([side(layers, top=True), side(layers, top=False)]))
    smaller = pair.resize((pair.width * 2 // 3, pair.height * 2 // 3), Image.Resampling.LANCZOS)
    return smaller.quantize(64, Image.Quantize.FASTOCTREE)
