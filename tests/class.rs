//! Class I/O, LU 0 and buffer limits, against the real daemon.

use std::time::Duration;

use rtemux_testkit::rig::{Connection, Rig, pty_port, wait_until};
use rtexec::{Class, Client, Exec, Get, Got, Kind, Length, Lu, function};
use serde_json::{Value, json};

/// The bits of the class word.
const NO_WAIT: u64 = 1 << 15;
const KEEP_RESULT: u64 = 1 << 14;
const KEEP_NUMBER: u64 = 1 << 13;

fn two_ports() -> Rig {
    Rig::start(&(pty_port(41, "echo = false") + &pty_port(42, "echo = false")))
}

fn read(lu: u8, class: u64) -> Value {
    json!({ "op": "exec", "icode": 17, "icnwd": lu, "len": -80, "class": class })
}

fn write(lu: u8, text: &str, class: u64) -> Value {
    json!({ "op": "exec", "icode": 18, "icnwd": lu, "text": text, "class": class })
}

fn message(text: &str, class: u64) -> Value {
    json!({ "op": "exec", "icode": 20, "icnwd": 0, "text": text, "class": class })
}

fn get(class: u64) -> Value {
    json!({ "op": "exec", "icode": 21, "class": class })
}

fn with(mut request: Value, name: &str, value: impl Into<Value>) -> Value {
    request[name] = value.into();
    request
}

/// Makes a class request that must be queued, and gives its class number.
#[track_caller]
fn start(client: &mut Connection, request: Value) -> u64 {
    let reply = client.ok(request);
    assert_eq!(reply["a"], 0, "{reply}");
    reply["class"].as_u64().expect("a class word") % KEEP_NUMBER
}

/// The A register of a reply, with its sign.
fn a(reply: &Value) -> i16 {
    reply["a"].as_u64().expect("an A register") as i16
}

/// Sends a request, and shows that it waits: the reply to a later one comes first.
#[track_caller]
fn start_waiting(client: &mut Connection, request: Value) {
    client.send(request);
    assert_eq!(client.ask(json!({ "id": "later", "op": "ports" }))["id"], "later");
}

#[test]
fn results_come_in_the_order_that_they_end_with_their_parameters() {
    let rig = two_ports();
    let (first, second, mut client) = (rig.far_end(41), rig.far_end(42), rig.connect());
    let class = start(&mut client, with(with(read(41, 0), "p1", 7), "p2", -8));
    assert_eq!(start(&mut client, with(read(42, class), "p1", 9)), class);

    second.send("TWO\r");
    let got = client.ok(get(class));
    assert_eq!(json!([got["text"], got["lu"], got["p1"], got["p2"]]), json!(["TWO", 42, 9, 0]));
    first.send("FIRST\r");
    let got = client.ok(with(get(class), "len", 40));
    assert_eq!(json!([got["text"], got["p1"], got["p2"]]), json!(["FIRST", 7, -8]));
    assert_eq!(json!([got["a"], got["b"], got["kind"]]), json!([1, 3, 1]));

    client.refused(get(class), "IO00");
}

#[test]
fn a_get_says_whether_it_was_a_read_a_write_or_a_control_request() {
    let rig = two_ports();
    let (terminal, mut client) = (rig.far_end(41), rig.connect());
    let control = |function: u16, class| json!({ "op": "exec", "icode": 19, "icnwd": 41 + (function << 6), "class": class });
    let class = start(&mut client, write(41, "HELLO", 0));
    start(&mut client, control(0o21, class));
    start(&mut client, with(message("....", class), "icnwd", 41));
    start(&mut client, control(0o04, class));
    terminal.expect("HELLO\r\n");
    terminal.send("ABC\r");

    let [written, disabled, read, rewound] = [(); 4].map(|()| client.ok(get(class)));
    assert_eq!(json!([written["kind"], written["b"]]), json!([2, 5]));
    assert_eq!(json!([disabled["kind"], disabled["function"], disabled["a"]]), json!([3, 0o21, 0]));
    assert_eq!(json!([read["kind"], read["text"]]), json!([1, "ABC"]));
    assert!(a(&rewound) & 0o20 != 0 && rewound["reason"].is_string(), "{rewound}");
}

#[test]
fn a_get_that_does_not_wait_counts_what_is_pending() {
    let rig = two_ports();
    let mut client = rig.connect();
    let class = start(&mut client, read(41, NO_WAIT));
    start(&mut client, read(42, class));
    let nothing = client.ok(get(class + NO_WAIT));
    assert_eq!((a(&nothing), nothing.get("kind")), (-3, None));
    client.refused(with(get(class), "timeout", "10ms"), "timeout");
}

#[test]
fn the_keep_bits_keep_the_result_and_the_number() {
    let rig = two_ports();
    let mut client = rig.connect();
    let class = start(&mut client, message("NOTE", 0));
    assert_eq!(client.ok(with(get(class + KEEP_RESULT), "len", -2))["text"], "NO");
    assert_eq!(client.ok(get(class + KEEP_NUMBER))["text"], "NOTE");
    assert_eq!(a(&client.ok(get(class + KEEP_NUMBER + NO_WAIT))), -1);
    assert_eq!(a(&client.ok(get(class + NO_WAIT))), -1);
    client.refused(message("LATE", class), "IO00");
}

#[test]
fn lu_0_is_a_mailbox_between_programs_and_one_get_waits_at_a_time() {
    let rig = two_ports();
    let (mut owner, mut sender) = (rig.connect(), rig.connect());
    let class = start(&mut owner, message("", 0));
    owner.ok(get(class + KEEP_NUMBER));
    start_waiting(&mut owner, get(class + KEEP_NUMBER));
    sender.refused(get(class), "IO10");

    start(&mut sender, message("ONE", class));
    start(&mut sender, message("TWO", class));
    drop(sender);
    assert_eq!(owner.receive()["text"], "ONE");
    assert_eq!(owner.ok(get(class))["text"], "TWO");
}

#[test]
fn lu_0_and_an_lu_on_eqt_0_complete_at_once_and_move_nothing() {
    let rig = two_ports();
    let mut client = rig.connect();
    client.ok(json!({ "op": "assign", "lu": 6, "eqt": 0 }));
    for lu in [0, 6] {
        client.ok(json!({ "op": "exec", "icode": 2, "icnwd": lu, "text": "LOST" }));
        client.ok(json!({ "op": "exec", "icode": 3, "lu": lu, "icnwd": 0o400 }));
        assert_eq!(client.ok(json!({ "op": "exec", "icode": 1, "icnwd": lu, "len": 4 }))["b"], 0);
        let class = start(&mut client, read(lu, 0));
        assert_eq!(client.ok(get(class))["b"], 0);
    }
    assert_eq!(rig.port(41)["counters"]["bytes_out"], 0);
}

#[test]
fn an_owner_that_goes_frees_its_class_and_its_reads_but_not_its_writes() {
    let rig = two_ports();
    let (terminal, mut owner, mut other) = (rig.far_end(41), rig.connect(), rig.connect());
    let class = start(&mut owner, read(41, 0));
    start(&mut owner, write(41, "LAST WORDS", class));
    start_waiting(&mut other, get(class));
    drop(owner);

    assert_eq!(other.receive()["error"]["code"], "IO00");
    terminal.expect("LAST WORDS\r\n");
    terminal.send("MINE\r");
    assert_eq!(other.ok(json!({ "op": "exec", "icode": 1, "icnwd": 41 }))["text"], "MINE");
}

#[test]
fn class_numbers_run_out_and_come_back() {
    let rig = two_ports();
    let (mut greedy, mut other) = (rig.connect(), rig.connect());
    let refusal = (0..KEEP_NUMBER).map(|_| a(&greedy.ok(message("", NO_WAIT)))).find(|&a| a != 0);
    assert_eq!(refusal, Some(-1));

    start_waiting(&mut other, message("PATIENT", 0));
    drop(greedy);
    let class = other.receive()["class"].as_u64().unwrap();
    assert_eq!(other.ok(get(class))["text"], "PATIENT");
}

#[test]
fn room_runs_out_and_comes_back() {
    let rig = two_ports();
    let (mut greedy, mut other) = (rig.connect(), rig.connect());
    let class = start(&mut greedy, message("", 0));
    let big = with(read(0, class + NO_WAIT), "len", 32767);
    assert_eq!((0..10_000).map(|_| a(&greedy.ok(big.clone()))).find(|&a| a != 0), Some(-2));

    start_waiting(&mut other, with(big, "class", 0));
    greedy.ok(get(class));
    greedy.ok(get(class));
    assert_eq!(other.receive()["a"], 0);
}

/// Each record is 10 words. A read at the head of the queue keeps them all there.
#[test]
fn a_caller_over_the_high_limit_waits_until_the_queue_is_below_the_low_one() {
    let rig = Rig::start(&pty_port(41, "echo = false\nbuffer-low = 5\nbuffer-high = 25"));
    let (terminal, mut client, record) = (rig.far_end(41), rig.connect(), "X".repeat(20));
    let class = start(&mut client, read(41, 0));
    start(&mut client, write(41, &record, class));
    start(&mut client, read(41, class));
    start(&mut client, write(41, &record, class));
    start(&mut client, write(41, &record, class));
    assert_eq!(a(&client.ok(write(41, &record, class + NO_WAIT))), -2);
    start(&mut client, with(write(41, "", class + NO_WAIT), "priority", 40));

    let mut waiter = rig.connect();
    start_waiting(&mut waiter, write(41, "LAST", class));
    terminal.send("\r");
    for _ in ["the read", "the exempt write", "the first record"] {
        client.ok(get(class));
    }
    // 20 words are left: below the high limit, but not the low.
    assert_eq!(waiter.ask(json!({ "id": "later", "op": "ports" }))["id"], "later");
    terminal.send("\r");
    assert_eq!(waiter.receive()["a"], 0);
    terminal.take_until("LAST\r\n");
}

/// Each record is 500 words.
#[test]
fn a_buffered_port_lets_writers_go_on_up_to_its_limit() {
    let rig = Rig::start(&pty_port(41, "buffered = true\nbuffer-low = 250\nbuffer-high = 1250"));
    let (terminal, mut client) = (rig.far_end(41), rig.connect());
    let write = |letter: &str| json!({ "op": "exec", "icode": 2, "icnwd": 41, "text": letter.repeat(1000) });
    client.ok(json!({ "op": "down", "lu": 41 }));
    client.ok(write("A"));
    client.ok(write("B"));
    client.send(write("C"));
    client.send(with(write("D"), "id", "over"));
    let answered = |reply: &Value| {
        assert_ne!(reply["id"], "over");
        reply["id"] == "exempt"
    };
    client.send(with(with(write("E"), "priority", 40), "id", "exempt"));
    client.receive_where(answered);

    rig.connect().ok(json!({ "op": "up", "lu": 41 }));
    client.receive_where(|reply| reply["id"] == "over");
    for letter in ["E", "A", "B", "C", "D"] {
        terminal.expect(letter.repeat(1000) + "\r\n");
    }
}

#[test]
fn the_rust_client_serves_32_terminals_from_one_class() {
    let lus = 1..=32;
    let rig = Rig::start(&lus.clone().map(|lu| pty_port(lu, "echo = false")).collect::<String>());
    let terminals: Vec<_> = lus.clone().map(|lu| (lu, rig.far_end(lu))).collect();
    let mut client = Client::connect_to(rig.socket()).unwrap();
    let mut class = Class::NEW;
    for lu in lus {
        let read = Exec::read(lu).length(Length::Words(40)).tag([lu.into(), -1]);
        class = client.try_submit(class, read).unwrap().unwrap();
    }
    assert_eq!(client.get(Get::new(class).no_wait()).unwrap(), Got::Nothing { pending: 32 });

    terminals.iter().rev().for_each(|(lu, terminal)| terminal.send(format!("I AM {lu}\r")));
    for _ in 0..64 {
        let Got::Done(done) = client.get(Get::new(class).keep_class()).unwrap() else { panic!() };
        if done.kind == Kind::Read {
            assert_eq!(done.tag, [done.lu.0.into(), -1]);
            client.submit(class, Exec::write_bytes(done.lu, done.reply.data)).unwrap();
        }
    }
    terminals.iter().for_each(|(lu, terminal)| terminal.expect(format!("I AM {lu}\r\n")));

    client.submit(class, Exec::message([0xff, 0])).unwrap();
    for get in [Get::new(class).keep_result(), Get::new(class)] {
        let Got::Done(note) = client.get(get).unwrap() else { panic!() };
        assert_eq!((note.lu, note.reply.data), (Lu(0), vec![0xff, 0]));
    }
}

#[test]
fn the_rust_client_cancels_operates_and_hears_events() {
    let rig = two_ports();
    let (terminal, mut client) = (rig.far_end(41), Client::connect_to(rig.socket()).unwrap());
    let events = client.subscribe(41).unwrap();
    terminal.send("YES\r");
    wait_until("attention", || client.event(&events).unwrap().name == "attention");
    client.unsubscribe(events).unwrap();
    assert_eq!(client.read(41).unwrap().text(), "YES");
    assert!(client.exec(Exec::read(41).timeout(Duration::from_micros(1500))).unwrap().timed_out());

    client.down(41).unwrap();
    let [first, second] = [(); 2].map(|()| client.send(Exec::read(41)).unwrap());
    assert!(client.cancel(first).unwrap());
    assert_eq!(client.cancel_all(41).unwrap(), 1);
    for id in [first, second] {
        assert_eq!(client.receive(id).unwrap_err().code(), Some("cancelled"));
    }
    client.up(41).unwrap();
    client.control(41, function::DISABLE, 0).unwrap();
    assert_eq!(client.status(41).unwrap().ista, Some([0, 0o10000, 0]));
}
