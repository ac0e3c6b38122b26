//! The handshakes that every dialogue is made of.

use std::time::Duration;

use rtemux_protocol::{Escaped, MAX_RECORD};

use super::ascii::{ACK, CR, DC1, DC2, ENQ, RS};
use super::link::{Failure, Link, Result};
use super::status::{Pending, Profile};

/// The NULs give the terminal time, as DVR05's do.
const LOCK_KEYBOARD: &[u8] = b"\x1bc\0\0";
const UNLOCK_KEYBOARD: &[u8] = b"\x1bb";

/// A terminal that has sent nothing for this long has finished what it was sending.
pub const QUIET: Duration = Duration::from_millis(200);

/// More handshakes than all the replies that a broken exchange can leave behind would take.
const SETTLING_ROUNDS: usize = 8;

/// The form of a short reply: these bytes, so many that `is_value` allows, and a terminator.
pub struct Reply<'a, const N: usize> {
    pub what: &'static str,
    pub prefix: &'a [u8],
    pub is_value: fn(&u8) -> bool,
}

impl<const N: usize> Reply<'_, N> {
    /// If `bytes` end with this reply, what came before it and its values.
    fn find_in<'b>(&self, bytes: &'b [u8]) -> Option<(&'b [u8], [u8; N])> {
        let (rest, values) = bytes.split_last_chunk()?;
        let before = rest.strip_suffix(self.prefix)?;
        values.iter().all(self.is_value).then_some((before, *values))
    }
}

/// Whether a byte is 30 hex plus four bits, as those of a status or a count are.
pub fn is_digit(byte: &u8) -> bool {
    byte & 0xf0 == 0x30
}

pub fn nonsense(bytes: &[u8], in_place_of: &str) -> Failure {
    let shown = Escaped(&bytes[..bytes.len().min(24)]);
    Failure::Lost(format!("the terminal sent \"{shown}\" in place of {in_place_of}"))
}

impl Link {
    /// Waits until the terminal has dealt with everything sent so far.
    pub async fn handshake(&self) -> Result {
        self.state().sort_input();
        self.state().input.acknowledged = false;
        self.send([ENQ]);
        self.expect("an ACK", self.choices().reply_timeout);
        self.until(|state| {
            state.sort_input();
            // One that comes before our ENQ has gone is the late answer to an earlier one.
            state.input.acknowledged &= !state.has_unsent;
            state.input.acknowledged.then_some(())
        })
        .await
    }

    /// A handshake that throws away whatever comes before the ACK, and says how much that was.
    pub async fn drop_input(&self) -> Result<usize> {
        self.send([ENQ]);
        let busy_for = self.state().busy_for;
        self.expect("an ACK", busy_for.max(self.choices().reply_timeout));
        let mut dropped = 0;
        while self.byte().await? != ACK {
            dropped += 1;
            self.state().dropped += 1;
        }
        self.state().busy_for = Duration::ZERO;
        Ok(dropped)
    }

    /// Sends text no faster than the terminal takes it, and tells `progress` how much it has.
    pub async fn send_paced(&self, text: &[u8], mut progress: impl FnMut(usize)) -> Result {
        let pace = self.choices().pace;
        for (index, piece) in text.chunks(pace).enumerate() {
            if index > 0 {
                self.handshake().await?;
                progress(index * pace);
            }
            self.send(piece);
        }
        Ok(())
    }

    /// The next byte of binary data.
    pub async fn byte(&self) -> Result<u8> {
        self.until(|state| state.input.pop()).await
    }

    /// The next byte of text, in which an ACK can only be a stray one.
    pub async fn character(&self) -> Result<u8> {
        let character = self.peek_character().await?;
        self.state().input.pop();
        Ok(character)
    }

    async fn peek_character(&self) -> Result<u8> {
        self.until(|state| {
            while state.input.peek()? == ACK {
                state.input.pop();
            }
            state.input.peek()
        })
        .await
    }

    /// Sends the DC1 that releases a reply, and a second one if the terminal first says DC2.
    ///
    /// `may_announce` is false for data that could itself begin with DC2.
    pub async fn trigger(&self, may_announce: bool) -> Result {
        self.state().unsettled = true;
        self.send([DC1]);
        if may_announce && self.peek_character().await? == DC2 {
            self.state().input.pop();
            if !self.profile().page_strap {
                match self.character().await? {
                    CR => self.state().input.skip_line_feed = self.profile().auto_lf,
                    other => return Err(nonsense(&[DC2, other], "DC2 and CR")),
                }
            }
            self.send([DC1]);
        }
        Ok(())
    }

    /// Text up to `terminator`, which is left out.
    pub async fn text(&self, terminator: u8, limit: usize) -> Result<Vec<u8>> {
        let mut text = Vec::new();
        loop {
            match self.character().await? {
                end if end == terminator => {
                    self.state().input.skip_line_feed = end == CR;
                    return Ok(text);
                }
                _ if text.len() == limit => {
                    return Err(Failure::Lost(format!("the terminal sent over {limit} bytes")));
                }
                character => text.push(character),
            }
        }
    }

    /// Releases a short reply and gives its values. Under any straps it can be told from a DC2,
    /// and from keys, which are kept.
    pub async fn reply<const N: usize>(
        &self,
        reply: Reply<'_, N>,
        patience: Duration,
    ) -> Result<[u8; N]> {
        self.state().unsettled = true;
        self.send([DC1]);
        self.expect(reply.what, patience);
        let (mut heard, mut announced, mut previous) = (Vec::new(), false, None);
        while heard.len() < MAX_RECORD {
            let byte = self.character().await?;
            match (previous.replace(byte), byte) {
                (_, DC2) if !announced => {
                    announced = true;
                    self.send([DC1]);
                }
                (Some(DC2), CR) => self.state().input.skip_line_feed = true,
                (_, CR | RS) if let Some((keys, values)) = reply.find_in(&heard) => {
                    let mut state = self.state();
                    state.input.keep(keys);
                    (state.input.skip_line_feed, state.unsorted) = (byte == CR, 0);
                    return Ok(values);
                }
                // Nobody can have typed a whole line on a locked keyboard.
                (_, CR | RS) if self.state().locked => break,
                _ => heard.push(byte),
            }
            self.state().unsorted = heard.len();
        }
        Err(nonsense(&heard, reply.what))
    }

    /// Asks for the primary status.
    pub async fn update_profile(&self) -> Result<Pending> {
        self.send(b"\x1b^");
        let status = Reply { what: "its status", prefix: b"\x1b\\", is_value: is_digit };
        let (profile, pending) =
            Profile::decode(self.reply(status, self.choices().reply_timeout).await?);
        let mut state = self.state();
        (state.profile, state.profile_is_current) = (profile, true);
        Ok(pending)
    }

    /// Runs an exchange with the keyboard locked, so that no key can mix with a reply, and with a
    /// fresh profile, since data cannot be told from a handshake without one.
    pub async fn with_keyboard_locked<T>(
        &self,
        exchange: impl AsyncFnOnce(Pending) -> Result<T>,
    ) -> Result<T> {
        {
            let mut state = self.state();
            (state.locked, state.unsettled) = (true, true);
        }
        self.send(LOCK_KEYBOARD);
        self.handshake().await?;
        let result = exchange(self.update_profile().await?).await;
        if !matches!(result, Err(Failure::Lost(_))) {
            self.release_keyboard();
            self.handshake().await?;
            self.state().locked = false;
        }
        result
    }

    /// A keyboard that the program locked is the program's to unlock.
    fn release_keyboard(&self) {
        if self.state().locked && !self.state().screen.keyboard_locked {
            self.send(UNLOCK_KEYBOARD);
        }
    }

    /// After a broken exchange, draws out and discards whatever the terminal still has to say, so
    /// that none of it is taken for keys or for the answer to something else.
    pub async fn settle(&self) -> Result {
        if !self.state().unsettled {
            return Ok(());
        }
        // It is kept until the terminal answers, since one that is cut off never hears it.
        let filler = self.state().filler.clone();
        self.send(filler);
        self.release_keyboard();
        for _ in 0..SETTLING_ROUNDS {
            if self.discard_reply().await? == 0 {
                let mut state = self.state();
                (state.unsettled, state.locked, state.screen.asked) = (false, false, false);
                state.filler.clear();
                state.input.take_announcement();
                return Ok(());
            }
        }
        Err(Failure::Lost("the terminal does not stop sending".into()))
    }

    /// Settles with no request to serve. Output that is stuck must go first, or each request that
    /// was broken off would add to it.
    pub async fn clear_up(&self) -> Result {
        self.until(|state| {
            while state.has_unsent
                && let Some(byte) = state.input.pop()
            {
                state.dropped += usize::from(byte != ACK);
            }
            (!state.has_unsent).then_some(())
        })
        .await?;
        self.settle().await
    }

    /// Says how many bytes a DC1 brought, ACKs apart.
    async fn discard_reply(&self) -> Result<usize> {
        self.send([DC1]);
        let mut discarded = self.drop_input().await?;
        // That ACK may have been an old one, or a byte of binary data.
        self.expect("the rest", QUIET);
        while let Ok(byte) = self.byte().await {
            discarded += usize::from(byte != ACK);
            self.state().dropped += usize::from(byte != ACK);
        }
        Ok(discarded)
    }
}
