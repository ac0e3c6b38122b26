"""The units: activation, confinement, the journal, and who may do what."""

import re
import syslog

from gateway import PTY, PTY_LINK, UART, A, Gateway, Outcome, port
from machine import until


class Service(Gateway):
    def test_exposure_is_low(self) -> None:
        verdict = self.sh("systemd-analyze security rtemux.service").splitlines()[-1]
        exposure = float(re.findall(r"\d+\.\d", verdict)[0])
        print(f"[{exposure}]", end=" ")
        self.assertLessEqual(exposure, 2.5)

    def test_the_units_are_well_formed(self) -> None:
        self.assertEqual(self.sh("systemd-analyze verify --man=no /lib/systemd/*/rtemux* 2>&1"), "")

    def test_the_first_client_starts_it_as_its_own_user(self) -> None:
        self.configure(port(UART))
        self.sh("systemctl start rtemux.socket")
        self.assertEqual(self.unit("ActiveState"), "inactive")
        self.assert_records_pass(UART, self.uart)
        self.assertEqual(self.sh(f"stat -c %U /proc/{self.pid()}"), "rtemux")
        self.assertEqual(self.unit("StatusText"), "Ports: 1")

    def test_an_idle_daemon_feeds_the_watchdog(self) -> None:
        self.start(port(UART))
        pid, fed = self.pid(), {self.unit("WatchdogTimestampMonotonic")}

        def fed_three_times() -> bool:
            fed.add(self.sh("sleep 1; systemctl show rtemux -P WatchdogTimestampMonotonic"))
            return len(fed) > 3

        until("the watchdog to be fed", fed_three_times)
        self.assertEqual(self.pid(), pid)

    def test_the_journal_has_priorities(self) -> None:
        self.machine.plug("a", 1, "AAA")
        self.wait_for_adapters(1)
        self.start_attached(port(A))
        self.machine.unplug("a")
        self.wait_until_absent(A)
        self.configure("nonsense = 1")
        self.attempt("rtemux reload")

        entries = self.journal()
        for priority, words in [
            (syslog.LOG_INFO, "is open"),
            (syslog.LOG_WARNING, f"LU {A}"),
            (syslog.LOG_ERR, "nonsense"),
        ]:
            messages = [entry.message for entry in entries if entry.priority == priority]
            self.assertIn(words, "\n".join(messages))
        self.assertFalse([entry for entry in entries if entry.message.startswith("<")])

    def test_listeners_logs_and_programs_work_in_the_sandbox(self) -> None:
        self.start_attached(
            port(UART, 'listen = "raw://localhost:23"', 'log = "/var/log/rtemux/uart.log"'),
            port(PTY, 'program = ["/usr/bin/touch", "/var/lib/rtemux/ran"]'),
        )
        until("the listener", lambda: self.attempt("echo BY TCP >/dev/tcp/127.0.0.1/23")[0] == 0)
        self.assert_receives(self.uart, b"BY TCP\n")
        self.uart.send(b"FOR THE LOG\r\n")
        until("the log", lambda: "FOR THE LOG" in self.attempt("cat /var/log/rtemux/uart.log")[1])
        self.sh(f"printf x >{PTY_LINK}")
        until("the program", lambda: self.attempt("test -e /var/lib/rtemux/ran").status == 0)


class Access(Gateway):
    def as_user(self, user: str, command: str) -> Outcome:
        return self.attempt(f"setpriv --reuid {user} --regid users --init-groups {command}")

    def test_the_socket_the_ports_and_the_operator_commands_have_their_own_lists(self) -> None:
        self.sh(
            "useradd -N stranger; useradd -N -G rtemux client;"
            "useradd -N -G rtemux,dialout technician; useradd -N -G rtemux,adm chief"
        )
        self.start_attached(
            'operator-groups = ["adm"]', port(UART, 'groups = ["dialout"]'), port(PTY)
        )
        for user, command, allowed in [
            ("stranger", "rtemux status", False),
            ("client", f"rtemux write {PTY} X", True),
            ("client", f"rtemux write {UART} X", False),
            ("client", f"rtemux monitor {UART}", False),
            ("technician", f"rtemux write {UART} X", True),
            ("technician", "rtemux reload", False),
            ("chief", "rtemux reload", True),
            ("client", f"stty -F {PTY_LINK}", True),
            ("stranger", f"stty -F {PTY_LINK}", False),
        ]:
            outcome = self.as_user(user, command)
            self.assertEqual(outcome.status == 0, allowed, f"{user}: {command}: {outcome}")
        self.assert_receives(self.uart, b"X\r\n")
        self.assertEqual(self.uart.arrived(), b"")
