//! The least that a relay can do: one read and one write an event. It shows what the kernel alone
//! costs on this machine, and so how near to a target any relay could come.

use std::fs::File;
use std::io::{Read, Write};
use std::net::TcpListener;
use std::os::fd::OwnedFd;

use rtemux_testkit::rig::FarEnd;
use rustix::buffer::spare_capacity;
use rustix::event::epoll::{self, EventData, EventFlags};

/// The first argument by which the benchmark starts itself as this relay.
pub const FLAG: &str = "--be-bare";

/// `arguments` has a device and a port for each line.
pub fn relay(arguments: &[String]) -> ! {
    let join = |pair: &[String]| {
        let listener = TcpListener::bind(format!("127.0.0.1:{}", pair[1])).unwrap();
        let (client, _) = listener.accept().unwrap();
        client.set_nodelay(true).unwrap();
        [FarEnd::open(pair[0].as_ref()).file, OwnedFd::from(client).into()]
    };
    let ends: Vec<File> = arguments.chunks(2).flat_map(join).collect();
    let epoll = epoll::create(epoll::CreateFlags::CLOEXEC).unwrap();
    for (index, end) in (0..).zip(&ends) {
        epoll::add(&epoll, end, EventData::new_u64(index), EventFlags::IN).unwrap();
    }
    let (mut events, mut buffer) = (Vec::with_capacity(ends.len()), [0; 4096]);
    loop {
        epoll::wait(&epoll, spare_capacity(&mut events), None).unwrap();
        for from in events.drain(..).map(|event| event.data.u64() as usize) {
            let count = (&ends[from]).read(&mut buffer).unwrap();
            (&ends[from ^ 1]).write_all(&buffer[..count]).unwrap();
        }
    }
}
