"""The steps that need KiCad. Its `pcbnew` module loads only in the Python that it came with."""

import os
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

from dw01_host.errors import Dw01Error

PYTHON = os.environ.get("KICAD_PYTHON", "/usr/bin/python3")


@dataclass(frozen=True)
class Plotted:
    violations: list[str]  # the DRC's errors, warnings and unconnected pads
    files: dict[str, str]  # Gerber and drill files, by name


def _run(*arguments: str | Path, **environment: str) -> None:
    try:
        done = subprocess.run(
            [PYTHON, *arguments], capture_output=True, text=True, env=os.environ | environment
        )
    except OSError as error:
        raise Dw01Error(f"cannot run {PYTHON}: set KICAD_PYTHON to KiCad's Python") from error
    if "No module named 'pcbnew'" in done.stderr:
        raise Dw01Error(f"{PYTHON} has no pcbnew: install KiCad 6, or set KICAD_PYTHON")
    if done.returncode:
        cause = done.stderr.strip().rpartition("\n")[2] or f"exit status {done.returncode}"
        raise Dw01Error(f"KiCad failed: {cause}")


def _violations(report: str) -> list[str]:
    found = [" ".join(text.split()) for text in re.findall(r"^\[.*\n(?: .*\n)*", report, re.M)]
    counts = re.findall(r"\*\* Found (\d+) ", report)
    if not counts or sum(map(int, counts)) != len(found):
        raise Dw01Error("KiCad's DRC report is not in the form that KiCad 6 writes")
    return found


def _undated(plot: str) -> str:
    """Without the comments that name the time and KiCad's build, so that two plots compare."""
    stamp = r"^(G04|;).*(CreationDate|GenerationSoftware|Created by KiCad|DRILL file).*\n"
    return re.sub(stamp, "", plot, flags=re.M)


def check_and_plot(board_file: Path) -> Plotted:
    if not (project := board_file.with_suffix(".kicad_pro")).exists():
        raise Dw01Error(f"{project} is missing, and it holds the design rules")
    with tempfile.TemporaryDirectory() as folder:
        _run(Path(__file__).with_name("in_kicad.py"), board_file, folder)
        files = {path.name: path.read_text("utf-8") for path in sorted(Path(folder).iterdir())}
    violations = _violations(files.pop("drc.txt"))
    return Plotted(violations, {name: _undated(text) for name, text in files.items()})


def write_interactive_bom(board_file: Path, page: Path, tool_folder: Path) -> None:
    _run(
        "-m", "InteractiveHtmlBom.generate_interactive_bom", "--no-browser", "--include-tracks",
        "--include-nets", "--highlight-pin1", "all", "--dest-dir", page.parent.resolve(),
        "--name-format", page.stem, board_file,
        PYTHONPATH=str(tool_folder), INTERACTIVE_HTML_BOM_NO_DISPLAY="1",
        INTERACTIVE_HTML_BOM_CLI_MODE="1",
    )  # fmt: skip
