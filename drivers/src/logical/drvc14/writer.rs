//! Output in the peripheral's own terms, and what it leaves the peripheral doing.

use super::function::Function;
use super::iocb::{Iocb, Position};
use super::members::Colours;
use super::profile::{Key, Profile};
use crate::logical::Context;

const NUL: u8 = 0x00;
const BEL: u8 = 0x07;
const LF: u8 = b'\n';
const FF: u8 = 0x0c;
const CR: u8 = b'\r';

#[derive(Debug, Default)]
pub struct Writer {
    pub profile: Profile,
    pub graphics: bool,
    /// Where the cursor is, from 1, on a peripheral with text lines and while it is known.
    pub column: Option<u8>,
}

impl Writer {
    /// Sends a sequence that has no parameters, if the peripheral has it.
    pub fn send(&self, cx: &mut Context, key: Key) {
        if let Some(sequence) = self.profile.sequence(key) {
            sequence.send(cx, &[]);
        }
    }

    /// Sends the sequence of a special function.
    pub fn function(&mut self, cx: &mut Context, function: Function, position: Option<Position>) {
        self.send(cx, Key::Wake);
        match (function, position) {
            (Function::Cursor, Some(position)) => self.move_to(cx, position),
            (Function::Cursor, None) => {}
            (Function::EraseLine, _) if self.profile.erases_with_blanks => self.blank_line(cx),
            (Function::Clear, _) => {
                self.send(cx, Key::Clear);
                self.note_column(1);
            }
            _ => Key::of(function).into_iter().for_each(|key| self.send(cx, key)),
        }
    }

    /// Carries out an IOCB's extension.
    pub fn prepare(&mut self, cx: &mut Context, iocb: &Iocb) {
        if let Some(position) = iocb.position {
            self.move_to(cx, position);
        }
        if let Some(Colours { foreground, background }) = iocb.colours {
            match self.profile.sequence(Key::Colour) {
                Some(sequence) => sequence.send(cx, &[foreground, background]),
                None if foreground == Colours::RED => self.send(cx, Key::Red),
                None => self.send(cx, Key::Black),
            }
        }
    }

    /// Sends the caller's data.
    pub fn data(&self, cx: &mut Context, data: &[u8]) {
        self.with_long_codes(cx, data, |cx, piece| cx.send_data(piece));
    }

    /// Sends echo or a line end.
    pub fn text(&self, cx: &mut Context, text: &[u8]) {
        self.with_long_codes(cx, text, |cx, piece| cx.send(piece));
    }

    /// Sends `bytes`, with what the peripheral needs after each code that moves its mechanism.
    fn with_long_codes(&self, cx: &mut Context, bytes: &[u8], send: fn(&mut Context, &[u8])) {
        for piece in bytes.split_inclusive(|byte| matches!(*byte, CR | LF | FF)) {
            send(cx, piece);
            match piece.last() {
                Some(&CR) => {
                    self.send(cx, Key::AfterCr);
                    // CR may take a Diablo out of graphics mode, which is to last until '46.
                    if self.graphics {
                        self.send(cx, Key::Graphics);
                    }
                }
                Some(&LF) => self.send(cx, Key::AfterLf),
                Some(&FF) => self.send(cx, Key::AfterFf),
                _ => {}
            }
        }
    }

    /// Follows the cursor over bytes that went to the screen. Unless they are a text line they may
    /// be plot data, and any control code may take arguments, so then it is lost.
    pub fn follow(&mut self, bytes: &[u8], text_line: bool) {
        let last = self.profile.columns;
        let step = |column: Option<u8>, byte: &u8| match *byte {
            _ if !(text_line && self.profile.text_lines) => None,
            CR | FF => Some(Some(1)),
            NUL | BEL | LF => Some(column),
            b' '..=b'~' => Some(column.map(|column| column % last + 1)),
            _ => None,
        };
        self.column = bytes.iter().try_fold(self.column, step).flatten();
    }

    fn move_to(&mut self, cx: &mut Context, Position { line, column }: Position) {
        if let Some(sequence) = self.profile.sequence(Key::Cursor) {
            sequence.send(cx, &[line - 1, column - 1]);
            self.note_column(column);
        }
    }

    /// Blanks all but the last column, where the cursor stays: one more would take it off the line.
    fn blank_line(&mut self, cx: &mut Context) {
        let Some(column) = self.column else {
            let warning = "the cursor's column is not known, so the whole line may be erased";
            cx.reply_fields().set("warning", warning);
            return self.send(cx, Key::EraseLine);
        };
        cx.send(&vec![b' '; self.profile.columns.saturating_sub(column).into()]);
        self.note_column(self.profile.columns);
    }

    fn note_column(&mut self, column: u8) {
        self.column = self.profile.text_lines.then_some(column);
    }
}
