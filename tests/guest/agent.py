"""Runs in the guest, and does there what the host asks over a virtio port.

Each line is a JSON job, and each job has a thread, so that one can wait while others go on.
"""

import contextlib
import fcntl
import json
import os
import socket
import struct
import subprocess
import termios
import threading
from collections.abc import Callable
from typing import Any

TCGETS2 = 0x802C542A
TERMIOS2 = struct.Struct("4I20x2I")


def shell(command: str) -> tuple[int, str, str]:
    done = subprocess.run(
        ["bash", "-ec", command],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        check=False,
    )
    return done.returncode, done.stdout.decode("latin-1"), done.stderr.decode("latin-1")


def write(path: str, text: str) -> None:
    with open(path, "w", encoding="utf-8") as file:
        file.write(text)


def request(message: object) -> object:
    return requests(message)[0]


def requests(*messages: object) -> list[object]:
    """One after another, each on a connection that stays open until the last is answered."""
    replies = []
    with contextlib.ExitStack() as connections:
        for message in messages:
            daemon = connections.enter_context(socket.socket(socket.AF_UNIX))
            daemon.connect("/run/rtemux/exec.sock")
            daemon.sendall(json.dumps(message).encode() + b"\n")
            replies.append(json.loads(daemon.makefile("rb").readline()))
    return replies


def ioctl(device: str, code: int, argument: bytes) -> bytes:
    # Root may open a tty that the daemon has claimed.
    tty = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    try:
        return fcntl.ioctl(tty, code, argument)
    finally:
        os.close(tty)


def line_settings(device: str) -> tuple[int, int, int]:
    """The kernel's control flags, input speed and output speed."""
    _, _, flags, _, receive, send = TERMIOS2.unpack(ioctl(device, TCGETS2, bytes(TERMIOS2.size)))
    return flags, receive, send


def set_modem_bits(device: str, bits: int, on: bool) -> None:
    ioctl(device, termios.TIOCMBIS if on else termios.TIOCMBIC, struct.pack("i", bits))


def make_pty() -> str:
    """A pty for anyone to open, whose master stays open."""
    _master, slave = os.openpty()
    name = os.ttyname(slave)
    os.fchmod(slave, 0o666)
    os.close(slave)
    return name


JOBS: list[Callable[..., object]] = [
    shell,
    write,
    request,
    requests,
    line_settings,
    set_modem_bits,
    make_pty,
]


def main() -> None:
    port = os.open("/dev/virtio-ports/agent", os.O_RDWR)
    jobs = {job.__name__: job for job in JOBS}
    sending = threading.Lock()

    with open(port, "rb") as inbound, open(port, "wb", closefd=False) as outbound:

        def answer(number: int, **outcome: object) -> None:
            with sending:
                outbound.write(json.dumps({"number": number, **outcome}).encode() + b"\n")
                outbound.flush()

        def work(number: int, job: str, arguments: list[Any]) -> None:
            try:
                answer(number, result=jobs[job](*arguments))
            except (OSError, ValueError) as error:
                answer(number, error=f"{job}{arguments}: {error}")

        answer(0, result="ready")
        for line in inbound:
            threading.Thread(target=work, kwargs=json.loads(line), daemon=True).start()


if __name__ == "__main__":
    main()
