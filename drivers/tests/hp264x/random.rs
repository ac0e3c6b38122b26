//! Random tape operations through the driver and the model, against a plain list of records.

use rtemux_drivers::Outcome;

use super::*;

/// A tape as the guide describes it.
#[derive(Default)]
struct List {
    entries: Vec<Entry>,
    head: usize,
}

impl List {
    fn write(&mut self, entry: Option<Entry>) {
        self.entries.truncate(self.head);
        self.entries.extend(entry);
        self.head = self.entries.len();
    }

    fn marks(&self) -> Vec<usize> {
        (0..self.entries.len()).filter(|&at| self.entries[at] == Entry::Mark).collect()
    }

    fn control(&mut self, function: u8, file: usize) {
        let (marks, end) = (self.marks(), self.entries.len());
        match function {
            0o01 => self.write(Some(Entry::Mark)),
            0o02 => self.head = self.head.saturating_sub(1),
            0o03 => self.head = end.min(self.head + 1),
            0o04 => self.head = 0,
            0o13 => self.head = marks.iter().find(|&&at| at >= self.head).map_or(end, |at| at + 1),
            0o14 => self.head = marks.into_iter().rfind(|&at| at < self.head).unwrap_or(0),
            0o26 => self.write(None),
            _ => self.head = file.checked_sub(2).map_or(0, |before| marks[before] + 1),
        }
    }
}

fn check_read(desk: &mut Desk, unit: u8, list: &mut List) {
    let next = list.entries.get(list.head);
    let text = next.and_then(|entry| entry.data().strip_suffix(b"\r\n"));
    let text = text.filter(|text| text.iter().all(u8::is_ascii_graphic));
    let ticket = desk.submit(read(unit, if text.is_some() { 0 } else { BINARY }, 128));
    match (desk.outcome(ticket), next) {
        (Outcome::Completed(completion), _) => {
            assert_eq!(completion.reason, None);
            assert_eq!(at_end(&completion), !matches!(next, Some(Entry::Record(_))));
            assert_eq!(completion.data.unwrap(), text.unwrap_or(next.map_or(&[], Entry::data)));
        }
        (Outcome::Refused(_), None) => {}
        (outcome, _) => panic!("{outcome:?} for {next:?}"),
    }
    list.head += usize::from(next.is_some());
}

fn operate(desk: &mut Desk, unit: u8, list: &mut List, rng: &mut fastrand::Rng) {
    // Short records of control characters are the ones that a handshake could be confused with.
    let length = if rng.bool() { rng.usize(1..4) } else { rng.usize(1..=254) };
    match rng.u8(..10) {
        0 | 1 => {
            let highest = if rng.bool() { 0x1f } else { 0xff };
            let data: Vec<_> = (0..length).map(|_| rng.u8(..=highest)).collect();
            desk.ok(write(unit, BINARY, &data));
            list.write(Some(record(data)));
        }
        2 => {
            let text: String = (1..length).map(|_| rng.alphanumeric()).collect();
            desk.ok(write(unit, 0, &text));
            list.write(Some(record(text + "\r\n")));
        }
        3..=5 => check_read(desk, unit, list),
        _ => {
            let function = rng.choice([1, 1, 2, 2, 3, 4, 0o13, 0o13, 0o14, 0o26, 0o27]).unwrap();
            let file = rng.usize(1..=list.marks().len() + 1);
            desk.ok(control(unit, function, file as i64));
            list.control(function, file);
        }
    }
}

#[test]
fn random_operations_agree_with_a_list() {
    for seed in 0..64 {
        println!("seed {seed}");
        let mut rng = fastrand::Rng::with_seed(seed);
        let bit = |n: u8| seed >> n & 1 == 1;
        let straps = HANDSHAKES[seed as usize % 4].to_owned() + if bit(2) { "D" } else { "" };
        let settings = Settings { auto_lf: bit(3), ..strapped(&straps, bit(4)) };
        let device = Device { chunk: if bit(5) { 3 } else { usize::MAX }, ..Device::pty() };
        let mut desk = desk_on(device, json!({}), settings);
        desk.far.terminal.insert(Side::Right, Cartridge::blank());
        let mut lists = [List::default(), List::default()];
        for _ in 0..80 {
            let (unit, side) =
                if rng.u8(..4) > 0 { (LEFT, Side::Left) } else { (RIGHT, Side::Right) };
            let list = &mut lists[side as usize];
            operate(&mut desk, unit, list, &mut rng);
            let tape = desk.far.terminal.cartridge(side).unwrap();
            assert_eq!((tape.entries(), tape.position()), (&list.entries[..], list.head));
        }
        assert_eq!((desk.screen(), desk.take_events()), (String::new(), vec![]));
    }
}
