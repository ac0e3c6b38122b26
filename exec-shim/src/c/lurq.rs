//! LURQ: locking and unlocking LUs.

use super::fault::Fault;
use super::program::Program;
use super::{Argument, Registers};
use crate::{Error, Fields, Lu};

/// The bits of the option word.
const LOCK: u16 = 1;
pub(super) const NO_ABORT: u16 = 1 << 14;
const NO_WAIT_OR_ALL: u16 = 1 << 15;

pub(super) fn call(program: &mut Program, arguments: [Argument; 3]) -> Result<Registers, Fault> {
    let [option, lus, count] = arguments;
    let option = option.word("the option").map_err(unusable)?;
    let mut reply = match (option & LOCK != 0, option & NO_WAIT_OR_ALL != 0) {
        (true, no_wait) => program
            .acquire(Fields::op("lock").with("lus", listed(lus, count)?).with("wait", !no_wait)),
        (false, false) => program.request(Fields::op("unlock").with("lus", listed(lus, count)?)),
        (false, true) => program.request(Fields::op("unlock")),
    }?;
    Ok(Registers::new(reply.take("a").map_err(Error::bad_reply)?.unwrap_or(0), 0))
}

fn listed(lus: Argument, count: Argument) -> Result<Vec<Lu>, Fault> {
    let count = count.number("the count").map_err(unusable)?;
    let Ok(count @ 1..=255) = usize::try_from(count) else {
        return Err(Fault::new(b"LU03", format!("the count must be 1 to 255, not {count}")));
    };
    let lu = |number: i64| match u8::try_from(number) {
        Ok(lu @ 1..) => Ok(Lu(lu)),
        _ => Err(Fault::new(
            if number < 1 { b"LU03" } else { b"LU02" },
            format!("there is no LU {number}"),
        )),
    };
    lus.numbers("the list of LUs", count).map_err(unusable)?.into_iter().map(lu).collect()
}

/// LURQ has its own code for a bad parameter.
fn unusable(fault: Fault) -> Fault {
    Fault { code: *b"LU03", ..fault }
}
