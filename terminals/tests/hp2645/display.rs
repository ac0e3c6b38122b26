//! Display memory and the cursor.

use rtemux_terminals::hp2645::{COLUMNS, Cartridge, Enhancement, Key, Printer, ROWS, Side};

use crate::{Script, character_mode};

fn screen(straps: &str, script: &str) -> String {
    let mut terminal = character_mode(straps);
    terminal.host(script);
    terminal.display().text()
}

#[test]
fn escapes_edit_the_screen() {
    for (script, expected) in [
        ("<ESC>&a1r1C<ESC>K", "ONE\nT\nSIX"),
        ("<ESC>&a1r1C<ESC>J", "ONE\nT"),
        ("<ESC>H<ESC>J", ""),
        ("<ESC>A<ESC>L", "ONE\n\nTWO\nSIX"),
        ("<ESC>A<ESC>M", "ONE\nSIX"),
        ("<ESC>H<ESC>P", "NE\nTWO\nSIX"),
        ("<ESC>H<ESC>QAB<ESC>RC", "ABCNE\nTWO\nSIX"),
        ("<ESC>&a-1r+2CX", "ONE\nTWO  X\nSIX"),
        ("<ESC>H<ESC>FX", "ONE\nTWO\nSIX\nX"),
        ("<ESC>&a6C<ESC>1<CR>\tX\x08Y", "ONE\nTWO\nSIX   Y"),
        ("<ESC>S", "TWO\nSIX"),
        ("<ESC>*pa1,2Z<ESC>)B<NUL>\x7f!", "ONE\nTWO\nSIX!"),
        ("<ESC>Y<ESC>J<ESC>Z<ESC>DX", "ONE\nTWO\nSIX␛J␛X"),
    ] {
        assert_eq!(screen("", &format!("ONE<CR><LF>TWO<CR><LF>SIX{script}")), expected, "{script}");
    }
}

#[test]
fn straps_b_and_c_change_spaces_and_wrapping() {
    assert_eq!(screen("", "ABC<CR> X"), " XC");
    assert_eq!(screen("B", "ABC<CR> X"), "AXC");
    assert_eq!(screen("", "<ESC>&a79CAB"), format!("{:>80}\nB", "A"));
    assert_eq!(screen("C", "<ESC>&a79CAB"), format!("{:>80}", "B"));
}

#[test]
fn lines_that_scroll_off_stay_in_memory_until_it_is_full() {
    let mut terminal = character_mode("");
    (0..30).for_each(|n| drop(terminal.host(&format!("{n}<CR><LF>"))));
    assert_eq!(terminal.host("AB<ESC>a<DC1>"), "<ESC>&a002c030R<CR>");
    assert_eq!(terminal.host("<ESC>`<DC1>"), "<ESC>&a002c023Y<CR>");
    assert_eq!(terminal.host("<ESC>H<ESC>d<DC1>"), "0<CR>");
    terminal.host("<ESC>H<ESC>J");
    (0..200).for_each(|n| drop(terminal.host(&format!("<CR><LF>{n}"))));
    assert_eq!(terminal.host("<ESC>H<ESC>d<DC1>"), "8<CR>");
}

#[test]
fn an_enhancement_lasts_until_the_next() {
    let mut terminal = character_mode("");
    terminal.host("A<ESC>&dFBC<ESC>&d@D");
    let row = terminal.display().row(0).map(|glyph| glyph.enhancement);
    let (plain, on) = (Enhancement::empty(), Enhancement::INVERSE | Enhancement::UNDERLINE);
    assert_eq!(row[..4], [plain, on, on, plain]);
}

#[test]
fn nonsense_leaves_a_terminal_that_a_reset_brings_back() {
    let mut random = fastrand::Rng::with_seed(2645);
    let keys =
        [Key::Enter, Key::BlockMode, Key::Reset, Key::Char(b'x'), Key::Tab, Key::Function(8)];
    for _ in 0..40 {
        let mut terminal = character_mode("");
        terminal.insert(Side::Left, Cartridge::blank().with_capacity(500));
        terminal.connect_printer(Printer::in_memory());
        for _ in 0..1000 {
            let number = ["", "0", "1", "2", "4", "5", "-1", "+3", "79", "191", "999999"];
            let [a, b] = [(); 2].map(|()| random.choice(number).unwrap());
            let mut pick = |letters: &str| random.choice(letters.as_bytes()).map(|&b| b as char);
            let [escape, strap, row, command, kind] =
                ["ABCDFHhIiJKLMPQRSTUVWXX[[]{_d1a", "ABCDGHJ", "ry", "CCRW^", "01234567"]
                    .map(|letters| pick(letters).unwrap());
            match kind {
                '0' => terminal.feed(&[random.u8(..), random.u8(..), b'\n']),
                '1' => terminal.feed(format!("\x1b&a{a}{row}{b}CTEXT").as_bytes()),
                '2' => terminal.feed(format!("\x1b&p1d{a}p{b}{command}\x05\x11").as_bytes()),
                '3' => terminal.feed(format!("\x1b&s{a}{strap}\x11").as_bytes()),
                '4' => drop(terminal.press(random.choice(keys).unwrap())),
                _ => terminal.feed(format!("\x1b{escape}").as_bytes()),
            }
            terminal.take_output();
            let cursor = terminal.display().cursor();
            assert!(cursor.row < ROWS && cursor.column < COLUMNS);
        }
        terminal.key(Key::Reset);
        assert_eq!(terminal.host("<ESC>E<ESC>d<DC1>"), "<CR>");
    }
}
