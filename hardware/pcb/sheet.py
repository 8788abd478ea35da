"""The voltage over one net's copper while an ampere crosses it, by finite differences."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

COPPER_MOHM_MM = 0.01724  # at 20 °C
FOIL_MM = 0.035
PLATING_MM = 0.018
BOARD_MM = 1.6
VIA_DRILL_MM = 0.3


@dataclass(frozen=True)
class Sheet:
    """Square cells of copper on two layers. Indices are (layer, row, column)."""

    copper: np.ndarray
    vias: list[tuple[int, int]]
    # Cells under solder: each group is at one voltage.
    joints: list[np.ndarray]

    def millivolts(self, source: int, sink: int) -> np.ndarray:
        """Each joint's voltage over the sink's, with 1 A from joint `source` to joint `sink`."""
        nodes = np.full(self.copper.shape, -1)
        free = self.copper & ~np.any(self.joints, axis=0)
        count = len(self.joints) + int(free.sum())
        nodes[free] = np.arange(len(self.joints), count)
        for number, joint in enumerate(self.joints):
            nodes[joint] = number

        square_mohm = COPPER_MOHM_MM / FOIL_MM
        via_mohm = COPPER_MOHM_MM * BOARD_MM / (np.pi * VIA_DRILL_MM * PLATING_MM)
        rows, columns = np.array(self.vias, int).reshape(-1, 2).T
        links = sparse.csr_array((count, count))
        for a, b, mohm in (
            (nodes[:, 1:], nodes[:, :-1], square_mohm),
            (nodes[:, :, 1:], nodes[:, :, :-1], square_mohm),
            (nodes[0, rows, columns], nodes[1, rows, columns], via_mohm),
        ):
            both = (a >= 0) & (b >= 0) & (a != b)
            conductances = np.full(both.sum(), 1 / mohm)
            links += sparse.csr_array((conductances, (a[both], b[both])), shape=(count, count))

        _, islands = sparse.csgraph.connected_components(links, directed=False)
        unknown = (islands == islands[sink]) & (np.arange(count) != sink)
        matrix = sparse.csgraph.laplacian(links + links.T).tocsr()[unknown][:, unknown]
        amperes = (np.arange(count) == source).astype(float)
        volts = np.where(islands == islands[sink], 0.0, np.nan)  # NaN where nothing is joined
        volts[unknown] = spsolve(matrix.tocsc(), amperes[unknown])
        return volts[: len(self.joints)]
