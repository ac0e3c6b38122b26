//! The special functions ("fonctions spéciales de positionnement"), and who may use which.

use std::fmt;

use serde::{Deserialize, Serialize};

/// A function that moves no data. The discriminant is its code.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Function {
    /// Clears a screen, or starts a printer's next page.
    Clear = 0x42,
    OnBreak = 0x43,
    Graphics = 0x45,
    NoGraphics = 0x46,
    Echo = 0x47,
    NoEcho = 0x48,
    EraseLine = 0x49,
    Cursor = 0x4a,
    Blink = 0x4b,
    NoBlink = 0x4c,
    /// "Écoute permanente".
    Listen = 0x4e,
    NoListen = 0x4f,
}

impl Function {
    pub const ALL: [Self; 12] = [
        Self::Clear,
        Self::OnBreak,
        Self::Graphics,
        Self::NoGraphics,
        Self::Echo,
        Self::NoEcho,
        Self::EraseLine,
        Self::Cursor,
        Self::Blink,
        Self::NoBlink,
        Self::Listen,
        Self::NoListen,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Clear => "clear",
            Self::OnBreak => "on-break",
            Self::Graphics => "graphics",
            Self::NoGraphics => "no-graphics",
            Self::Echo => "echo",
            Self::NoEcho => "no-echo",
            Self::EraseLine => "erase-line",
            Self::Cursor => "cursor",
            Self::Blink => "blink",
            Self::NoBlink => "no-blink",
            Self::Listen => "listen",
            Self::NoListen => "no-listen",
        }
    }

    pub fn code(self) -> u8 {
        self as u8
    }
}

impl fmt::Display for Function {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "'{:02X} ({})", self.code(), self.name())
    }
}

/// A column of the manual's function table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    Standard,
    /// Datamedia, VDT10 and Tektronix.
    Screen,
    /// VDT15, ADDS and Intecolor.
    BlinkingScreen,
    /// TermiNet and Tokyo.
    Teleprinter,
    Diablo,
    Cok,
    /// CODPER 12, which the table leaves to the user.
    Custom,
}

impl Family {
    pub fn has(self, function: Function) -> bool {
        use Function::*;
        match function {
            _ if self == Self::Custom => true,
            OnBreak | Listen | NoListen => true,
            Echo | NoEcho => self != Self::Cok,
            Clear => !matches!(self, Self::Standard | Self::Cok),
            Graphics | NoGraphics => self == Self::Diablo,
            EraseLine | Cursor => matches!(self, Self::Screen | Self::BlinkingScreen),
            Blink | NoBlink => self == Self::BlinkingScreen,
        }
    }
}
