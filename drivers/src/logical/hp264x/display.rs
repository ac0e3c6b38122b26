//! Writing to the display.

use rtemux_protocol::Word;

use super::GRAPHICS;
use super::ascii::ESC;
use super::link::{Link, Result};
use super::task::{BINARY, TRANSPARENT};
use crate::Request;

const MOST_BLANK_LINES: i16 = 55;

#[derive(Default)]
pub struct Output {
    text: Vec<u8>,
    new_line: bool,
    /// The transmission log once all is done, which counts bytes that are not sent.
    length: usize,
}

impl Output {
    pub fn of_write(request: &Request) -> Self {
        let data = request.data();
        let (text, new_line) = match data.strip_suffix(b"_") {
            _ if request.function & TRANSPARENT != 0 => (data, !data.contains(&b'_')),
            Some(text) => (text, false),
            None => (data, true),
        };
        let mut text = text.to_vec();
        if request.function & BINARY != 0 && request.subchannel != GRAPHICS {
            text.retain(|&byte| byte != ESC);
        }
        Self { text, new_line, length: data.len() }
    }

    /// A negative count asks for a new page, which a display does not have.
    pub fn blank_lines(count: Word) -> Self {
        let lines = count.signed().clamp(0, MOST_BLANK_LINES).unsigned_abs();
        Self { text: b"\r\n".repeat(lines.into()), ..Self::default() }
    }
}

pub async fn show(link: &Link, output: Output) -> Result {
    let mut screen = link.state().screen;
    let asked_before = screen.asked;
    let changes_profile = screen.watch(&output.text);
    if screen.asked && !asked_before && !link.state().profile_is_current {
        // The answer's form depends on the straps, and afterwards is too late to ask for them.
        link.update_profile().await?;
    }
    link.state().screen = screen;
    link.state().profile_is_current &= !changes_profile;
    link.send_paced(&output.text, |taken| link.state().confirmed = taken).await?;
    if output.new_line {
        link.send(b"\r\n");
    }
    link.handshake().await?;
    link.state().confirmed = output.length;
    Ok(())
}
