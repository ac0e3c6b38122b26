//! Characters, control codes and the two-character escapes that change the display.

use std::ops::Range;

use super::fields::FieldMark;
use super::{BLANK, COLUMNS, Content, Display, Line, MEMORY_ROWS, Marks, Position, ROWS};
use crate::hp2645::Straps;
use crate::hp2645::ascii::{BS, CR, HT, LF};

impl Display {
    /// Displays a character or obeys a control code.
    pub(in crate::hp2645) fn write(&mut self, byte: u8, straps: Straps) {
        match byte {
            b' ' if self.spaces_skip => self.advance(straps),
            b' '..=b'~' => self.put(byte, straps),
            BS => self.cursor.column = self.cursor.column.saturating_sub(1),
            HT => self.tab(),
            LF => {
                self.spaces_skip = false;
                self.move_to(self.cursor.row + 1, self.cursor.column);
            }
            CR => {
                self.spaces_skip = straps.contains(Straps::B);
                self.cursor.column = 0;
            }
            _ => {}
        }
    }

    /// Stores any code at the cursor.
    pub(in crate::hp2645) fn put(&mut self, byte: u8, straps: Straps) {
        self.store_and_advance(Content::Character(byte), straps);
    }

    pub(in crate::hp2645) fn escape(&mut self, letter: u8) {
        let Position { row, column } = self.cursor;
        match letter {
            b'A' => self.step_round_screen(ROWS * COLUMNS - COLUMNS),
            b'B' => self.step_round_screen(COLUMNS),
            b'C' => self.step_round_screen(1),
            b'D' => self.step_round_screen(ROWS * COLUMNS - 1),
            b'F' => self.move_to(self.lines.len(), 0),
            b'G' => self.cursor.column = 0,
            b'H' => self.home_for_sending(),
            b'h' => self.home(),
            b'I' => self.tab(),
            b'i' => self.back_tab(),
            b'1' => self.tab_stops |= 1 << column,
            b'2' => self.tab_stops &= !(1 << column),
            b'3' => self.tab_stops = 0,
            b'J' => self.clear_display(),
            b'K' => self.clear_line(),
            b'L' if !self.format_mode => self.insert_line(),
            b'M' if !self.format_mode => {
                self.lines.remove(row);
                self.cursor.column = 0;
            }
            b'P' => self.delete_character(),
            b'Q' => self.inserting = true,
            b'R' => self.inserting = false,
            b'S' => self.roll_to(self.top + 1),
            b'T' => self.roll_to(self.top.saturating_sub(1)),
            b'U' => self.turn_page(self.top + ROWS),
            b'V' => self.turn_page(self.top.saturating_sub(ROWS)),
            b'W' => {
                self.format_mode = true;
                self.home();
            }
            b'X' => self.format_mode = false,
            b'Y' => self.shows_controls = true,
            b'[' => self.mark_field(FieldMark::Unprotected),
            b'{' => self.mark_field(FieldMark::TransmitOnly),
            b']' => self.mark_field(FieldMark::Protected),
            b'_' => self.store_and_advance(Content::Terminator, Straps::empty()),
            _ => {}
        }
    }

    fn store_and_advance(&mut self, content: Content, straps: Straps) {
        if self.format_mode {
            self.seek_unprotected(self.cursor);
        }
        if let Some(columns) = self.writable_columns() {
            let inserting = self.inserting;
            self.line_at_cursor().store(content, columns, inserting);
            self.advance(straps);
        }
    }

    fn advance(&mut self, straps: Straps) {
        let next = Position { column: self.cursor.column + 1, ..self.cursor };
        if self.format_mode {
            self.seek_unprotected(next);
        } else if next.column < COLUMNS || !straps.contains(Straps::C) {
            self.move_to(next.row, next.column);
        }
    }

    /// The cursor keys leave one edge of the screen and come back at the other.
    fn step_round_screen(&mut self, places: usize) {
        let Position { row, column } = self.cursor();
        let place = (row * COLUMNS + column + places) % (ROWS * COLUMNS);
        self.move_to(self.top + place / COLUMNS, place % COLUMNS);
    }

    fn home(&mut self) {
        self.spaces_skip = false;
        self.move_to(0, 0);
        if self.format_mode {
            self.seek_unprotected(self.cursor);
        }
    }

    /// As `home`, but a transmit-only field counts too.
    pub(super) fn home_for_sending(&mut self) {
        self.home();
        if self.format_mode {
            let first = self.fields_from(Position::default()).next();
            self.go_to_field(first);
        }
    }

    fn turn_page(&mut self, top: usize) {
        self.roll_to(top);
        self.move_to(self.top, 0);
    }

    fn is_tab_stop(&self, column: usize) -> bool {
        self.tab_stops & 1 << column != 0
    }

    fn tab(&mut self) {
        self.spaces_skip = false;
        if self.format_mode {
            return self.next_field();
        }
        let stop = (self.cursor.column + 1..COLUMNS).find(|&column| self.is_tab_stop(column));
        self.move_to(self.cursor.row, stop.unwrap_or(COLUMNS));
    }

    fn back_tab(&mut self) {
        if self.format_mode {
            return self.previous_field();
        }
        let stop = (0..self.cursor.column).rfind(|&column| self.is_tab_stop(column));
        self.cursor.column = stop.unwrap_or(0);
    }

    fn clear_display(&mut self) {
        if self.format_mode {
            for field in self.unprotected_from(self.cursor).collect::<Vec<_>>() {
                self.lines[field.row].blank(field.columns);
            }
        } else {
            self.clear_line();
            self.lines.truncate(self.cursor.row + usize::from(self.cursor.column > 0));
        }
    }

    fn clear_line(&mut self) {
        if let Some(columns) = self.writable_columns()
            && let Some(line) = self.lines.get_mut(self.cursor.row)
        {
            if !self.format_mode {
                line.marks[columns.clone()].fill(Marks::default());
            }
            line.blank(columns);
        }
    }

    fn delete_character(&mut self) {
        if let Some(columns) = self.writable_columns()
            && let Some(line) = self.lines.get_mut(self.cursor.row)
            && columns.start < line.text.len()
        {
            line.text.remove(columns.start);
            if columns.end <= line.text.len() {
                line.text.insert(columns.end - 1, BLANK);
            }
        }
    }

    fn insert_line(&mut self) {
        if self.cursor.row < self.lines.len() {
            self.lines.insert(self.cursor.row, Line::default());
            self.lines.truncate(MEMORY_ROWS);
        }
        self.cursor.column = 0;
    }

    fn mark_field(&mut self, mark: FieldMark) {
        if !self.format_mode {
            self.marks_at_cursor().field = Some(mark);
        }
    }
}

impl Line {
    /// Stores at the start of `columns`. Inserting pushes the last of them out.
    pub(super) fn store(&mut self, content: Content, columns: Range<usize>, inserting: bool) {
        if inserting && columns.start < self.text.len() {
            self.text.insert(columns.start, content);
            if columns.end < self.text.len() {
                self.text.remove(columns.end);
            }
        } else {
            self.extend_to(columns.start + 1);
            self.text[columns.start] = content;
        }
    }

    fn blank(&mut self, columns: Range<usize>) {
        if columns.end < self.text.len() {
            self.text[columns].fill(BLANK);
        } else {
            self.text.truncate(columns.start);
        }
    }
}
