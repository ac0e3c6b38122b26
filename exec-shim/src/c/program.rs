//! What RTE kept for a program between calls. Here each thread is a program.

use std::cell::RefCell;
use std::ffi::CString;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process;

use super::Registers;
use super::fault::Fault;
use crate::{Client, Error, Fields, Result};

thread_local! {
    static PROGRAM: RefCell<Program> = RefCell::default();
}

#[derive(Default)]
pub(super) struct Program {
    link: Option<Link>,
    pub priority: Option<u16>,
    /// How the last call ended.
    pub registers: Registers,
    pub error: Option<CString>,
    pub message: CString,
}

struct Link {
    client: Client,
    /// A forked child must not take its parent's replies.
    process: u32,
    /// Whether it has asked for locks or classes, which a new connection would not have.
    has_resources: bool,
}

impl Program {
    pub fn request(&mut self, request: impl Into<Fields>) -> Result<Fields> {
        let request = request.into();
        let (mut link, sent) = match self.link.take().filter(|link| link.process == process::id()) {
            Some(mut link) => match link.client.send(request.clone()) {
                // The daemon restarted between two calls, and nothing was lost by it.
                Err(Error::ConnectionLost(_)) if !link.has_resources => Link::open(request)?,
                sent => (link, sent),
            },
            None => Link::open(request)?,
        };
        let reply = sent.and_then(|id| link.client.receive(id));
        if matches!(reply, Ok(_) | Err(Error::Refused(_))) {
            self.link = Some(link);
        }
        reply
    }

    /// Like [`Self::request`], for one that may leave the connection with a lock or a class.
    pub fn acquire(&mut self, request: Fields) -> Result<Fields> {
        let reply = self.request(request)?;
        self.link.iter_mut().for_each(|link| link.has_resources = true);
        Ok(reply)
    }

    /// Keeps, for `rte_message`, the reason why a call did not do all that it was asked.
    pub fn explain(&mut self, reason: Option<&str>) {
        self.message =
            CString::new(reason.unwrap_or_default().replace('\0', "")).unwrap_or_default();
    }

    fn record(&mut self, outcome: &Result<Registers, Fault>) {
        self.registers = outcome.as_ref().map_or_else(Fault::registers, |&registers| registers);
        self.error = outcome.as_ref().err().and_then(|fault| CString::new(fault.code).ok());
        if let Err(fault) = outcome {
            self.explain(Some(&fault.message));
        }
    }
}

impl Link {
    fn open(first_request: Fields) -> Result<(Self, Result<crate::Id>)> {
        let mut client = Client::connect()?;
        let sent = client.send(first_request);
        Ok((Self { client, process: process::id(), has_resources: false }, sent))
    }
}

/// Makes a call for this thread's program. An error ends the process unless `no_abort`.
pub(super) fn call(
    no_abort: bool,
    body: impl Fn(&mut Program) -> Result<Registers, Fault>,
) -> Registers {
    let run = |program: &mut Program| {
        program.explain(None);
        let outcome = without_panic(|| body(program));
        program.record(&outcome);
        outcome
    };
    // `atexit` handlers run after the thread's storage has gone.
    match inspect(run).unwrap_or_else(|| run(&mut Program::default())) {
        Ok(registers) => registers,
        Err(fault) if no_abort => fault.registers(),
        Err(fault) => fault.abort(),
    }
}

pub(super) fn or_abort<T>(body: impl FnOnce() -> Result<T, Fault>) -> T {
    without_panic(body).unwrap_or_else(|fault| fault.abort())
}

/// Looks at this thread's program, unless it has ended or is in the middle of a call.
pub(super) fn inspect<T>(look: impl FnOnce(&mut Program) -> T) -> Option<T> {
    PROGRAM.try_with(|program| Some(look(&mut *program.try_borrow_mut().ok()?))).ok()?
}

fn without_panic<T>(body: impl FnOnce() -> Result<T, Fault>) -> Result<T, Fault> {
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|_| Err(Fault::internal()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_is_an_error_return_and_the_next_call_works() {
        let registers = call(true, |_| panic!("on purpose"));
        assert_eq!([registers.a.to_le_bytes(), registers.b.to_le_bytes()], [*b"MX  ", *b"04  "]);
        assert_eq!(call(false, |_| Ok(Registers::new(1, 2))).b, 2);
        assert_eq!(inspect(|program| program.error.clone()), Some(None));
    }
}
