"""Every code of every character set, against iconv."""

import subprocess

from harness import PeerTest

# Each set's name in iconv, and where the terminal's guide differs from that standard.
SETS: dict[str, tuple[str, dict[int, str]]] = {
    "ascii": ("ASCII", {}),
    "cp437": ("IBM437", {}),
    "cp850": ("IBM850", {}),
    "cp860": ("IBM860", {}),
    "latin-1": ("ISO-8859-1", {}),
    "dec-multinational": ("DEC-MCS", {}),
    "hp-roman-8": ("HP-ROMAN8", {}),
    "british": ("ISO646-GB", {0x7E: "~"}),
    "french": ("ISO646-FR1", {}),
    "german": ("ISO646-DE", {}),
    "italian": ("ISO646-IT", {}),
    "portuguese": ("ISO646-PT", {0x40: "@", 0x7E: "~"}),
    "spanish": ("ISO646-ES", {}),
}


def iconv(name: str, code: int) -> str | None:
    command = ["iconv", "-f", name, "-t", "UTF-8"]
    result = subprocess.run(command, input=bytes([code]), capture_output=True, check=False)
    return result.stdout.decode() or None


class Iconv(PeerTest):
    def test_iconv_agrees_both_ways(self) -> None:
        self.start_daemon(driver="raw")
        for ours, (theirs, differences) in SETS.items():
            with self.subTest(ours):
                self.assertEqual(self.ask("set", settings={"charset": ours}), {})
                table = [differences.get(code) or iconv(theirs, code) for code in range(256)]
                self.line.send(bytes(range(256)))
                read = [self.ask("exec", icode=1, icnwd=41, len=-1).get("text") for _ in table]
                self.assertEqual(read, table)

                self.ask("exec", icode=2, icnwd=41, text="".join(filter(None, table)))
                codes = bytes(code for code, character in enumerate(table) if character)
                self.assertEqual(self.line.receive(len(codes)), codes)
