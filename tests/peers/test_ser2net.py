"""ser2net as the device server, and as the host that a port dials."""

import base64
import subprocess
import termios

from harness import EVERY_BYTE, PeerTest, wait_until


class Ser2net(PeerTest):
    def serve(self, accepter: str, path: str) -> "subprocess.Popen[bytes]":
        config = self.directory / "ser2net.yaml"
        config.write_text(
            "connection: &line\n"
            f"  accepter: {accepter},127.0.0.1,{self.tcp_port}\n"
            f"  connector: serialdev,{path},2400n81,local\n"
        )
        return self.spawn("ser2net", "-n", "-d", "-u", "-c", str(config))

    def exchange(self) -> None:
        wait_until("ser2net to open the line", lambda: not self.line.is_cooked())
        encoded = base64.b64encode(EVERY_BYTE).decode()
        self.assertEqual(self.ask("exec", icode=2, icnwd=41, base64=encoded)["b"], len(EVERY_BYTE))
        self.assertEqual(self.line.receive(len(EVERY_BYTE)), EVERY_BYTE)
        self.line.send(EVERY_BYTE)
        reply = self.ask("exec", icode=1, icnwd=41, len=-len(EVERY_BYTE), encoding="base64")
        self.assertEqual(reply["base64"], encoded)

    def test_ser2net_is_set_up_by_rfc2217_and_again_when_it_returns(self) -> None:
        server = self.serve("telnet(rfc2217),tcp", self.line.path)
        self.start_daemon(device=f"rfc2217://{self.address}", driver="raw", baud="19200")
        self.assertEqual(self.line.speed(), termios.B19200)
        self.exchange()
        self.assertNotIn("error", self.ask("set", settings={"baud": 4800, "format": "8N2"}))
        self.assertEqual(self.line.speed(), termios.B4800)

        server.kill()
        wait_until("the device to go", lambda: "absent" in self.status())
        self.line = self.pty()
        self.serve("telnet(rfc2217),tcp", self.line.path)
        wait_until("the device to return", lambda: "absent" not in self.status())
        self.assertEqual(self.line.speed(), termios.B4800)
        self.exchange()

    def test_ser2net_as_a_raw_device(self) -> None:
        self.serve("tcp", self.line.path)
        self.start_daemon(device=f"tcp://{self.address}", driver="raw")
        self.exchange()

    def test_ser2net_without_rfc2217_is_reported(self) -> None:
        self.serve("telnet,tcp", self.line.path)
        self.start_daemon(device=f"rfc2217://{self.address}", present=False)
        wait_until("the reason", lambda: "not RFC 2217" in self.status()["absent"])

    def test_ser2net_as_a_telnet_host(self) -> None:
        host = self.pty()
        self.start_daemon(connect=f"telnet://{self.address}")
        self.serve("telnet,tcp", host.path)
        wait_until("the call", lambda: "holder" in self.status() and not host.is_cooked())
        for sender, receiver in [(host, self.line), (self.line, host)]:
            sender.send(EVERY_BYTE)
            self.assertEqual(receiver.receive(len(EVERY_BYTE)), EVERY_BYTE)
