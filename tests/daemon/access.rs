//! Access lists, tried by running the command as other users.

use std::fs::{self, Permissions};
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::Command;

use rtemux_testkit::rig::{Rig, binary, pty_port};

const OWNER: u32 = 61_001;
const OPERATOR: u32 = 61_002;
const STRANGER: u32 = 61_003;
const LAB: u32 = 61_100;

#[test]
#[ignore = "needs root, to be other users"]
fn ports_and_operator_commands_have_lists_of_their_own() {
    let rig = Rig::start(&format!(
        "socket-mode = \"0666\"\noperator-users = [{OPERATOR}]\n{}{}",
        pty_port(41, &format!("users = [{OWNER}]\ngroups = [{LAB}]")),
        pty_port(42, "")
    ));
    fs::set_permissions(rig.path(""), Permissions::from_mode(0o755)).unwrap();
    // By another process, so that no thread of this one holds the copy open for writing.
    assert!(Command::new("cp").arg(binary("rtemux")).arg(rig.path("")).status().unwrap().success());
    let run = |mut command: Command, arguments: &str| {
        command.args(arguments.split(' ')).env("RTEMUX_SOCKET", rig.socket());
        let output = command.output().unwrap();
        (
            output.status.success(),
            String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
        )
    };
    let as_user = |user, arguments| {
        let mut command = Command::new(rig.path("rtemux"));
        command.uid(user).gid(user);
        run(command, arguments)
    };

    for (user, arguments) in [(OWNER, "write 41 X"), (STRANGER, "write 42 X"), (OPERATOR, "up 42")]
    {
        assert!(as_user(user, arguments).0, "{user}: {arguments}");
    }
    for (user, arguments, said) in [
        (STRANGER, "write 41 X", "may not use LU 41"),
        (STRANGER, "monitor 41", "may not use LU 41"),
        (STRANGER, "status 41", "may not use LU 41"),
        (OPERATOR, "down 41", "may not use LU 41"),
        (OWNER, "down 41", "not an operator"),
        (OWNER, "set 41 baud=300", "not an operator"),
        (OWNER, "reload", "not an operator"),
    ] {
        let (succeeded, output) = as_user(user, arguments);
        assert!(!succeeded && output.contains(said), "{user}: {arguments}: {output}");
    }
    assert!(!as_user(STRANGER, "status --json").1.contains("lu41"));

    let mut in_lab = Command::new("setpriv");
    let ids = format!("--reuid={STRANGER} --regid={STRANGER} --groups={LAB}");
    in_lab.args(ids.split(' ')).arg(rig.path("rtemux"));
    assert!(run(in_lab, "write 41 X").0);
}
