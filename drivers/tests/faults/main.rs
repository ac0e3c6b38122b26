//! A seeded simulation of everything that can go wrong on a port, under every driver.
//!
//! The bench itself fails a session in which a ticket gets two replies or the port would spin.
//! `RTEMUX_TEST_EFFORT=100` runs a hundred times as many sessions.

#![allow(clippy::unwrap_used, reason = "a panic is how a test fails")]

mod audit;
mod session;

use std::panic::catch_unwind;

use rtemux_drivers::logical::registry;
use rtemux_testkit::wire::effort;

use session::Session;

const SESSIONS: usize = 10;
const STEPS: usize = 120;

fn for_each_session(play: fn(&'static str, u64)) {
    let first_failure = |driver| {
        let mut seeds = 0..(SESSIONS * effort()) as u64;
        seeds.find(|&seed| catch_unwind(|| play(driver, seed)).is_err()).map(|seed| (driver, seed))
    };
    let failures: Vec<_> = registry::all().filter_map(|kind| first_failure(kind.name)).collect();
    assert!(failures.is_empty(), "these drivers failed, with these seeds: {failures:?}");
}

#[test]
fn no_byte_is_lost_or_repeated_without_a_report() {
    for_each_session(|driver, seed| {
        let mut session = Session::new(driver, seed);
        (0..STEPS).for_each(|_| session.step());
        session.wind_down();
        session.audit();
    });
}

#[test]
fn every_request_ends_exactly_once_whatever_happens() {
    for_each_session(|driver, seed| {
        let mut session = Session::new(driver, seed);
        for _ in 0..STEPS {
            session.step();
            session.wild_step();
        }
        session.wind_down();
        session.check_that_the_port_still_works();
    });
}
