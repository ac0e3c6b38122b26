//! Asking terminals for their messages: figures 8-1, 8-2 and 8-7.

use std::io;
use std::time::Duration;

use super::block::{ACK, Block, ENQ, EOT, ETX, LONGEST, NAK, SOH, SYN};
use super::{Address, ControlStation, Heard, Line, Order};

const POLL: u8 = 0x70;
const REVERSE_INTERRUPT: [u8; 2] = [0x10, 0x3c];
const GO_TO_CONTENTION: [u8; 4] = [EOT, 0, 0, 0x07];

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    pub address: Address,
    pub text: Vec<u8>,
    pub order: Order,
}

/// What a poll brought. The messages have been acknowledged, however it ended.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Polled {
    pub messages: Vec<Message>,
    pub ending: Ending,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// With the terminal's EOT, as it should.
    Eot,
    Silence,
    /// The retries ran out.
    Garbled,
}

enum Answer {
    Block(Block),
    End(Ending),
}

impl<L: Line> ControlStation<L> {
    pub fn poll(&mut self, terminal: Address) -> io::Result<Polled> {
        self.collect(terminal, Some(terminal), usize::MAX)
    }

    /// Polls a group, and interrupts it with RVI on its message number `most`.
    pub fn poll_group(&mut self, group: Address, most: usize) -> io::Result<Polled> {
        self.collect(group, None, most)
    }

    /// Stops polling until a terminal asks for it, or for `limit`. Gives the terminal's address if
    /// that could be made out; if not, everybody should be polled.
    pub fn contend(&mut self, limit: Duration) -> io::Result<Option<Address>> {
        self.say(&GO_TO_CONTENTION)?;
        let mut call = [0; 4];
        for (index, place) in call.iter_mut().enumerate() {
            match self.line.receive(if index == 0 { limit } else { self.config.timeout })? {
                Heard::Character(character) => *place = character,
                Heard::Damaged => {}
                Heard::Silence => return Ok(None),
            }
        }
        Ok(match call {
            [first @ 0x20..0x7f, second @ 0x20..0x7f, POLL, ENQ] => Some([first, second]),
            _ => None,
        })
    }

    fn collect(
        &mut self,
        polled: Address,
        only: Option<Address>,
        most: usize,
    ) -> io::Result<Polled> {
        self.say(&[EOT, polled[0], polled[1], POLL, ENQ])?;
        let mut messages = Vec::new();
        let mut retries = 0;
        let ending = loop {
            match self.read_answer()? {
                // A terminal that goes on after RVI, or for ever, must not keep the line.
                Answer::Block(_) if messages.len() >= most.clamp(1, 1024) => break Ending::Garbled,
                Answer::Block(block) if only.is_none_or(|only| only == block.address) => {
                    let order = self.ledger.note_heard(block.address, &block.number);
                    messages.push(Message { address: block.address, text: block.text, order });
                    self.say(if messages.len() < most { &[ACK] } else { &REVERSE_INTERRUPT })?;
                    retries = 0;
                }
                Answer::End(ending @ (Ending::Eot | Ending::Silence)) => break ending,
                _ if retries == self.config.retries => break Ending::Garbled,
                _ => {
                    self.say(&[NAK])?;
                    retries += 1;
                }
            }
        };
        if ending != Ending::Eot {
            self.recover()?;
        }
        Ok(Polled { messages, ending })
    }

    fn read_answer(&mut self) -> io::Result<Answer> {
        let block = match self.listen()? {
            Heard::Silence => return Ok(Answer::End(Ending::Silence)),
            Heard::Character(EOT) => return Ok(Answer::End(Ending::Eot)),
            Heard::Character(SOH) => self.read_block()?,
            _ => None,
        };
        if block.is_none() {
            self.await_quiet(self.config.timeout)?;
        }
        Ok(block.map_or(Answer::End(Ending::Garbled), Answer::Block))
    }

    fn read_block(&mut self) -> io::Result<Option<Block>> {
        let mut checked = Vec::new();
        for _ in 0..2 * LONGEST {
            let Heard::Character(character) = self.listen()? else { break };
            if checked.last() == Some(&ETX) {
                return Ok(Block::decode(&checked, character));
            }
            checked.extend((character != SYN).then_some(character));
        }
        Ok(None)
    }
}
