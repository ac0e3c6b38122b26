//! LU locks, against the real daemon.

use std::time::Duration;

use rtemux_testkit::rig::{Rig, pty_port, wait_until};
use rtexec::{Class, Client, Exec, Fields, Id, Reply};
use serde_json::json;

fn rig() -> Rig {
    let terminal = pty_port(20, "driver = \"hp264x\"\nleft-tape = 21");
    Rig::start(&(pty_port(41, "name = \"meter\"") + &pty_port(42, "") + &terminal))
}

fn clients<const N: usize>(rig: &Rig) -> [Client; N] {
    [(); N].map(|()| Client::connect_to(rig.socket()).expect("the daemon"))
}

fn lock(lus: &[u8]) -> Fields {
    Fields::op("lock").with("lus", lus)
}

/// Whether a request is still unanswered, though a later one has been.
fn waits(client: &mut Client, request: Id) -> bool {
    client.status(42).expect("a status");
    client.receive_timeout(request, Duration::ZERO).expect("no refusal").is_none()
}

#[test]
fn other_programs_wait_while_the_owner_goes_on() {
    let rig = rig();
    let (terminal, [mut owner, mut other]) = (rig.far_end(41), clients(&rig));
    owner.lock(["meter"]).unwrap();
    let write = other.send(Exec::write(41, "THEIRS").priority(1)).unwrap();
    other.submit(Class::NEW, Exec::write(41, "BY CLASS")).unwrap();
    other.status(41).unwrap();

    owner.write(41, "MINE").unwrap();
    owner.submit(Class::NEW, Exec::write(41, "MINE TOO")).unwrap();
    terminal.expect("MINE\r\nMINE TOO\r\n");
    assert!(waits(&mut other, write));

    owner.unlock([41]).unwrap();
    assert_eq!(Reply::try_from(other.receive(write).unwrap()).unwrap().log, 6);
    terminal.expect("THEIRS\r\nBY CLASS\r\n");
}

#[test]
fn a_lock_takes_all_its_lus_or_none() {
    let rig = rig();
    let [mut first, mut second, mut third] = clients(&rig);
    assert!(first.try_lock([41]).unwrap());
    assert!(!second.try_lock([42, 41]).unwrap());
    let both = second.send(lock(&[42, 41])).unwrap();
    assert!(waits(&mut second, both));
    assert!(third.try_lock([42]).unwrap());

    first.unlock_all().unwrap();
    assert!(waits(&mut second, both));
    third.unlock_all().unwrap();
    assert_eq!(second.receive(both).unwrap().get("a"), Some(&json!(0)));
    assert!(!first.try_lock([41]).unwrap() && !third.try_lock([42]).unwrap());
}

#[test]
fn locks_go_with_their_owner_and_pass_to_waiters_in_order() {
    let rig = rig();
    let [mut owner, mut leaver, mut next, mut last] = clients(&rig);
    owner.lock([41, 42]).unwrap();
    let [_, turn, last_turn] = [&mut leaver, &mut next, &mut last].map(|client| {
        let id = client.send(lock(&[41])).unwrap();
        assert!(waits(client, id));
        id
    });
    drop((leaver, owner));
    next.receive(turn).unwrap();
    assert!(waits(&mut last, last_turn));
    assert!(next.try_lock([42]).unwrap());
    drop(next);
    last.receive(last_turn).unwrap();
}

#[test]
fn a_cancelled_wait_takes_no_lock() {
    let rig = rig();
    let [mut owner, mut other] = clients(&rig);
    owner.lock([41]).unwrap();
    let wait = other.send(lock(&[41])).unwrap();
    assert!(other.cancel(wait).unwrap());
    owner.unlock_all().unwrap();
    assert!(owner.try_lock([41]).unwrap());
}

#[test]
fn a_lock_is_on_one_device_of_a_terminal_and_on_every_lu_of_that_device() {
    let rig = rig();
    let [mut owner, mut other] = clients(&rig);
    let eqt = rig.port(20)["eqt"].clone();
    rig.connect().ok(json!({ "op": "assign", "lu": 8, "eqt": eqt, "subchannel": 1 }));
    owner.lock([21]).unwrap();
    assert!(other.try_lock([20]).unwrap());
    assert!(!other.try_lock([8]).unwrap());
}

#[test]
fn a_time_limit_runs_while_the_lu_is_locked() {
    let rig = rig();
    let [mut owner, mut other] = clients(&rig);
    owner.lock([41]).unwrap();
    let reply = other.exec(Exec::write(41, "LATE").timeout(Duration::from_millis(20))).unwrap();
    assert!(reply.timed_out() && reply.log == 0, "{reply:?}");
    drop(owner);
    wait_until("the lock to go", || other.try_lock([41]).unwrap());
    assert_eq!(rig.port(41)["counters"]["bytes_out"], 0);
}

#[test]
fn the_errors_are_rtes() {
    let rig = rig();
    let (mut owner, mut other) = (rig.connect(), rig.connect());
    owner.ok(json!({ "op": "lock", "lus": [41] }));
    owner.refused(json!({ "op": "lock", "lus": [42] }), "LU01");
    assert_eq!(owner.ok(json!({ "op": "lock", "lus": [41, 42], "wait": false }))["a"], 0);

    for (lus, code) in
        [(json!([9]), "LU02"), (json!([256]), "LU02"), (json!([0]), "LU03"), (json!([]), "LU03")]
    {
        other.refused(json!({ "op": "lock", "lus": lus }), code);
    }
    other.refused(json!({ "op": "unlock", "lus": [41] }), "LU03");
    other.ok(json!({ "op": "unlock" }));
    assert_eq!(other.ok(json!({ "op": "lock", "lus": [41], "wait": false }))["a"], 1);
}
