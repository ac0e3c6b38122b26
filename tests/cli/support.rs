//! Running the command: to its end, in the background, or in a window.

use std::fs::File;
use std::io::{Seek, Write};
use std::os::unix::fs::FileExt;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rtemux_testkit::rig::{FarEnd, Rig, Signal, wait_for, wait_until};
use rustix::process::{Pid, kill_process};
use rustix::termios::{Winsize, tcsetwinsize};

/// A command that is running, or has run. It is killed when dropped.
pub struct Job {
    child: Child,
    stdout: File,
    stderr: File,
}

/// Starts a command whose words have no spaces in them.
pub fn start(rig: &Rig, line: &str) -> Job {
    start_with(rig, line, b"")
}

pub fn start_with(rig: &Rig, line: &str, input: &[u8]) -> Job {
    Job::start(rig.cli(&line.split(' ').collect::<Vec<_>>()), input)
}

/// Runs a command that must end with `status`.
#[track_caller]
pub fn run(rig: &Rig, line: &str, status: i32) -> Job {
    start(rig, line).ends_with(status)
}

impl Job {
    pub fn start(mut command: Command, input: &[u8]) -> Self {
        let [mut stdin, stdout, stderr] = [(); 3].map(|()| tempfile::tempfile().unwrap());
        stdin.write_all(input).and_then(|()| stdin.rewind()).unwrap();
        command
            .stdin(stdin)
            .stdout(stdout.try_clone().unwrap())
            .stderr(stderr.try_clone().unwrap());
        Self { child: command.spawn().unwrap(), stdout, stderr }
    }

    #[track_caller]
    pub fn ends_with(mut self, status: i32) -> Self {
        let ended = wait_for("the command to end", || self.child.try_wait().unwrap());
        assert_eq!(ended.code(), Some(status), "it said: {}", self.errors());
        self
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    pub fn bytes(&self) -> Vec<u8> {
        contents(&self.stdout)
    }

    pub fn output(&self) -> String {
        String::from_utf8_lossy(&self.bytes()).into()
    }

    pub fn errors(&self) -> String {
        String::from_utf8_lossy(&contents(&self.stderr)).into()
    }

    /// Waits for `text` on standard output.
    #[track_caller]
    pub fn prints(&mut self, text: &str) -> &mut Self {
        self.awaits(text, Self::output)
    }

    /// Waits for `text` on standard error.
    #[track_caller]
    pub fn says(&mut self, text: &str) -> &mut Self {
        self.awaits(text, Self::errors)
    }

    #[track_caller]
    fn awaits(&mut self, text: &str, stream: fn(&Self) -> String) -> &mut Self {
        wait_until(text, || {
            self.child.try_wait().unwrap().is_some() || stream(self).contains(text)
        });
        assert!(stream(self).contains(text), "no {text:?} in:\n{}{}", self.output(), self.errors());
        self
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
    }
}

fn contents(file: &File) -> Vec<u8> {
    let mut bytes = vec![0; file.metadata().unwrap().len() as usize];
    file.read_exact_at(&mut bytes, 0).unwrap();
    bytes
}

/// A command on a pty of 80 by 24, with the test as its user.
pub struct Window {
    pub user: FarEnd,
    child: Child,
    shown: Vec<u8>,
    _directory: tempfile::TempDir,
}

impl Window {
    pub fn open(rig: &Rig, line: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let link = directory.path().join("window");
        let user = FarEnd::plug(&link);
        user.change_modes(|modes| modes.c_lflag |= termios::ICANON);
        let size = Winsize { ws_col: 80, ws_row: 24, ws_xpixel: 0, ws_ypixel: 0 };
        tcsetwinsize(&user.file, size).unwrap();
        let tty = || Stdio::from(FarEnd::open(&link).file);
        // A session of its own keeps the command from the terminal that the tests run in.
        let mut command = rig.cli(&["session", "--", env!("CARGO_BIN_EXE_rtemux")]);
        let child = command.args(line.split(' ')).stdin(tty()).stdout(tty()).stderr(tty()).spawn();
        Self { user, child: child.unwrap(), shown: Vec::new(), _directory: directory }
    }

    /// Waits for the command to end, and checks that it has put the terminal's modes back.
    #[track_caller]
    pub fn ends_with(&mut self, status: i32) {
        let ended = wait_for("the command to end", || {
            self.look();
            self.child.try_wait().unwrap()
        });
        assert_eq!(ended.code(), Some(status), "{}", self.shown.escape_ascii());
        assert_ne!(self.user.modes().c_lflag & termios::ICANON, 0, "the terminal was left raw");
    }

    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(&self.child), signal).unwrap();
    }

    /// Waits until a row of the screen has all of `words`.
    #[track_caller]
    pub fn shows(&mut self, words: &[&str]) {
        wait_until(&format!("{words:?} on the screen"), || {
            self.look();
            screen(&self.shown).iter().any(|row| words.iter().all(|word| row.contains(word)))
        });
    }

    fn look(&mut self) {
        self.shown.extend(self.user.read_within(Duration::ZERO, 1 << 16));
    }
}

impl Drop for Window {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).unwrap();
        if std::thread::panicking() {
            eprintln!("The screen:\n{}", screen(&self.shown).join("\n"));
        }
    }
}

/// The rows that a full-screen program has drawn by moving the cursor and printing.
fn screen(output: &[u8]) -> Vec<String> {
    let mut cells = [[' '; 80]; 24];
    let (mut row, mut column) = (0, 0);
    for sequence in String::from_utf8_lossy(output).split("\x1b[").skip(1) {
        let Some((parameters, text)) = sequence.split_once(char::is_alphabetic) else { continue };
        if let (b'H', Some((y, x))) =
            (sequence.as_bytes()[parameters.len()], parameters.split_once(';'))
        {
            (row, column) = (y.parse::<usize>().unwrap() - 1, x.parse::<usize>().unwrap() - 1);
        }
        for character in text.chars() {
            if let Some(cell) = cells[row].get_mut(column) {
                *cell = character;
            }
            column += 1;
        }
    }
    cells.iter().map(String::from_iter).collect()
}
