//! Cartridges and a printer that are kept in files.

use std::fs;

use rtemux_terminals::hp2645::{Cartridge, ImageError, Printer};

use crate::tapes::loaded;
use crate::{Script, character_mode};

#[test]
fn the_image_follows_each_change() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new.tap");
    let mut terminal = loaded(Cartridge::open(&path).unwrap());
    terminal.host("<ESC>&p1dWA<CR><LF><ESC>&p1u5C");
    assert_eq!(fs::read(&path).unwrap(), b"\x03\0\0\0A\r\n\0\x03\0\0\0\0\0\0\0");
    terminal.host("<ESC>&p1uC<ESC>&p1dWB<LF>");
    assert_eq!(fs::read(&path).unwrap(), b"\x02\0\0\0B\n\x02\0\0\0");
    assert!(matches!(Cartridge::open(&path), Err(ImageError::InUse)));
    drop(terminal);
    assert_eq!(loaded(Cartridge::open(&path).unwrap()).host("<ESC>&p1sR<DC1>"), "B<CR>");
}

#[test]
fn appending_keeps_gaps_and_replaces_the_end_of_medium() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, b"\xfe\xff\xff\xff\0\0\0\0\xff\xff\xff\xff").unwrap();
    loaded(Cartridge::open(&file).unwrap()).host("<ESC>&p1u3C<ESC>&p1u5C");
    assert_eq!(fs::read(&file).unwrap(), b"\xfe\xff\xff\xff\0\0\0\0\0\0\0\0");
}

#[test]
fn a_protected_image_is_never_made_or_changed() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("absent.tap");
    let mut cartridge = Cartridge::open_protected(&path).unwrap();
    cartridge.set_write_protected(false);
    assert_eq!(loaded(cartridge).host("<ESC>&p1u5C<DC1>"), "F<CR>");
    assert!(!path.exists());
}

#[test]
fn a_file_that_is_no_cartridge_is_refused_untouched() {
    let file = tempfile::NamedTempFile::new().unwrap();
    for (content, message) in [
        (b"Dear diary".to_vec(), "at byte 0: 0x72616544 is neither"),
        (b"\0\0\0\0\x01\x01\0\0".to_vec(), "at byte 4: a record of 257 bytes is over"),
        (vec![0; 500_000], "more data than"),
    ] {
        fs::write(&file, &content).unwrap();
        let error = Cartridge::open(&file).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
        assert_eq!(fs::read(&file).unwrap(), content);
    }
    let folder = tempfile::tempdir().unwrap();
    assert!(matches!(Cartridge::open_protected(&folder), Err(ImageError::NotAFile)));
}

#[test]
fn the_printer_adds_to_its_file() {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, "OLD\n").unwrap();
    let mut terminal = character_mode("");
    terminal.connect_printer(Printer::to_file(&file).unwrap());
    assert_eq!(terminal.host("<ESC>&p4dWNEW<CR><LF><DC1>"), "S<CR>");
    assert_eq!(fs::read(&file).unwrap(), b"OLD\nNEW\r\n");
}
