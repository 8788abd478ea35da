"""Files on a board. Paths count from the root, without a leading slash."""

import base64
import hashlib
from collections.abc import Callable

from .link import Link

CHUNK_BYTES = 1020  # small, since a program may have left the heap in pieces

# Runs on the board. It prints a space for each file, so that a long job is not taken for silence.
_HELPERS = """
class _dw01_files:
 import binascii, hashlib, os
 def kind(s, p):
  try: return s.os.stat(p)[0] & 0xC000
  except OSError: return 0
 def digests(s, p):
  if s.kind(p) == 0x8000:
   print(end=' ')
   h = s.hashlib.sha256()
   with open(p, 'rb') as f:
    while b := f.read(1024): h.update(b)
   return {p: s.binascii.hexlify(h.digest()).decode()}
  found = {}
  for n in s.os.listdir(p) if s.kind(p) else (): found.update(s.digests(p + '/' + n))
  return found
 def read(s, p):
  if s.kind(p):
   with open(p, 'rb') as f: return s.binascii.b2a_base64(f.read()).decode()
 def remove(s, p):
  print(end=' ')
  if s.kind(p) == 0x4000:
   for n in s.os.listdir(p): s.remove(p + '/' + n)
   s.os.rmdir(p)
  elif s.kind(p): s.os.remove(p)
 def make_parents(s, p):
  p = p.rpartition('/')[0]
  if p and not s.kind(p):
   s.make_parents(p)
   s.os.mkdir(p)
 def move(s, p, to):
  s.make_parents(to)
  s.os.rename(p, to)
 def create(s, p):
  s.make_parents(p)
  s.file = open(p, 'wb')
 def write(s, text):
  s.file.write(s.binascii.a2b_base64(text))
_dw01_files = _dw01_files()
"""


def digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


class BoardFiles:
    def __init__(self, link: Link) -> None:
        self._link = link
        link.run(_HELPERS)

    def exists(self, path: str) -> bool:
        return bool(self._link.evaluate(f"_dw01_files.kind({'/' + path!r})"))

    def digests(self, path: str) -> dict[str, str]:
        """The SHA-256 of each file at or under `path`, worked out by the board."""
        found = self._link.evaluate(f"_dw01_files.digests({'/' + path!r})")
        return {name[1:]: value for name, value in found.items()}

    def read(self, path: str) -> bytes | None:
        text = self._link.evaluate(f"_dw01_files.read({'/' + path!r})")
        return None if text is None else base64.b64decode(text)

    def write(self, path: str, data: bytes, on_bytes: Callable[[int], None]) -> None:
        commands = [f"_dw01_files.create({'/' + path!r})"]
        for start in range(0, len(data) or 1, CHUNK_BYTES):
            chunk = data[start : start + CHUNK_BYTES]
            commands.append(f"_dw01_files.write({base64.b64encode(chunk)!r})")
            if start + CHUNK_BYTES >= len(data):
                commands.append("_dw01_files.file.close()")
            self._link.run("\n".join(commands))
            commands.clear()
            on_bytes(len(chunk))

    def move(self, source: str, target: str) -> None:
        self._link.run(f"_dw01_files.move({'/' + source!r},{'/' + target!r})")

    def remove(self, path: str) -> None:
        """A file or a whole folder, if it is there."""
        self._link.run(f"_dw01_files.remove({'/' + path!r})")

    def space(self) -> tuple[int, int]:
        """(bytes in a block, free blocks)"""
        stats = self._link.evaluate("_dw01_files.os.statvfs('/')")
        return stats[0], stats[3]
