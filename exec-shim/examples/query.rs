//! Asks an instrument a question and prints its answer: `query 41 '*IDN?'`.
//!
//! The port needs `echo = false`, or the instrument would hear its own answer.

use std::error::Error;
use std::process::ExitCode;
use std::time::Duration;

use rtexec::{Client, Exec, Target};

const PATIENCE: Duration = Duration::from_secs(5);

fn query(instrument: &Target, question: &str) -> Result<String, Box<dyn Error>> {
    let mut client = Client::connect()?;
    // Another program's read could otherwise take our answer. The lock goes with the client.
    client.lock([instrument])?;
    let mut call = |call: Exec| -> Result<_, Box<dyn Error>> {
        let reply = client.exec(call.timeout(PATIENCE))?;
        if reply.timed_out() {
            return Err(format!("{instrument}: {}", reply.reason.unwrap_or_default()).into());
        }
        Ok(reply)
    };
    call(Exec::write(instrument, question))?;
    Ok(call(Exec::read(instrument))?.text().into_owned())
}

fn main() -> ExitCode {
    let outcome = match &std::env::args().collect::<Vec<_>>()[..] {
        [_, lu, question] => lu.parse().map_err(Box::from).and_then(|lu| query(&lu, question)),
        _ => Err("usage: query LU QUESTION".into()),
    };
    match outcome {
        Ok(answer) => {
            println!("{answer}");
            ExitCode::SUCCESS
        }
        Err(error) => {
            eprintln!("query: {error}");
            ExitCode::FAILURE
        }
    }
}
