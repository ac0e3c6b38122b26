//! Damaged requests, against the real daemon.

use rtemux_testkit::fuzz;
use rtemux_testkit::rig::{Rig, pty_port};
use serde_json::json;

const REQUESTS: [&str; 14] = [
    r#"{"id":1,"op":"exec","icode":2,"icnwd":41,"text":"HELLO\u00e9","len":-3,"priority":7}"#,
    r#"{"id":"r","op":"exec","icode":1,"icnwd":297,"len":40,"timeout":"1ms","encoding":"base64"}"#,
    r#"{"op":"exec","icode":3,"icnwd":1065,"ipr":-20344}"#,
    r#"{"op":"exec","icode":13,"lu":"console"}"#,
    r#"{"op":"exec","icode":20,"lu":0,"class":0,"base64":"AAEC","p1":-1,"p2":32767}"#,
    "{\"op\":\"exec\",\"icode\":17,\"lu\":42,\"class\":0,\"len\":9}\n{\"op\":\"exec\",\"icode\":21,\"class\":40961}",
    r#"{"op":"set","lu":42,"settings":{"baud":19200,"flow":"etx-ack","flow-block":2,"timeout":"3s"}}"#,
    r#"{"op":"set","lu":41,"settings":{"driver":"hp264x","charset":"cp437","buffered":true,"pace":1}}"#,
    "{\"op\":\"lock\",\"lus\":[41,\"console\",42],\"wait\":false}\n{\"op\":\"unlock\",\"lus\":[41]}",
    "{\"id\":2,\"op\":\"monitor\",\"lu\":41,\"history\":false}\n{\"op\":\"cancel\",\"target\":2}",
    "{\"op\":\"down\",\"lu\":41,\"only\":true}\n{\"op\":\"up\",\"lu\":41}",
    r#"{"op":"assign","lu":50,"eqt":1,"subchannel":4}"#,
    r#"{"op":"iocs","lu":43,"function":160,"text":"X","line":5,"column":10}"#,
    r#"{"op":"station-open","lu":44,"address":"1A"}"#,
];

/// Whatever came before it, the next request on the same connection is understood.
#[test]
fn fuzz_requests() {
    let ports = [
        pty_port(41, "name = \"console\""),
        pty_port(42, "driver = \"raw\""),
        pty_port(43, "driver = \"drvc14\"\nperipheral = \"vdt15\""),
        pty_port(44, "driver = \"bmulti\""),
    ];
    let mut rig = Rig::prepare(&ports.concat());
    let mut daemon = rig.daemon_command();
    daemon.env("RTEMUX_LOG", "error");
    rig.launch(daemon);
    let rig = rig.without_deadline();
    fuzz::run(&REQUESTS.map(str::as_bytes), |input, _| {
        let mut client = rig.connect();
        // A few lines at most, or the client would have to read while it writes.
        let lines: Vec<_> = input.split(|&byte| byte == b'\n').take(8).collect();
        client.send_bytes(&[&lines.join(&b'\n')[..], b"\n"].concat());
        client.send(json!({ "id": "the last", "op": "exec", "icode": 13, "lu": 0 }));
        assert_eq!(client.receive_where(|reply| reply["id"] == "the last")["a"], 0);
    });
}
