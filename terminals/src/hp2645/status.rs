//! Terminal and device status: four flags to a byte.

use std::mem;

use super::ascii::ESC;
use super::devices::Device;
use super::transfer::Kind;
use super::{Cartridge, Printer, Terminal};

/// Display memory in kilobytes; 15 is the most that the status can say.
const DISPLAY_MEMORY: u8 = 15;
const DEVICE_FIRMWARE: u8 = 1;

/// Flags in the order 8, 4, 2, 1.
pub fn flags(bits: [bool; 4]) -> u8 {
    bits.into_iter().fold(0, |flags, bit| flags << 1 | u8::from(bit))
}

/// The low four bits of `value` as a character from `0` to `?`.
pub fn digit(value: u8) -> u8 {
    b'0' | value & 0x0F
}

fn report(prefix: &[u8], values: &[u8]) -> Vec<u8> {
    prefix.iter().copied().chain(values.iter().copied().map(digit)).collect()
}

impl Terminal {
    pub(super) fn primary_status(&mut self) -> Vec<u8> {
        let settings = self.settings;
        let [straps_a_to_h, _] = settings.straps.bits().to_le_bytes();
        let waiting = |kind| self.transfers.is_waiting(kind);
        let values = [
            DISPLAY_MEMORY,
            straps_a_to_h,
            straps_a_to_h >> 4,
            flags([true, settings.auto_lf, settings.block_mode, settings.caps_lock]),
            flags(
                [Kind::SecondaryStatus, Kind::Block, Kind::FunctionKey, Kind::Cursor].map(waiting),
            ),
            flags([self.devices.failed, false, false, mem::take(&mut self.overrun_unreported)]),
            flags([false, false, waiting(Kind::DeviceResult), waiting(Kind::DeviceStatus)]),
        ];
        report(&[ESC, b'\\'], &values)
    }

    pub(super) fn secondary_status(&self) -> Vec<u8> {
        let [_, straps_from_j] = self.settings.straps.bits().to_le_bytes();
        report(&[ESC, b'|'], &[0, DEVICE_FIRMWARE, straps_from_j, 0, 0, 0, 0])
    }

    pub(super) fn device_status(&self, device: Device) -> Vec<u8> {
        let values = match device {
            Device::Tape(side) => self.cartridge(side).map(Cartridge::status),
            Device::Printer => self.printer().map(Printer::status),
            Device::Display => Some([0, 8, 1]),
            Device::Unknown(_) => None,
        };
        report(&[ESC, b'\\', b'p', digit(device.number())], &values.unwrap_or_default())
    }
}
