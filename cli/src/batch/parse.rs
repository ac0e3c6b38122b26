//! From the text of a command file to its commands.

use std::ops::RangeInclusive;

use rtemux_protocol::{EnableWord, Escaped, Word, function, text};
use rtexec::{Lu, Target};

use super::command::{Command, Eqt, Line, Mistake};

/// The names that `CN` takes in place of a function code.
const FUNCTIONS: [(&str, u8); 8] = [
    ("EO", function::WRITE_END_OF_FILE),
    ("BR", function::BACKSPACE_RECORD),
    ("FR", function::FORWARD_RECORD),
    ("RW", function::REWIND),
    ("LE", function::ENSURE_END_OF_FILE),
    ("TO", function::SPACE_LINES),
    ("FF", function::FORWARD_FILE),
    ("BF", function::BACKSPACE_FILE),
];

/// The parameter of function 11B that starts a new page.
pub const TOP_OF_FORM: u16 = (-1_i16).cast_unsigned();

/// Every command of a file, or every mistake in it.
pub fn file(text: &str) -> Result<Vec<Line>, Vec<Mistake>> {
    let (mut lines, mut mistakes) = (Vec::new(), Vec::new());
    let mut end = None;
    for (number, line) in (1..).zip(text.lines()) {
        let cause = match (statement(line), end) {
            (Ok(Statement::Nothing), _) => continue,
            (Ok(Statement::End), _) => {
                end.get_or_insert(number);
                continue;
            }
            (Ok(Statement::Command(command)), None) => {
                lines.push(Line { number, command });
                continue;
            }
            (Ok(_), Some(end)) => format!("this would never run, since line {end} ends the file"),
            (Err(cause), _) => cause,
        };
        mistakes.push(Mistake { line: number, cause });
    }
    if mistakes.is_empty() { Ok(lines) } else { Err(mistakes) }
}

enum Statement {
    Nothing,
    End,
    Command(Command),
}

fn statement(line: &str) -> Result<Statement, String> {
    // Joining files, or pasting from one, leaves byte-order marks where nobody can see them.
    let line = line.replace('\u{feff}', "");
    let line = line.trim();
    let line = without_comment(line.strip_prefix(':').unwrap_or(line));
    let line = line.trim_end_matches(is_separator).trim_start();
    if line.is_empty() {
        return Ok(Statement::Nothing);
    }
    let (word, rest) = line.split_at(line.find(is_separator).unwrap_or(line.len()));
    let name = word.to_ascii_uppercase();
    let mut given = Parameters::new(rest);
    // SY is how a File Manager file reaches the operator's commands.
    let command = match name.strip_prefix("SY").unwrap_or(&name) {
        ":" | "TR" | "EX" => return given.finish().map(|()| Statement::End).map_err(input_error),
        "CN" => control(&mut given),
        "UP" => given.eqt().map(Command::Up),
        "DN" => down(&mut given),
        "TO" => time_out(&mut given),
        "EQ" => buffering(&mut given),
        "LU" => unit(&mut given),
        "BL" => buffer_limits(&mut given),
        "RU" => program(&mut given),
        _ => {
            let word = quoted(word);
            return Err(format!("OP CODE ERROR: {word} is not CN, UP, DN, TO, EQ, LU, BL or RU"));
        }
    };
    let command = command.and_then(|command| given.finish().map(|()| command));
    command.map(Statement::Command).map_err(input_error)
}

fn is_separator(character: char) -> bool {
    character == ',' || character.is_whitespace()
}

/// A comment starts with `*` or `#`, wherever a word could start.
fn without_comment(line: &str) -> &str {
    let starts_word = |&index: &usize| line[..index].chars().next_back().is_none_or(is_separator);
    let start = line.match_indices(['*', '#']).map(|(index, _)| index).find(starts_word);
    &line[..start.unwrap_or(line.len())]
}

fn input_error(cause: String) -> String {
    format!("INPUT ERROR: {cause}")
}

/// A piece of the file, fit for a message.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((cut, _)) => format!("\"{}...\"", Escaped(&text[..cut])),
        None => format!("\"{}\"", Escaped(text)),
    }
}

fn control(given: &mut Parameters) -> Result<Command, String> {
    let target = given.target()?;
    let written = given.next();
    let function = written.map(function_code).transpose()?;
    let parameter = given.next().map(|text| {
        text.parse().map_err(|cause| format!("the parameter is {}: {cause}", quoted(text)))
    });
    let new_page = written.is_some_and(|name| name.eq_ignore_ascii_case("TO"));
    let parameter =
        parameter.transpose()?.map(|Word(word)| word).or(new_page.then_some(TOP_OF_FORM));
    if let Some(function) = function {
        check_parameter(function, parameter)?;
    }
    Ok(Command::Control { target, function, parameter })
}

fn function_code(text: &str) -> Result<u8, String> {
    if let Some(&(_, code)) = FUNCTIONS.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
        return Ok(code);
    }
    match text::number(text).map(u8::try_from) {
        Ok(Ok(code @ ..=0o37)) => Ok(code),
        _ => Err(format!(
            "the function must be 0 to 37B, or a name such as RW, not {}",
            quoted(text)
        )),
    }
}

/// Checks the functions that mean the same under every driver.
fn check_parameter(code: u8, parameter: Option<u16>) -> Result<(), String> {
    use function::{ATTACH_DRIVER, ENABLE, SENSE_SPEED, SET_RECEIVE_SPEED, SET_SEND_SPEED};
    match (code, parameter) {
        (SET_RECEIVE_SPEED | SET_SEND_SPEED | SENSE_SPEED | ATTACH_DRIVER, None | Some(256..)) => {
            Err(format!("function {code:o}B needs a parameter from 0 to 255"))
        }
        (ENABLE, Some(word @ 1..)) => match EnableWord::try_from(word) {
            Ok(_) => Ok(()),
            Err(cause) => Err(format!("{word:06o}B is not an enable word: {cause}")),
        },
        _ => Ok(()),
    }
}

fn down(given: &mut Parameters) -> Result<Command, String> {
    match given.optional("the EQT", 1..=255)? {
        Some(eqt) => Ok(Command::Down(Eqt(eqt))),
        None if given.is_empty() => Err("DN needs an EQT, or an LU after two commas".into()),
        None => given.target().map(Command::DownUnit),
    }
}

fn time_out(given: &mut Parameters) -> Result<Command, String> {
    Ok(Command::TimeOut { eqt: given.eqt()?, ticks: given.optional("the time-out", 0..=32767)? })
}

fn buffering(given: &mut Parameters) -> Result<Command, String> {
    let eqt = given.eqt()?;
    let on = given.next().map(|word| match word.to_ascii_uppercase().as_str() {
        "BU" | "BUFFER" | "BUFFERED" => Ok(true),
        "UN" | "UNBUFFER" | "UNBUFFERED" => Ok(false),
        _ => Err(format!("expected BU or UN, not {}", quoted(word))),
    });
    Ok(Command::Buffering { eqt, on: on.transpose()? })
}

fn unit(given: &mut Parameters) -> Result<Command, String> {
    let lu = Lu(given.required("the LU", 1..=255)?);
    let assign = match given.is_empty() {
        true => None,
        false => Some((
            Eqt(given.required("the EQT", 0..=255)?),
            given.optional("the subchannel", 0..=31)?.unwrap_or(0),
        )),
    };
    Ok(Command::Unit { lu, assign })
}

fn buffer_limits(given: &mut Parameters) -> Result<Command, String> {
    if given.is_empty() {
        return Ok(Command::BufferLimits(None));
    }
    let low = given.required("the low limit", 0..=32767)?;
    let high = given.required("the high limit", low..=32767)?;
    Ok(Command::BufferLimits(Some((low, high))))
}

fn program(given: &mut Parameters) -> Result<Command, String> {
    if let Some(text) = given.0.as_slice().iter().find(|text| text.contains(char::is_control)) {
        return Err(format!("{} has a control character in it", quoted(text)));
    }
    let program = given.next().ok_or("the program is missing")?.into();
    Ok(Command::Run { program, parameters: given.0.by_ref().map(Into::into).collect() })
}

/// What follows a command's name.
struct Parameters<'a>(std::vec::IntoIter<&'a str>);

impl<'a> Parameters<'a> {
    /// Commas separate them, or blanks if there is no comma between any two.
    fn new(text: &'a str) -> Self {
        let text = text.trim_start();
        let text = text.strip_prefix(',').unwrap_or(text);
        let pieces: Vec<_> = match text.contains(',') {
            true => text.split(',').map(str::trim).collect(),
            false => text.split_whitespace().collect(),
        };
        Self(pieces.into_iter())
    }

    fn is_empty(&self) -> bool {
        self.0.len() == 0
    }

    /// The next one, unless it was left out.
    fn next(&mut self) -> Option<&'a str> {
        self.0.next().filter(|text| !text.is_empty())
    }

    fn optional<T>(&mut self, name: &str, range: RangeInclusive<T>) -> Result<Option<T>, String>
    where
        T: TryFrom<i64> + PartialOrd + std::fmt::Display,
    {
        let Some(text) = self.next() else { return Ok(None) };
        match text::number(text).map(T::try_from) {
            Ok(Ok(number)) if range.contains(&number) => Ok(Some(number)),
            _ => Err(format!(
                "{name} must be {} to {}, not {}",
                range.start(),
                range.end(),
                quoted(text)
            )),
        }
    }

    fn required<T>(&mut self, name: &str, range: RangeInclusive<T>) -> Result<T, String>
    where
        T: TryFrom<i64> + PartialOrd + std::fmt::Display,
    {
        self.optional(name, range)?.ok_or_else(|| format!("{name} is missing"))
    }

    fn eqt(&mut self) -> Result<Eqt, String> {
        self.required("the EQT", 1..=255).map(Eqt)
    }

    fn target(&mut self) -> Result<Target, String> {
        let text = self.next().ok_or("the LU is missing")?;
        text.parse().map_err(|cause| format!("{cause}, not {}", quoted(text)))
    }

    fn finish(mut self) -> Result<(), String> {
        match self.0.find(|text| !text.is_empty()) {
            Some(text) => Err(format!("{} is one parameter too many", quoted(text))),
            None => Ok(()),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn command(line: &str) -> Command {
        file(line).unwrap().remove(0).command
    }

    fn cn(lu: u8, function: u8, parameter: Option<u16>) -> Command {
        Command::Control { target: lu.into(), function: Some(function), parameter }
    }

    #[test]
    fn the_guides_lines() {
        assert_eq!(command(":CN,23,27B,19"), cn(23, 0o27, Some(19)));
        assert_eq!(command(":CN,41,32B"), cn(41, 0o32, None));
        assert_eq!(command(":CN,41,31B,-6000"), cn(41, 0o31, Some(59536)));
        let init = Command::Run { program: "INIT".into(), parameters: vec!["22".into()] };
        assert_eq!(command(":RU,INIT,22"), init);
    }

    #[test]
    fn every_way_of_writing_a_line_reads_the_same() {
        for line in [
            ":CN,41,20B,130210B",
            "cn,41,20b,130210b",
            "  : Cn , 41 ,\t20B , 130210B ,,",
            "CN 41 20B 130210B",
            "CN 41,16,-20344",
            " \u{feff}:CN,41,\u{feff}20B,130210B",
            ":CN,41,20B,130210B  ** enable, and don't go down",
            ":CN,41,20B,130210B,# enable",
            ":** first\n\n* second\n# third\n:\n\u{feff}:CN,41,20B,130210B\n::\n",
        ] {
            assert_eq!(command(line), cn(41, 0o20, Some(0o130210)), "{line:?}");
        }
    }

    #[test]
    fn the_operators_commands() {
        let eqt = Eqt(3);
        for (line, expected) in [
            ("UP,3", Command::Up(eqt)),
            (":SYUP,3", Command::Up(eqt)),
            ("DN,3", Command::Down(eqt)),
            ("DN,,3", Command::DownUnit(3.into())),
            ("TO,3", Command::TimeOut { eqt, ticks: None }),
            ("TO,3,100", Command::TimeOut { eqt, ticks: Some(100) }),
            ("EQ,3", Command::Buffering { eqt, on: None }),
            ("eq,3,bu", Command::Buffering { eqt, on: Some(true) }),
            ("EQ,3,UN", Command::Buffering { eqt, on: Some(false) }),
            ("LU,8", Command::Unit { lu: Lu(8), assign: None }),
            ("LU,8,3,1", Command::Unit { lu: Lu(8), assign: Some((eqt, 1)) }),
            ("LU,8,0", Command::Unit { lu: Lu(8), assign: Some((Eqt::BIT_BUCKET, 0)) }),
            ("BL,100,400", Command::BufferLimits(Some((100, 400)))),
            ("CN,8,RW", cn(8, 0o04, None)),
            ("CN,6,TO", cn(6, 0o11, Some(0xffff))),
        ] {
            assert_eq!(command(line), expected, "{line}");
        }
    }

    #[test]
    fn each_mistake_is_named_with_its_line() {
        let cases = [
            ("XX,1", "OP CODE ERROR"),
            ("CN", "the LU is missing"),
            ("CN,256,7B", "up to 255"),
            ("CN,41,40B", "0 to 37B"),
            ("CN,41,20B,130218B", "130218B"),
            ("CN,41,20B,210B", "bit 15"),
            ("CN,41,5B", "needs a parameter"),
            ("CN,41,5B,5,5", "too many"),
            ("CN,41,5B,1 2", "\"1 2\""),
            ("DN", "needs an EQT"),
            ("DN,1,2", "too many"),
            ("TO,1,-1", "0 to 32767"),
            ("EQ,1,BX", "BU or UN"),
            ("LU,8,,1", "the EQT is missing"),
            ("LU,8,1,32", "0 to 31"),
            ("BL,400,100", "400 to 32767"),
            ("TR,OTHER", "too many"),
        ];
        let mistakes = file(&cases.map(|(line, _)| line).join("\n")).unwrap_err();
        assert_eq!(mistakes.len(), cases.len());
        for (index, (mistake, (line, expected))) in mistakes.iter().zip(cases).enumerate() {
            assert_eq!(mistake.line, index + 1);
            assert!(mistake.cause.contains(expected), "{line}: {}", mistake.cause);
        }
    }

    #[test]
    fn a_command_after_the_end_is_not_dropped_in_silence() {
        assert_eq!(file("UP,1\n:TR\nUP,2").unwrap_err()[0].line, 3);
    }
}
