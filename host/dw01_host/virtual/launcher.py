"""Run as `launcher.py BELL_FD ARGUMENTS...`: MicroPython, with interrupts as on a Pico.

Each word that arrives on the bell is a function to schedule, or zero for Ctrl-C; the main thread
takes either between two bytecodes. SIGUSR2 ends a blocking read, so that an idle prompt does too.

The port's own means are not safe: its SIGINT jumps out of whatever runs, and with a thread of its
own a signal can break into a garbage collection.
"""

import ctypes
import os
import select
import signal
import sys
import threading
import time

WORD_BYTES = 8
_ALARM_EVERY_S = 0.02
_CLEANING_UP_S = 0.2


class AlarmWords(ctypes.Structure):
    """Shared with the guest's `Alarm`, which is stopped while `after_ms` is zero.

    Each side raises its own flag before it looks at the other's, so a ring never meets a hold.
    """

    _fields_ = [
        (name, ctypes.c_int32) for name in ("starts", "after_ms", "rings", "is_ringing", "is_held")
    ]


def _listen(library: ctypes.CDLL, bell: int, alarm: AlarmWords) -> None:
    signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGUSR2})
    starts, started_s = 0, 0.0
    while True:
        if select.select([bell], [], [], _ALARM_EVERY_S)[0]:
            if not (word := os.read(bell, WORD_BYTES)):
                os._exit(1)  # the server is gone
            if function := ctypes.c_void_p(int.from_bytes(word)):
                library.mp_sched_schedule(function, function)
            else:
                library.mp_sched_keyboard_interrupt()
        if alarm.starts != starts:
            starts, started_s = alarm.starts, time.monotonic()
        elif alarm.after_ms:
            _ring_if_due(library, alarm, time.monotonic() - started_s - alarm.after_ms / 1000)


def _ring_if_due(library: ctypes.CDLL, alarm: AlarmWords, late_s: float) -> None:
    """Once, and then without a pause, for a callback that catches it."""
    burst_ends_s = time.monotonic() + _ALARM_EVERY_S
    while late_s > (_CLEANING_UP_S if alarm.rings else 0) and time.monotonic() < burst_ends_s:
        if not alarm.after_ms:
            return
        if alarm.is_held:
            continue
        alarm.is_ringing = 1
        if alarm.after_ms and not alarm.is_held:
            alarm.rings += 1
            library.mp_sched_keyboard_interrupt()
        alarm.is_ringing = 0


def _main(bell: str, *arguments: str) -> None:
    import micropython_run

    library = ctypes.CDLL(micropython_run.__file__)
    signal.signal(signal.SIGUSR2, lambda *_: None)
    alarm = AlarmWords()
    os.environ["DW01_ALARM"] = str(ctypes.addressof(alarm))
    threading.Thread(target=_listen, args=(library, int(bell), alarm)).start()
    words = [b"micropython", *map(os.fsencode, arguments)]
    # Through ctypes it runs without Python's lock, which the thread needs.
    os._exit(library.micropython_unix_main(len(words), (ctypes.c_char_p * len(words))(*words)))


if __name__ == "__main__":
    _main(*sys.argv[1:])
