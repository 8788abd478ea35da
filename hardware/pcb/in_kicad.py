"""Run by KiCad's own Python, as `in_kicad.py BOARD FOLDER`: writes the DRC report and the plots.

The zones are taken as saved, so what is checked is what is plotted.
"""

import sys

import pcbnew

LAYERS = ("F_Cu", "B_Cu", "F_Mask", "B_Mask", "F_SilkS", "B_SilkS", "F_Paste", "Edge_Cuts")


def plot(board: pcbnew.BOARD, folder: str) -> None:
    plotter = pcbnew.PLOT_CONTROLLER(board)
    options = plotter.GetPlotOptions()
    options.SetOutputDirectory(folder)
    options.SetPlotFrameRef(False)
    options.SetUseAuxOrigin(True)
    options.SetUseGerberProtelExtensions(True)
    options.SetUseGerberX2format(False)
    options.SetIncludeGerberNetlistInfo(False)
    options.SetDrillMarksType(0)
    for layer in LAYERS:
        plotter.SetLayer(getattr(pcbnew, layer))
        plotter.OpenPlotfile(layer, pcbnew.PLOT_FORMAT_GERBER, layer)
        plotter.PlotLayer()
    plotter.ClosePlot()


def drill(board: pcbnew.BOARD, folder: str) -> None:
    writer = pcbnew.EXCELLON_WRITER(board)
    mirror = minimal_header = merge_unplated = False
    writer.SetOptions(
        mirror, minimal_header, board.GetDesignSettings().GetAuxOrigin(), merge_unplated
    )
    writer.SetFormat(True)  # millimetres
    writer.CreateDrillandMapFilesSet(folder, True, False)  # no map


def main(board_file: str, folder: str) -> None:
    board = pcbnew.LoadBoard(board_file)
    pcbnew.WriteDRCReport(board, f"{folder}/drc.txt", pcbnew.EDA_UNITS_MILLIMETRES, True)
    plot(board, folder)
    drill(board, folder)


if __name__ == "__main__":
    main(*sys.argv[1:])
