"""A wheel and a git URL, each installed outside the checkout, run the main commands."""

import json
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

CHECKOUT = Path(__file__).parents[2]


def run(*command, cwd):
    result = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def wheel(folder):
    run(sys.executable, "-m", "build", "--wheel", "-n", "-o", folder, CHECKOUT, cwd=folder)
    return next(folder.glob("*.whl"))


def git_url(folder):
    """A repository of the files as they are now, which may not be committed yet."""
    source = folder / "source"
    for name in ("firmware", "host"):
        shutil.copytree(CHECKOUT / name, source / name)
    for path in CHECKOUT.iterdir():
        if path.is_file() and path.name != ".git":
            shutil.copy(path, source)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@invalid"]
    for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "test"]):
        run(*git, *step, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_the_installed_command_works(package, tmp_path, start_board):
    home = tmp_path / "venv"
    venv.create(home, symlinks=True)
    python, dw01 = home / "bin/python", home / "bin/dw01"
    # A plain path lends the dependencies, but not the editable install's own .pth file.
    site = next(home.glob("lib/*/site-packages"))
    (site / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--disable-pip-version-check"]
    run(python, "-m", "pip", "install", "-I", *offline, package(tmp_path), cwd=tmp_path)

    def report(*arguments):
        return json.loads(run(dw01, *arguments, "--json", cwd=tmp_path))

    where = "import dw01, dw01_host; print(dw01.__file__); print(dw01_host.__file__)"
    paths = run(python, "-c", where, cwd=tmp_path).splitlines()
    assert [Path(path).is_relative_to(home) for path in paths] == [True, True]

    assert "overdischarge" in run(dw01, "demo", cwd=tmp_path)
    assert "short" in run(dw01, "conform", "--part", "dw01b", cwd=tmp_path)
    (tmp_path / "log.csv").write_text("time_s,cell_v,vm_v\n0,3.7,0\n1,4.4,0\n2,4.4,0\n")
    assert [event["fault"] for event in report("replay", "log.csv")["events"]] == ["overcharge"]
    assert {"boot.py", "dw01/rp2040/guard.mpy"} < set(report("build", "out")["files"])
    assert report("flash", "--port", start_board("--blank").port)["discharge_on"]
