"""UF2 files, the file system, and finding MicroPython's image. Downloads go to a local mock."""

import http.server
import struct
import threading

import platformdirs
import pytest

from dw01_host.errors import Dw01Error
from dw01_host.image import micropython_image, uf2

PAGES = uf2.to_pages(0x10000000, bytes(range(256)) * 16)
IMAGE = uf2.encode(PAGES)
FILES = {"boot.py": b"pass\n", "dw01/big.mpy": bytes(range(256)) * 50, "dw01/empty": b""}


def patched(offset, word):
    return IMAGE[:offset] + struct.pack("<I", word) + IMAGE[offset + 4 :]


def test_a_block_is_laid_out_as_the_boot_rom_wants_it():
    header = (0x0A324655, 0x9E5D5157, 0x2000, 0x10000100, 256, 1, 16, 0xE48BFF56)
    assert struct.unpack_from("<8I", IMAGE, 512) == header
    assert IMAGE[1020:1024] == struct.pack("<I", 0x0AB16F30)
    assert uf2.decode(IMAGE) == PAGES


def test_a_partial_sector_is_filled_as_erased():
    pages = uf2.decode(uf2.encode({0x10001100: b"abc"}))
    assert list(pages) == list(range(0x10001000, 0x10002000, 256))
    assert uf2.to_flash(pages)[0x10FF:0x1104] == b"\xffabc\xff"


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a UF2"),
        (b"<html>" * 512, "not a UF2"),
        (IMAGE[:-1], "cut short"),
        (IMAGE[:-512], "cut short"),
        (patched(1020, 0), "damaged at byte 512"),
        (patched(28, 0xE48BFF59), "not for the RP2040"),
        (patched(12, 0x20000000), "0x20000000"),
        (patched(16, 500), "no page"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_image_is_refused_by_name(data, cause):
    with pytest.raises(Dw01Error, match=f"^x.uf2 .*{cause}"):
        uf2.decode(data, "x.uf2")


def test_files_go_behind_micropython_and_can_be_read_back():
    pages = uf2.decode(micropython_image.with_files(IMAGE, FILES))
    assert pages.items() >= PAGES.items()
    assert sorted(pages.keys() - PAGES.keys()) == list(range(0x100A0000, 0x10200000, 256))
    assert micropython_image.read_file_system(uf2.to_flash(pages)) == FILES


def test_what_does_not_fit_is_refused():
    with pytest.raises(Dw01Error, match="cannot put huge"):
        micropython_image.make_file_system({"huge": bytes(1500 * 1024)})
    with pytest.raises(Dw01Error, match="reaches into"):
        micropython_image.with_files(uf2.encode({0x100A0000: b"x"}), FILES)
    with pytest.raises(Dw01Error, match="cannot be read"):
        micropython_image.read_file_system(uf2.to_flash(PAGES))


@pytest.fixture
def server(monkeypatch, tmp_path):
    """Answers with `server.answer`, or 404 for None, and counts its `requests`."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            mock.requests += 1
            self.send_response(404 if mock.answer is None else 200)
            self.end_headers()
            self.wfile.write(mock.answer or b"")

        def log_message(self, *_):
            pass

    mock = http.server.HTTPServer(("127.0.0.1", 0), Handler)
    mock.answer, mock.requests = IMAGE, 0
    url = f"http://127.0.0.1:{mock.server_port}/pico.uf2"
    monkeypatch.setattr(micropython_image, "OFFICIAL_URL", url)
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda name: tmp_path / "cache")
    monkeypatch.delenv("DW01_MICROPYTHON_UF2", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    threading.Thread(target=mock.serve_forever, args=(0.01,)).start()
    yield mock
    mock.shutdown()
    mock.server_close()


def test_the_image_is_downloaded_once(server):
    assert micropython_image.read_image() == micropython_image.read_image() == IMAGE
    assert server.requests == 1


def test_a_named_image_wins_and_a_wrong_name_is_not_papered_over(server, monkeypatch, tmp_path):
    monkeypatch.setenv("DW01_MICROPYTHON_UF2", str(tmp_path / "mine.uf2"))
    with pytest.raises(Dw01Error, match=r"mine\.uf2, which is not a file"):
        micropython_image.read_image()
    (tmp_path / "mine.uf2").write_bytes(IMAGE)
    assert (micropython_image.read_image(), server.requests) == (IMAGE, 0)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(None, "Not Found"), (b"<html>Please log in", "not a UF2"), (IMAGE[:1024], "cut short")],
    ids=["404", "portal", "half"],
)
def test_a_bad_download_is_one_line_and_is_not_kept(server, answer, cause):
    server.answer = answer
    with pytest.raises(Dw01Error, match=f"^cannot download .*{cause}.*DW01_MICROPYTHON_UF2$"):
        micropython_image.find_image()
    server.answer = IMAGE
    assert micropython_image.read_image() == IMAGE


def test_no_network_is_one_line(server):
    server.shutdown()
    server.server_close()
    with pytest.raises(Dw01Error, match=r"^cannot download .*DW01_MICROPYTHON_UF2$"):
        micropython_image.find_image()
