//! One end of a telnet connection, with no I/O.

mod frame;
mod options;
#[cfg(test)]
mod tests;

use frame::{BREAK, Decoder, Frame, IAC, Verb};
use options::{BINARY, COM_PORT, ECHO, Options, SUPPRESS_GO_AHEAD, Side, TERMINAL_TYPE};

pub use frame::Malformed;
pub use options::State;

const TERMINAL_TYPE_IS: u8 = 0;
const TERMINAL_TYPE_SEND: u8 = 1;

/// What the peer has sent, once negotiation has been dealt with.
#[derive(Debug, PartialEq, Eq)]
pub enum Message<'a> {
    Data(&'a [u8]),
    Break,
    /// An RFC 2217 command, and then its value.
    ComPort(Vec<u8>),
}

#[derive(Debug, Default)]
pub struct Telnet {
    decoder: Decoder,
    options: Options,
    /// Whether the peer is a keyboard, whose CR LF is the Return key.
    is_server: bool,
    terminal_type: Option<String>,
    after_return: bool,
}

impl Telnet {
    /// The end that was dialled. It asks for a character at a time, and no local echo.
    pub fn server(out: &mut Vec<u8>) -> Self {
        let mut telnet = Self { is_server: true, ..Self::transparent(out) };
        telnet.options.ask(Side::Us, ECHO, out);
        telnet
    }

    /// The end that dialled.
    pub fn client(terminal_type: Option<String>, out: &mut Vec<u8>) -> Self {
        let mut telnet = Self::transparent(out);
        telnet.options.permit(Side::Them, ECHO);
        if terminal_type.is_some() {
            telnet.options.permit(Side::Us, TERMINAL_TYPE);
        }
        Self { terminal_type, ..telnet }
    }

    fn transparent(out: &mut Vec<u8>) -> Self {
        let mut telnet = Self::default();
        for option in [SUPPRESS_GO_AHEAD, BINARY] {
            telnet.options.ask(Side::Us, option, out);
            telnet.options.ask(Side::Them, option, out);
        }
        telnet
    }

    /// Asks for RFC 2217, in which the client says WILL. Peers also offer it the other way round.
    pub fn ask_for_com_port(&mut self, out: &mut Vec<u8>) {
        let other = if self.is_server { Side::Us } else { Side::Them };
        self.options.ask(self.client_side(), COM_PORT, out);
        self.options.permit(other, COM_PORT);
    }

    pub fn com_port(&self) -> State {
        self.options.state(self.client_side(), COM_PORT)
    }

    fn client_side(&self) -> Side {
        if self.is_server { Side::Them } else { Side::Us }
    }

    /// Takes the next message from the front of `input`; `None` once that has run out. Answers
    /// go to `out`.
    pub fn next<'a>(
        &mut self,
        input: &mut &'a [u8],
        out: &mut Vec<u8>,
    ) -> Result<Option<Message<'a>>, Malformed> {
        loop {
            let before = *input;
            match self.decoder.next(input)? {
                None => return Ok(None),
                Some(Frame::Data(data)) if self.is_text(Side::Them) => {
                    let line = self.undo_return(data, before, input);
                    if !line.is_empty() {
                        return Ok(Some(Message::Data(line)));
                    }
                }
                Some(Frame::Data(data)) => return Ok(Some(Message::Data(data))),
                Some(Frame::Command(BREAK)) => return Ok(Some(Message::Break)),
                Some(Frame::Command(_)) => {}
                Some(Frame::Negotiation(verb, option)) => self.options.hear(verb, option, out),
                Some(Frame::Subnegotiation(mut parameters)) => match parameters[..] {
                    [COM_PORT, _, ..] if self.com_port() != State::Off => {
                        // pyserial never says WILL if our DO reaches it first; it just begins.
                        let agreed = if self.is_server { Verb::Will } else { Verb::Do };
                        self.options.hear(agreed, COM_PORT, out);
                        parameters.remove(0);
                        return Ok(Some(Message::ComPort(parameters)));
                    }
                    [TERMINAL_TYPE, TERMINAL_TYPE_SEND] => self.put_terminal_type(out),
                    _ => {}
                },
            }
        }
    }

    /// Whether the peer has declined binary mode. One that never answers gets it, because a
    /// program with a bare socket expects its bytes to be left alone.
    fn is_text(&self, side: Side) -> bool {
        self.options.state(side, BINARY) == State::Off
    }

    /// Gives `data` as far as its first CR, less the padding of the CR before, and puts the rest
    /// back in `input`.
    fn undo_return<'a>(
        &mut self,
        data: &'a [u8],
        before: &'a [u8],
        input: &mut &'a [u8],
    ) -> &'a [u8] {
        let padded = self.after_return && (data[0] == 0 || self.is_server && data[0] == b'\n');
        let end = memchr::memchr(b'\r', data);
        self.after_return = end.is_some();
        if let Some(end) = end {
            *input = &before[end + 1..];
        }
        &data[usize::from(padded)..end.map_or(data.len(), |end| end + 1)]
    }

    fn put_terminal_type(&self, out: &mut Vec<u8>) {
        if let Some(name) = &self.terminal_type
            && self.options.state(Side::Us, TERMINAL_TYPE) == State::On
        {
            frame::put_subnegotiation(TERMINAL_TYPE, TERMINAL_TYPE_IS, name.as_bytes(), out);
        }
    }

    pub fn put_data(&self, data: &[u8], out: &mut Vec<u8>) {
        let mut start = 0;
        if self.is_text(Side::Us) {
            for bare in
                memchr::memchr_iter(b'\r', data).filter(|cr| data.get(cr + 1) != Some(&b'\n'))
            {
                frame::put_data(&data[start..=bare], out);
                out.push(0);
                start = bare + 1;
            }
        }
        frame::put_data(&data[start..], out);
    }
}

pub fn put_break(out: &mut Vec<u8>) {
    out.extend([IAC, BREAK]);
}

pub fn put_com_port(command: u8, value: &[u8], out: &mut Vec<u8>) {
    frame::put_subnegotiation(COM_PORT, command, value, out);
}
