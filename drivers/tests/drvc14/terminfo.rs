//! The built-in screens against ncurses' account of the same terminals. `.ci/terminfo` runs it.

use std::io::Write;
use std::process::{Command, Stdio};

use super::*;

/// Each peripheral, its terminfo entry, and the capabilities that the two have in common.
const SCREENS: [(&str, &str, &[&str]); 17] = [
    ("datamedia-1520", "dm1520", &["clear", "el", "cup"]),
    ("datamedia-2500", "dm2500", &["clear", "el", "cup"]),
    ("datamedia-3025", "dm3025", &["clear", "el", "cup"]),
    ("datamedia-3045", "dm3045", &["clear", "el", "cup"]),
    ("adds-consul-980", "adds980", &["clear", "cup"]),
    ("adds-regent-20", "regent20", &["clear", "el", "cup"]),
    ("adds-regent-25", "regent25", &["clear", "el", "cup"]),
    ("adds-regent-40", "regent40", &["clear", "el", "cup", "sgr0"]),
    ("adds-regent-60", "regent60", &["clear", "el", "cup", "sgr0"]),
    ("adds-regent-100", "regent100", &["clear", "cup", "sgr0"]),
    ("televideo-910", "tvi910", &["clear", "el", "cup", "sgr0"]),
    ("televideo-912", "tvi912b-mc", &["clear", "el", "cup", "blink"]),
    ("televideo-920", "tvi920b-mc", &["clear", "el", "cup", "blink"]),
    ("televideo-925", "tvi925", &["clear", "el", "cup", "sgr0"]),
    ("televideo-925", "tvi924", &["blink"]),
    ("televideo-950", "tvi950", &["clear", "el", "cup", "sgr0"]),
    ("tektronix-4105", "tek4105a", &["clear", "el", "cup"]),
];

/// What ncurses sends for these lines of capabilities.
fn tput(entry: &str, script: &str) -> Vec<u8> {
    let mut tput = Command::new("tput")
        .args(["-x", "-S", "-T", entry])
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("tput must be installed");
    tput.stdin.take().unwrap().write_all(script.as_bytes()).unwrap();
    let output = tput.wait_with_output().unwrap();
    assert!(output.status.success(), "tput cannot do that on {entry}");
    output.stdout
}

/// The IOCBs for a capability, each with its line for `tput`. The cursor visits every cell.
fn cases(capability: &str) -> Vec<(Value, String)> {
    let name = match capability {
        "cup" => {
            let cells = (0..24).flat_map(|line| (0..80).map(move |column| (line, column)));
            return cells.map(|(l, c)| (cursor(l + 1, c + 1), format!("cup {l} {c}\n"))).collect();
        }
        "el" => "erase-line",
        "sgr0" => "no-blink",
        same => same,
    };
    vec![(function(name), format!("{capability}\n"))]
}

fn replace(bytes: &mut [u8], old: u8, new: u8) {
    bytes.iter_mut().filter(|byte| **byte == old).for_each(|byte| *byte = new);
}

#[test]
#[ignore = "needs ncurses-term: run .ci/terminfo"]
fn screen_sequences_match_terminfo() {
    for (peripheral, entry, capabilities) in SCREENS {
        let mut bench = port(peripheral);
        for &capability in capabilities {
            let mut script = String::new();
            for (iocb, line) in cases(capability) {
                assert_eq!(bench.iocs(iocb)["status"], 0);
                // The Tektronix is put in ANSI mode before every sequence.
                script += if entry == "tek4105a" { "is2\n" } else { "" };
                script += &line;
            }
            let mut expected = tput(entry, &script);
            match (entry, capability) {
                // This entry pads a column below 10 with a space, where the terminal wants a zero.
                ("adds980", "cup") => replace(&mut expected, b' ', b'0'),
                // A C string cannot hold NUL, so ncurses sets its parity bit.
                ("regent100", "cup") => replace(&mut expected, 0x80, 0),
                // The manual has the cursor go on to the next line.
                (_, "el") if peripheral.starts_with("adds") => expected.extend(b"\r\n"),
                _ => {}
            }
            let sent = bench.take_output();
            let differs = sent.iter().zip(&expected).position(|(ours, theirs)| ours != theirs);
            assert!(sent == expected, "{capability} on {entry} differs at byte {differs:?}");
        }
    }
}
