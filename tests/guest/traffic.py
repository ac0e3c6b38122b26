"""Input that keeps coming while something else is done."""

import threading
from typing import Self

from machine import Line

# Less than the type-ahead holds, and than one read can take.
LIMIT = 60_000


class Traffic:
    """Sends numbers down a line for as long as a `with` block lasts."""

    def __init__(self, line: Line) -> None:
        self.line = line
        self.sent = b""
        self.done = threading.Event()
        self.sender = threading.Thread(target=self.send)

    def __enter__(self) -> Self:
        self.sender.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.done.set()
        self.sender.join()

    def send(self) -> None:
        while len(self.sent) < LIMIT and not self.done.wait(0.02):
            piece = b"%d " % len(self.sent)
            self.line.send(piece)
            self.sent += piece
