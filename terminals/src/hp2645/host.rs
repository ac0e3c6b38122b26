//! What the host's characters and escape sequences do.

use super::ascii::{ACK, BEL, CR, LF};
use super::parser::{Parameter, Parser, Token};
use super::transfer::{Reply, Transfers};
use super::{Display, Enhancement, Straps, Terminal};

impl Terminal {
    pub(super) fn interpret(&mut self, byte: u8) {
        let token = self.parser.advance(byte);
        match token {
            Some(Token::Enquiry) => self.output.push(ACK),
            Some(Token::Trigger) => self.transfers.trigger(),
            _ if self.display.shows_controls => self.show_function(byte & 0x7F, token),
            Some(Token::Record(data)) => self.write_record(&data),
            Some(Token::Character(byte)) => self.show(byte),
            Some(Token::Escape(letter)) => self.escape(letter),
            Some(Token::Sequence(group, parameters)) => self.sequence(group, &parameters),
            None => {}
        }
        self.send_ready();
    }

    /// Displays a character or obeys a control code.
    pub(super) fn show(&mut self, byte: u8) {
        self.bell |= byte == BEL;
        self.display.write(byte, self.settings.straps);
    }

    /// DISPLAY FUNCTIONS: everything is stored as it comes, and only CR and `ESC Z` also act.
    fn show_function(&mut self, byte: u8, token: Option<Token>) {
        self.display.put(byte, self.settings.straps);
        if byte == CR {
            self.show(CR);
            self.show(LF);
        }
        self.display.shows_controls = token != Some(Token::Escape(b'Z'));
    }

    fn escape(&mut self, letter: u8) {
        match letter {
            b'^' => self.request(Reply::PrimaryStatus),
            b'~' => self.request(Reply::SecondaryStatus),
            b'a' => self.request(Reply::CursorInMemory),
            b'`' => self.request(Reply::CursorOnScreen),
            b'd' => self.request(Reply::Block),
            b'b' => self.locked_by_host = false,
            b'c' => self.locked_by_host = true,
            b'g' => self.soft_reset(),
            b'E' => self.full_reset(),
            _ => self.display.escape(letter),
        }
    }

    pub(super) fn sequence(&mut self, group: u8, parameters: &[Parameter]) {
        if group == b'p' {
            return self.device_command(parameters);
        }
        for &Parameter { number, letter } in parameters {
            let on = number.magnitude() != 0;
            match (group, letter) {
                (b'a', b'c') => self.display.address_column(number),
                (b'a', b'r') => self.display.address_memory_row(number),
                (b'a', b'y') => self.display.address_screen_row(number),
                (b'd', b'`'..=b'o') => {
                    self.display.enhance(Enhancement::from_bits_truncate(letter))
                }
                (b'k', b'a') => self.settings.auto_lf = on,
                (b'k', b'b') => self.settings.block_mode = on,
                (b'k', b'c') => self.settings.caps_lock = on,
                (b's', _) => {
                    if let Ok(strap) = Straps::from_letter(letter.into()) {
                        self.settings.straps.set(strap, on);
                    }
                }
                _ => {}
            }
        }
    }

    /// Gives up whatever exchange is under way, and frees the keyboard.
    pub(super) fn soft_reset(&mut self) {
        self.parser = Parser::default();
        self.typed = Parser::default();
        self.transfers = Transfers::default();
        self.locked_by_host = false;
        self.display.shows_controls = false;
    }

    fn full_reset(&mut self) {
        self.soft_reset();
        self.settings = self.power_on;
        self.display = Display::default();
        self.devices.reset();
    }
}
