//! Replies that come later: from a ticket to a line on its client's connection.

use rtemux_drivers::{Charset, ClientId, Completion, Outcome, Ticket};
use rtemux_protocol::{Error, Fields};

use super::Server;
use crate::lines::Unit;
use crate::reactor::LineId;
use crate::socket::{Encoding, Id, Pending};

/// Who is asking, and what they call the request.
pub struct Asker {
    pub client: ClientId,
    pub id: Id,
}

/// What an operation comes to.
pub enum Handled {
    Now(Fields),
    /// A ticket has been issued, and [`Server::reply`] will follow.
    Later,
}

impl Handled {
    pub fn done() -> Self {
        Self::Now(Fields::new())
    }
}

impl Server {
    /// A ticket that no reply is owed for.
    pub(super) fn new_ticket(&mut self, client: ClientId) -> Ticket {
        self.last_ticket += 1;
        Ticket { client, number: self.last_ticket }
    }

    /// Promises a reply. `weight` is how much data is held meanwhile.
    pub(super) fn promise(&mut self, asker: &Asker, encoding: Encoding, weight: usize) -> Ticket {
        let ticket = self.new_ticket(asker.client);
        if let Some(client) = self.clients.get_mut(&asker.client) {
            client.expect(ticket.number, Pending { id: asker.id.clone(), encoding, weight });
        }
        ticket
    }

    /// Keeps a promise.
    pub(super) fn reply(&mut self, ticket: Ticket, outcome: Result<Fields, Error>) {
        self.reply_with(ticket, |_| outcome);
    }

    pub(super) fn reply_with(
        &mut self,
        ticket: Ticket,
        outcome: impl FnOnce(Encoding) -> Result<Fields, Error>,
    ) {
        let Some(client) = self.wake_client(ticket.client) else { return };
        let Some(Pending { id, encoding, .. }) = client.settle(ticket.number) else { return };
        match outcome(encoding) {
            Ok(fields) => client.send(&id, &fields),
            Err(error) => client.refuse(&id, &error),
        }
    }

    /// Ends the requests that wait here and not in a port's queue, if `wanted` picks them by their
    /// ticket and the units that they wait for. Says how many there were.
    pub(super) fn cancel_waits(
        &mut self,
        error: &Error,
        wanted: impl Fn(Ticket, &[Unit]) -> bool,
    ) -> usize {
        let locks = self.lock_requests.extract_if(.., |it| wanted(it.ticket, &it.units));
        let mut tickets: Vec<_> = locks.map(|it| it.ticket).collect();
        tickets.extend(self.classes.withdraw(wanted));
        tickets.iter().for_each(|&ticket| self.reply(ticket, Err(error.clone())));
        tickets.len()
    }

    /// Passes on what a port has to say about a ticket.
    pub(super) fn deliver(&mut self, line: LineId, ticket: Ticket, outcome: Outcome) {
        let charset = self.lines[line].port.settings().charset;
        if self.classes.awaits(ticket) {
            return self.complete_class_request(ticket, charset, outcome);
        }
        let has_data = matches!(&outcome, Outcome::Completed(Completion { data: Some(_), .. }));
        self.reply_with(ticket, |encoding| match outcome {
            Outcome::Completed(completion) => Ok(describe(completion, encoding, charset)),
            Outcome::Answered { data: None, fields } => Ok(fields),
            Outcome::Answered { data: Some(data), fields } => {
                Ok(fields.with_payload(encoding.payload(charset, data)))
            }
            Outcome::Refused(error) => Err(error),
        });
        if has_data {
            self.restrain(ticket.client);
        }
    }
}

/// The reply to an EXEC call.
pub fn describe(completion: Completion, encoding: Encoding, charset: Charset) -> Fields {
    let Completion { status, log, data, truncated, overflow, reason, fields } = completion;
    let mut reply = Fields::new().with("a", status).with("b", log);
    if let Some(data) = data {
        reply = reply.with_payload(encoding.payload(charset, data));
    }
    reply.set("truncated", truncated.then_some(true));
    reply.set("overflow", overflow.then_some(true));
    reply.set("reason", reason);
    reply.extend(fields);
    reply
}
