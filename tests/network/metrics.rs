//! The Prometheus endpoint.

use serde_json::json;

use super::*;

fn get(address: SocketAddr) -> String {
    let scraper = Peer::connect(address);
    scraper.send("GET /metrics HTTP/1.1\r\n");
    scraper.send("Host: gateway\r\n\r\n");
    scraper.rest()
}

#[test]
fn a_scrape_shows_the_counters_of_every_port() {
    let address = new_address();
    let ports: String = (1..=32).map(|lu| pty_port(lu, "")).collect();
    let rig = Rig::start(&format!("metrics = '{address}'\n{ports}"));
    let (_line, _silent) = (rig.far_end(7), Peer::connect(address));
    rig.connect().ok(json!({ "op": "exec", "icode": 2, "icnwd": 7, "text": "HELLO" }));
    let response = get(address);
    assert!(response.starts_with("HTTP/1.1 200 OK\r\n"));
    assert!(response.contains("\nrtemux_port_bytes_out_total{lu=\"7\"} 7\n"), "{response}");
    assert_eq!(response.matches("\nrtemux_port_up{").count(), 32);
}

#[test]
fn a_scraper_outside_the_list_gets_nothing() {
    let address = new_address();
    let rig = Rig::start(&format!(
        "metrics = '{address}'\nmetrics-allow = '192.0.2.1'\n{}",
        pty_port(41, "")
    ));
    assert_eq!(Peer::connect(address).rest(), "");
    rig.await_log("`metrics-allow`");
}
