//! lpd queues.

use serde_json::json;

use super::*;

fn job(queue: &str, text: &str) -> String {
    format!("\x02{queue}\n\x023 cfA\nHh\n\0\x03{} dfA\n{text}\0", text.len())
}

fn ask(address: SocketAddr, line: impl AsRef<[u8]>) -> String {
    let client = Peer::connect(address);
    client.send(line);
    client.rest()
}

#[test]
fn ports_share_an_address_and_the_queues_name_picks_one() {
    let address = new_address();
    let rig = Rig::start(
        &[(41, "aux1?crlf'"), (42, "aux2'"), (43, "private'\nallow = '192.0.2.1'")]
            .map(|(lu, queue)| pty_port(lu, &format!("listen = 'lpd://{address}/{queue}")))
            .concat(),
    );
    for (lu, queue, printed) in [(41, "aux1", "page\r\n"), (42, "AUX2", "page\n")] {
        let (printer, client) = (rig.far_end(lu), Peer::connect(address));
        client.send(job(queue, "page\n"));
        client.expect([0; 5]);
        printer.expect(printed);
        printer.send("READY");
        client.finish();
        assert_eq!(client.rest(), "");
    }
    assert_eq!(ask(address, "\x03aux1\n"), "aux1 is ready\n");
    assert_eq!(ask(address, "\x02private\n"), "\x01");
    assert_eq!(ask(address, "\x04\x1b[2J\n"), "there is no queue \"\\x1b[2J\"\n");
}

#[test]
fn jobs_wait_their_turn_even_with_takeover() {
    let (rig, printer, address) = start("listen = 'lpd://@/lp'\ntakeover = true");
    let first = Peer::connect(address);
    first.send("\x02lp\n\x036 dfA\none");
    printer.expect("one");
    let [second, quitter, third] =
        [job("lp", "two"), "\x02lp\n".into(), job("lp", "three")].map(|job| {
            let client = Peer::connect(address);
            client.send(job);
            client
        });
    await_service(&rig, "jobs waiting: 3");
    [&second, &quitter, &third].into_iter().for_each(Peer::finish);
    await_service(&rig, "jobs waiting: 2");
    assert!(ask(address, "\x03lp\n").starts_with("lp is held as a stream by lpd client"));

    first.send("ONE\0");
    first.finish();
    printer.expect("ONEtwothree");
    assert_eq!(third.rest(), "\0".repeat(5));
}

#[test]
fn a_job_waits_for_a_lock() {
    let (rig, printer, address) = start("listen = 'lpd://@/lp'");
    let mut program = rig.connect();
    program.ok(json!({ "op": "lock", "lus": [41] }));
    let client = Peer::connect(address);
    client.send(job("lp", "page"));
    await_service(&rig, "jobs waiting: 1");
    program.ok(json!({ "op": "unlock" }));
    printer.expect("page");
}

#[test]
fn malformed_and_silent_clients_harm_nobody() {
    let (rig, printer, address) = start("listen = 'lpd://@/lp'");
    assert_eq!(ask(address, "GET / HTTP/1.0\n"), "");
    assert_eq!(ask(address, [2; 1024]), "");
    assert_eq!(ask(address, "\x02lp\n\x03many dfA\n"), "\0\x01");
    rig.await_log("malformed lpd");

    let silent: Vec<_> = (0..100).map(|_| Peer::connect(address)).collect();
    let client = Peer::connect(address);
    client.send(job("lp", "page"));
    printer.expect("page");
    assert_eq!(silent[0].rest(), "");
}
