//! Everything about one port.

use rtemux_protocol::Escaped;
use rtemux_protocol::report::{Counters, LineReport, PortReport, RequestReport, UnitReport};

use super::{remarks, speed_and_format};
use crate::decode::{self, count};

/// What is left of 80 columns after a label.
const WIDTH: usize = 66;

pub const HOLDING_SENDER: &str = "we are holding the device's output, until some input is read";

/// Labelled lines, harmless to print.
pub fn lines(port: &PortReport) -> Vec<String> {
    let line = &port.line;
    let name = port.name.as_ref().map(|name| format!(" ({})", Escaped(name))).unwrap_or_default();
    let mut sheet = Sheet(vec![format!("{}{name}: {}", port.lu, port.state())]);
    sheet.add("Waiting", remarks(port));
    sheet.add("Device", [&port.device]);
    sheet.add("Absent", &port.absent);
    sheet.add("Driver", [&line.driver]);
    sheet.add("", fill(decode::members(&line.detail)));
    sheet.add("Line", [format!("{}, {}", speed_and_format(line), line.connection)]);
    sheet.add("Signals on", [or_none(line.signals.join(" "))]);
    sheet.add("Flow", flow(line));
    sheet.add("Changed", fill(decode::members(&line.changed)));
    sheet.add("Services", &port.services);
    sheet.add("Stream", port.holder.iter().map(|holder| format!("held by {holder}")));
    sheet.add("Units", port.units.iter().map(unit));
    sheet.add("Queue", queue(line));
    sheet.add("Type-ahead", [count(line.typeahead, "byte")]);
    sheet.add("Traffic", fill(traffic(&line.counters)));
    sheet.add("Errors", fill(errors(&line.counters)));
    sheet.add("Last error", &line.last_error);
    sheet.add("EQT", [port.eqt.to_string()]);
    sheet.add("  word 4", [decode::eqt4(line.eqt4)]);
    sheet.add("  word 5", [line.status.to_string()]);
    sheet.add("  word 14", [format!("time-out {}", line.timeout.as_deref().unwrap_or("none"))]);
    sheet.add("  word 22", [decode::enable_word(line.enable_word)]);
    sheet.0
}

struct Sheet(Vec<String>);

impl Sheet {
    /// Adds nothing if there are no `values`.
    fn add(&mut self, mut label: &str, values: impl IntoIterator<Item: AsRef<[u8]>>) {
        for value in values {
            self.0.push(format!("  {:<11} {}", std::mem::take(&mut label), Escaped(value)));
        }
    }
}

fn flow(line: &LineReport) -> Vec<String> {
    let mut lines = vec![format!("output {}, input {}", line.flow_out, line.flow_in)];
    if let Some(cause) = &line.held_by {
        lines.push(format!("the device is holding our output, by {cause}"));
    }
    if line.holding_sender {
        lines.push(HOLDING_SENDER.into());
    }
    lines
}

fn unit(unit: &UnitReport) -> String {
    let state = if unit.down { "down" } else { "up" };
    let lock = unit.locked_by.as_ref().map(|owner| format!(", locked by {owner}"));
    format!("{}: subchannel {}, {state}{}", unit.lu, unit.subchannel, lock.unwrap_or_default())
}

fn queue(line: &LineReport) -> Vec<String> {
    let mut lines: Vec<_> = line.queue.iter().map(request).collect();
    match line.queued.saturating_sub(lines.len()) {
        0 if lines.is_empty() => lines.push("empty".into()),
        0 => {}
        unlisted => lines.push(format!("and {unlisted} more")),
    }
    lines
}

pub fn request(request: &RequestReport) -> String {
    let RequestReport { ticket, client, what, priority, subchannel, .. } = request;
    let state = if request.active { "active" } else { "waiting" };
    let unit = if *subchannel == 0 { String::new() } else { format!(", subchannel {subchannel}") };
    format!("#{ticket} {state}: {what} (client {client}, priority {priority}{unit})")
}

fn traffic(counters: &Counters) -> Vec<String> {
    vec![
        count(counters.bytes_in, "byte") + " in",
        count(counters.bytes_out, "byte") + " out",
        count(counters.reads, "read"),
        count(counters.writes, "write"),
        count(counters.controls, "control"),
        format!("{} flushed", counters.flushed),
    ]
}

/// The counters of things that went wrong, each with what it counts.
pub fn mishaps(counters: &Counters) -> [(u64, &'static str); 8] {
    [
        (counters.timeouts, "time-out"),
        (counters.parity_errors, "parity error"),
        (counters.framing_errors, "framing error"),
        (counters.overruns, "overrun"),
        (counters.breaks, "break"),
        (counters.dropped, "dropped byte"),
        (counters.truncated, "truncated record"),
        (counters.disconnects, "disconnect"),
    ]
}

pub fn errors(counters: &Counters) -> Vec<String> {
    let seen = mishaps(counters).into_iter().filter(|&(times, _)| times > 0);
    let seen: Vec<_> = seen.map(|(times, what)| count(times, what)).collect();
    if seen.is_empty() { vec!["none".into()] } else { seen }
}

pub fn or_none(text: String) -> String {
    if text.is_empty() { "none".into() } else { text }
}

/// Joins `items` with commas, on as few lines as they fit.
fn fill(items: Vec<String>) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.len() + 2 + item.len() <= WIDTH => *line += &format!(", {item}"),
            _ => lines.push(item),
        }
    }
    lines
}
