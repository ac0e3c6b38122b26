//! The client's end: a server's port, made to look like a device.

use rtemux_drivers::{Fault, LineCommand, LineConfig, Signals};

use super::command::*;
use super::control::{HARDWARE_FLOW, NO_FLOW};
use super::{MODEM_BITS, PURGE_UNSENT, REPLY, break_code, line_state, parity_code, signal_code};
use crate::net::telnet::{Message, State, Telnet, put_com_port};

/// How far, in hundredths, a speed that the server's device has rounded may be from ours.
const BAUD_TOLERANCE: u32 = 2;

/// What the server's bytes amount to.
#[derive(Debug, PartialEq, Eq)]
pub enum News<'a> {
    Data(&'a [u8]),
    /// The port has the settings that the client began with.
    Ready,
    Configured(Result<(), String>),
    Signals(Signals),
    Fault(Fault),
}

#[derive(Debug)]
enum Phase {
    Negotiating,
    Opening,
    Idle,
    Trying(LineConfig),
    /// The server took only part of a change, which is being undone.
    Undoing,
}

#[derive(Debug)]
pub struct Client {
    telnet: Telnet,
    phase: Phase,
    config: LineConfig,
    /// The settings that the server has yet to confirm.
    awaited: Vec<Wish>,
    refusal: Option<String>,
    signals: Signals,
    suspended: bool,
}

#[derive(Debug)]
struct Wish {
    command: u8,
    value: u32,
    description: String,
}

impl Client {
    pub fn new(config: LineConfig, out: &mut Vec<u8>) -> Self {
        let mut telnet = Telnet::client(None, out);
        telnet.ask_for_com_port(out);
        Self {
            telnet,
            phase: Phase::Negotiating,
            config,
            awaited: Vec::new(),
            refusal: None,
            // A server need not report them, and then nothing should wait for them.
            signals: Signals::READY,
            suspended: false,
        }
    }

    /// The far end's signals, as last reported.
    pub fn signals(&self) -> Signals {
        self.signals
    }

    fn is_open(&self) -> bool {
        !matches!(self.phase, Phase::Negotiating | Phase::Opening)
    }

    /// Whether the server owes an answer.
    pub fn is_waiting(&self) -> bool {
        !matches!(self.phase, Phase::Idle)
    }

    /// Whether the server has asked not to be sent data for now.
    pub fn is_suspended(&self) -> bool {
        self.suspended
    }

    pub fn put_data(&self, data: &[u8], out: &mut Vec<u8>) {
        self.telnet.put_data(data, out);
    }

    /// Passes a command on. The result, if it is known without asking the server, is returned.
    pub fn command(&mut self, command: LineCommand, out: &mut Vec<u8>) -> Option<News<'static>> {
        match command {
            LineCommand::Configure(config) => {
                if let Err(refusal) = check(&config) {
                    return Some(News::Configured(Err(refusal)));
                }
                self.ask(config, Phase::Trying(config), out);
            }
            LineCommand::SetSignal(signal, on) => {
                put_com_port(SET_CONTROL, &[signal_code(signal, on)], out)
            }
            LineCommand::SetBreak(on) => put_com_port(SET_CONTROL, &[break_code(on)], out),
            LineCommand::SampleSignals => return Some(News::Signals(self.signals)),
            LineCommand::DiscardOutput => put_com_port(PURGE_DATA, &[PURGE_UNSENT], out),
        }
        None
    }

    fn ask(&mut self, config: LineConfig, phase: Phase, out: &mut Vec<u8>) {
        let LineConfig { send_baud, format, hardware_flow, .. } = config;
        put_com_port(SET_BAUDRATE, &send_baud.to_be_bytes(), out);
        self.awaited = vec![Wish {
            command: SET_BAUDRATE,
            value: send_baud,
            description: format!("{send_baud} baud"),
        }];
        for (command, code, part) in [
            (SET_DATASIZE, format.data_bits, "data bits"),
            (SET_PARITY, parity_code(format.parity), "parity"),
            (SET_STOPSIZE, format.stop_bits, "stop bits"),
        ] {
            put_com_port(command, &[code], out);
            self.awaited.push(Wish {
                command,
                value: code.into(),
                description: format!("the {part} of {format}"),
            });
        }
        // Servers differ in which SET-CONTROL commands they answer, so none is waited for.
        put_com_port(SET_CONTROL, &[if hardware_flow { HARDWARE_FLOW } else { NO_FLOW }], out);
        self.phase = phase;
    }

    /// Takes the next news from the front of `input`; `None` once that has run out. An error means
    /// that the connection is of no use.
    pub fn next<'a>(
        &mut self,
        input: &mut &'a [u8],
        out: &mut Vec<u8>,
    ) -> Result<Option<News<'a>>, String> {
        loop {
            let message = self.telnet.next(input, out).map_err(|error| error.to_string())?;
            self.follow_negotiation(out)?;
            let news = match message {
                None => return Ok(None),
                Some(Message::Data(data)) => Some(News::Data(data)),
                Some(Message::Break) => Some(News::Fault(Fault::Break)),
                Some(Message::ComPort(message)) => self.hear(&message, out)?,
            };
            if news.is_some() {
                return Ok(news);
            }
        }
    }

    fn follow_negotiation(&mut self, out: &mut Vec<u8>) -> Result<(), String> {
        match (self.telnet.com_port(), &self.phase) {
            (State::Off, _) => return Err("the server speaks telnet, but not RFC 2217".into()),
            (State::On, Phase::Negotiating) => {
                check(&self.config)?;
                put_com_port(SET_MODEMSTATE_MASK, &[u8::MAX], out);
                put_com_port(SET_LINESTATE_MASK, &[line_state::BREAK | line_state::OVERRUN], out);
                self.ask(self.config, Phase::Opening, out);
            }
            _ => {}
        }
        Ok(())
    }

    fn hear(&mut self, message: &[u8], out: &mut Vec<u8>) -> Result<Option<News<'static>>, String> {
        let Some((command, value)) = message.split_first() else { return Ok(None) };
        Ok(match (command.wrapping_sub(REPLY), value) {
            (SET_BAUDRATE, &[a, b, c, d]) => {
                self.confirm(SET_BAUDRATE, u32::from_be_bytes([a, b, c, d]), out)?
            }
            (command @ SET_DATASIZE..=SET_STOPSIZE, &[code]) => {
                self.confirm(command, code.into(), out)?
            }
            (NOTIFY_MODEMSTATE, [state]) => {
                let on = MODEM_BITS.iter().filter(|(_, bit)| state & bit != 0);
                self.signals = on.map(|&(signal, _)| signal).collect();
                self.is_open().then_some(News::Signals(self.signals))
            }
            (NOTIFY_LINESTATE, [state]) if state & line_state::BREAK != 0 => {
                Some(News::Fault(Fault::Break))
            }
            (NOTIFY_LINESTATE, [state]) if state & line_state::OVERRUN != 0 => {
                Some(News::Fault(Fault::Overrun))
            }
            (command @ (FLOWCONTROL_SUSPEND | FLOWCONTROL_RESUME), _) => {
                self.suspended = command == FLOWCONTROL_SUSPEND;
                None
            }
            _ => None,
        })
    }

    fn confirm(
        &mut self,
        command: u8,
        value: u32,
        out: &mut Vec<u8>,
    ) -> Result<Option<News<'static>>, String> {
        let Some(place) = self.awaited.iter().position(|wish| wish.command == command) else {
            return Ok(None);
        };
        let wish = self.awaited.remove(place);
        if value.abs_diff(wish.value) > wish.value / 100 * BAUD_TOLERANCE {
            self.refusal
                .get_or_insert_with(|| format!("the server would not set {}", wish.description));
        }
        if !self.awaited.is_empty() {
            return Ok(None);
        }
        Ok(match (std::mem::replace(&mut self.phase, Phase::Idle), self.refusal.take()) {
            (Phase::Opening, None) => Some(News::Ready),
            (Phase::Opening, Some(refusal)) => return Err(refusal),
            (Phase::Trying(config), None) => {
                self.config = config;
                Some(News::Configured(Ok(())))
            }
            (Phase::Trying(_), refusal) => {
                self.refusal = refusal;
                self.ask(self.config, Phase::Undoing, out);
                None
            }
            (_, refusal) => refusal.map(|refusal| News::Configured(Err(refusal))),
        })
    }
}

fn check(config: &LineConfig) -> Result<(), String> {
    if config.send_baud == config.receive_baud {
        return Ok(());
    }
    Err("RFC 2217 cannot set different speeds for sending and receiving".into())
}
