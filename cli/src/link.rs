//! The connection to the daemon.

use std::ops::{Deref, DerefMut};
use std::path::{Path, PathBuf};

use anyhow::Context;
use rtemux_protocol::report::PortReport;
use rtexec::{Client, Exec, Fields, Reply, Stream, StreamOptions, Target};

use crate::waiting::{Lookout, Wait};

/// Where the daemon is.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct Socket {
    /// The daemon's socket [default: $RTEMUX_SOCKET, or the system's daemon, or the user's]
    #[arg(long, global = true, value_name = "PATH", display_order = 900)]
    socket: Option<PathBuf>,
}

impl Socket {
    pub fn at(path: &Path) -> Self {
        Self { socket: Some(path.into()) }
    }

    /// The path that the command line gave.
    pub fn path(&self) -> Option<&Path> {
        self.socket.as_deref()
    }

    pub fn connect(&self) -> anyhow::Result<Link> {
        let client = self.socket.as_ref().map_or_else(Client::connect, Client::connect_to)?;
        Ok(Link { client, socket: self.clone(), lookout: None, holds_lock: false })
    }
}

/// A [`Client`] that tells the user what a slow request is waiting for.
pub struct Link {
    client: Client,
    socket: Socket,
    lookout: Option<Lookout>,
    holds_lock: bool,
}

impl Link {
    /// Runs `calls`, saying meanwhile if `target` is down, unplugged, locked or held.
    pub fn waiting_on<T>(&mut self, target: &Target, calls: impl FnOnce(&mut Client) -> T) -> T {
        self.watch(Some(target));
        let result = calls(&mut self.client);
        self.watch(None);
        result
    }

    /// Makes an EXEC call to `target`.
    pub fn exec_on(&mut self, target: &Target, call: Exec) -> anyhow::Result<Reply> {
        Ok(self.waiting_on(target, |client| client.exec(call))?)
    }

    /// Makes any request, with `target` as its `lu`.
    pub fn request_on(&mut self, target: &Target, request: Fields) -> anyhow::Result<Fields> {
        Ok(self.waiting_on(target, |client| client.request(request.with("lu", target)))?)
    }

    /// Locks `target` for as long as this connection lasts.
    pub fn reserve(&mut self, target: &Target) -> anyhow::Result<()> {
        self.waiting_on(target, |client| client.lock([target]))?;
        self.holds_lock = true;
        Ok(())
    }

    pub fn ports(&mut self) -> anyhow::Result<Vec<PortReport>> {
        Ok(self.client.request(Fields::op("ports"))?.require("ports")?)
    }

    pub fn port(&mut self, target: &Target) -> anyhow::Result<PortReport> {
        let mut reply = self.client.request(Fields::op("ports").with("lu", target))?;
        let mut ports: Vec<_> = reply.require("ports")?;
        ports.pop().with_context(|| format!("{target} has no port"))
    }

    /// Waits for `target`'s line, and becomes it.
    pub fn into_stream(mut self, target: &Target, how: StreamOptions) -> anyhow::Result<Stream> {
        self.watch(Some(target));
        Ok(self.client.into_stream(target, how)?)
    }

    fn watch(&mut self, target: Option<&Target>) {
        let lookout = self.lookout.get_or_insert_with(|| Lookout::start(self.socket.clone()));
        lookout.watch(target.cloned().map(|target| Wait { target, holds_lock: self.holds_lock }));
    }
}

impl Deref for Link {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl DerefMut for Link {
    fn deref_mut(&mut self) -> &mut Client {
        &mut self.client
    }
}
