//! A port that dials a host.

use serde_json::json;

use super::*;

#[test]
fn a_host_is_dialled_until_it_answers_and_again_when_it_hangs_up() {
    let (rig, terminal, address) = start("connect = 'raw://@'");
    await_service(&rig, "cannot connect: Connection refused");
    let listener = TcpListener::bind(address).unwrap();
    for _ in 0..2 {
        let host = Peer::accept(&listener);
        host.send(every_byte());
        terminal.expect(every_byte());
        terminal.send(every_byte());
        host.expect(every_byte());
        await_service(&rig, "connected");
    }
}

#[test]
fn a_telnet_host_is_told_the_terminals_type_and_paced_for_it() {
    let (_rig, terminal, address) = start("connect = 'telnet://@?term=hp2645'\nflow = 'enq-ack'");
    let host = Peer::accept(&TcpListener::bind(address).unwrap());
    host.send(b"\xff\xfb\x01\xff\xfd\x18\xff\xfa\x18\x01\xff\xf0");
    host.skip_to(b"\xff\xfd\x01\xff\xfb\x18\xff\xfa\x18\0hp2645\xff\xf0");
    host.send("x".repeat(81));
    terminal.expect("x".repeat(80) + "\x05");
    terminal.send(b"\x06\xff\r");
    terminal.expect("x");
    host.expect(b"\xff\xff\r");
}

#[test]
fn a_call_makes_way_for_a_takeover_and_for_a_new_file() {
    let (rig, terminal, address) = start("connect = 'raw://@'");
    let listener = TcpListener::bind(address).unwrap();
    let host = Peer::accept(&listener);
    await_holder(&rig, true);
    let mut console = rig.connect();
    console.ok(json!({ "op": "stream", "lu": 41, "takeover": true }));
    assert_eq!(host.rest(), "");
    console.send_bytes(b"operator");
    terminal.expect("operator");
    drop(console);

    let host = Peer::accept(&listener);
    host.send("back");
    terminal.expect("back");
    rig.rewrite(&port("", address));
    rig.connect().ok(json!({ "op": "reload" }));
    assert_eq!(host.rest(), "");
}

#[test]
fn a_name_is_looked_up() {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let number = listener.local_addr().unwrap().port();
    let (_rig, terminal, _) = start(&format!("connect = 'raw://localhost:{number}'"));
    Peer::accept(&listener).send("hello");
    terminal.expect("hello");
}
