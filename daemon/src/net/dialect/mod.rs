//! What each protocol does as the holder of a port.

mod print;
mod terminal;
#[cfg(test)]
mod tests;

use std::net::{SocketAddr, TcpStream};
use std::time::Instant;

use rtemux_drivers::Port;

use super::config::{Connect, Listen, Origin, Protocol};
use super::filter::NewlineFilter;
use super::telnet::Telnet;
use super::{comport, lpd};
use crate::line::seat::{Dialect, Holder};
use print::Printing;
use terminal::Terminal;

/// With this much unread by a peer, we take no more of its commands, which would add answers.
const ANSWER_LIMIT: usize = 64 * 1024;

/// The holder for a client of `listen`. An lpd client's opening line has been read.
pub fn answer(listen: Listen, peer: SocketAddr, socket: TcpStream) -> Holder {
    let mut to_peer = Vec::new();
    let dialect = serve(listen.protocol, Inlet::new(listen.crlf), &mut to_peer);
    holder(Origin::Client(listen, peer), socket, dialect, to_peer)
}

fn serve(protocol: Protocol, inlet: Inlet, to_peer: &mut Vec<u8>) -> Box<dyn Dialect> {
    match protocol {
        Protocol::Raw => Box::new(inlet),
        Protocol::Telnet => Box::new(Terminal::server(Telnet::server(to_peer), None, inlet)),
        Protocol::Rfc2217 => {
            let mut telnet = Telnet::server(to_peer);
            telnet.ask_for_com_port(to_peer);
            Box::new(Terminal::server(telnet, Some(comport::Server::new()), inlet))
        }
        Protocol::Lpd => {
            to_peer.push(lpd::ACCEPT);
            Box::new(Printing::new(inlet))
        }
    }
}

/// The holder for a host that has answered our call.
pub fn call(connect: &Connect, socket: TcpStream) -> Holder {
    let (inlet, mut to_peer) = (Inlet::new(connect.crlf), Vec::new());
    let dialect: Box<dyn Dialect> = if connect.protocol == Protocol::Telnet {
        Box::new(Terminal::client(
            Telnet::client(connect.terminal_type.clone(), &mut to_peer),
            inlet,
        ))
    } else {
        Box::new(inlet)
    };
    holder(Origin::Call(connect.clone()), socket, dialect, to_peer)
}

fn holder(
    origin: Origin,
    socket: TcpStream,
    dialect: Box<dyn Dialect>,
    to_peer: Vec<u8>,
) -> Holder {
    Holder {
        name: origin.to_string(),
        origin: Some(origin),
        peer: None,
        socket: socket.into(),
        dialect,
        from_peer: Vec::new(),
        to_peer,
    }
}

/// The way onto the line for a peer's data. By itself, it is the raw protocol.
struct Inlet(Option<NewlineFilter>);

impl Inlet {
    fn new(crlf: bool) -> Self {
        Self(crlf.then(NewlineFilter::default))
    }

    fn write(&mut self, now: Instant, port: &mut Port, data: &[u8]) {
        match &mut self.0 {
            Some(filter) => port.stream_write(now, &filter.apply(data)),
            None => port.stream_write(now, data),
        }
    }
}

impl Dialect for Inlet {
    fn receive(
        &mut self,
        now: Instant,
        port: &mut Port,
        input: &[u8],
        _: &mut Vec<u8>,
    ) -> Result<usize, String> {
        self.write(now, port, input);
        Ok(input.len())
    }
}
