//! A message on the line: `SOH AD1 AD2 [XMno] STX text ETX BCC`.

use std::io;

use super::Address;

pub const SOH: u8 = 1;
pub const STX: u8 = 2;
pub const ETX: u8 = 3;
pub const EOT: u8 = 4;
pub const ENQ: u8 = 5;
pub const ACK: u8 = 6;
pub const NAK: u8 = 21;
pub const SYN: u8 = 22;

/// The most characters in a message, from SOH to BCC.
pub const LONGEST: usize = 4096;

pub struct Block {
    pub address: Address,
    pub number: Vec<u8>,
    pub text: Vec<u8>,
}

/// A sum without carry.
fn block_check(characters: &[u8]) -> u8 {
    characters.iter().copied().reduce(|sum, character| sum ^ character).unwrap_or(0)
}

/// Refuses a text that no message can carry.
pub fn check_text(text: &[u8]) -> io::Result<()> {
    let problem = match text.iter().find(|c| matches!(**c, SOH..=EOT | SYN | 0x80..)) {
        Some(character) => format!("a message cannot carry the byte {character:02X}h"),
        None if text.len() > LONGEST - 6 => format!("a message is at most {LONGEST} characters"),
        None => return Ok(()),
    };
    Err(io::Error::new(io::ErrorKind::InvalidInput, problem))
}

impl Block {
    pub fn encode(&self) -> Vec<u8> {
        let mut checked = self.address.to_vec();
        checked.extend(&self.number);
        checked.push(STX);
        checked.extend(&self.text);
        checked.push(ETX);
        [&[SOH], &checked[..], &[block_check(&checked)]].concat()
    }

    /// Reads what follows SOH, up to and including ETX, if it agrees with `bcc`.
    pub fn decode(checked: &[u8], bcc: u8) -> Option<Self> {
        let (&address, rest) = checked.strip_suffix(&[ETX])?.split_first_chunk()?;
        let (number, text) = rest.split_at(rest.iter().position(|&character| character == STX)?);
        let block = Self { address, number: number.to_vec(), text: text[1..].to_vec() };
        (block_check(checked) == bcc).then_some(block)
    }
}
