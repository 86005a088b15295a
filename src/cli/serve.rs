//! `ampda serve` and `ampda worker`: the same process, with or without the API.

use std::io::Write;
use std::net::{SocketAddr, ToSocketAddrs};
use std::process::ExitCode;

use clap::Args;
use futures_util::future::OptionFuture;
use tokio::net::{TcpListener, TcpSocket};
use tokio_util::sync::CancellationToken;

use super::flags::{Admission, Caps, Logs, Solving, Storage};
use super::machine;
use crate::api::{self, Role};
use crate::store::{self, Store};
use crate::worker::{self, Memory, Pool, Webhooks};

const BAD_FLAGS: u8 = 2;
const BACKLOG: u32 = 4096;
/// For files and DNS. Parsing and solving have threads of their own.
const IO_THREADS: usize = 64;

#[derive(Args)]
pub struct ServeArgs {
    /// The address to serve on. Port 0 picks a free one
    #[arg(long, env = "AMPDA_LISTEN", default_value = "127.0.0.1:8080")]
    #[arg(value_parser = address, value_name = "ADDRESS")]
    listen: SocketAddr,
    #[command(flatten)]
    common: Common,
    #[command(flatten)]
    caps: Caps,
}

#[derive(Args)]
pub struct WorkerArgs {
    /// The address for /healthz, /readyz and /metrics [default: none]
    #[arg(long, env = "AMPDA_LISTEN", value_parser = address, value_name = "ADDRESS")]
    listen: Option<SocketAddr>,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
struct Common {
    #[command(flatten)]
    storage: Storage,
    #[command(flatten)]
    solving: Solving,
    #[command(flatten)]
    admission: Admission,
    #[command(flatten)]
    logs: Logs,
}

/// A process, as its flags describe it.
struct Node {
    role: Role,
    listen: Option<SocketAddr>,
    store: store::Config,
    workers: worker::Config,
    memory: Memory,
    api: api::Config,
}

pub fn serve(args: ServeArgs) -> ExitCode {
    launch(Node::new(Role::Api, Some(args.listen), &args.common, &args.caps))
}

/// A worker takes no requests, so the limits on them never apply.
pub fn worker(args: WorkerArgs) -> ExitCode {
    launch(Node::new(Role::Worker, args.listen, &args.common, &Caps::default()))
}

fn launch(node: Result<Node, String>) -> ExitCode {
    let outcome = node.map_err(|cause| (cause, BAD_FLAGS.into())).and_then(|node| {
        machine::return_freed_memory(node.memory.total());
        let mut builder = tokio::runtime::Builder::new_multi_thread();
        let runtime = builder.enable_all().max_blocking_threads(IO_THREADS).build();
        let runtime =
            runtime.map_err(|cause| (format!("cannot start threads: {cause}"), ExitCode::FAILURE))?;
        let outcome = runtime.block_on(node.run());
        // A solve that was handed back may still be in its last iteration.
        runtime.shutdown_background();
        outcome.map_err(|cause| (cause, ExitCode::FAILURE))
    });
    outcome.map_or_else(
        |(cause, code)| {
            eprintln!("error: {cause}");
            code
        },
        |()| ExitCode::SUCCESS,
    )
}

impl Node {
    fn new(role: Role, listen: Option<SocketAddr>, common: &Common, caps: &Caps) -> Result<Self, String> {
        let Common { storage, solving, admission, logs } = common;
        let keys = admission.keys()?;
        let exposed =
            listen.filter(|address| role == Role::Api && !address.ip().to_canonical().is_loopback());
        if let Some(address) = exposed.filter(|_| keys.is_empty() && !admission.no_auth) {
            return Err(format!(
                "anyone who can reach {address} could use the service: set --api-keys, or --no-auth to allow that"
            ));
        }
        let workers = solving.config(storage)?;
        if role == Role::Worker && workers.slots == 0 {
            return Err("a worker process needs --workers 1 or more".into());
        }
        let stranger = workers.webhooks.iter().flat_map(Webhooks::owners).find(|name| !keys.has_owner(name));
        // A worker may be given no keys, or only one for its metrics, so it cannot be sure.
        if let Some(name) = stranger.filter(|_| role == Role::Api) {
            return Err(format!(
                "--webhook-secrets names {name:?}, but no API key has that name (--api-keys)"
            ));
        }
        let api = admission.config(keys, caps)?;
        logs.install()?;
        if let Some(name) = stranger {
            tracing::warn!(
                name,
                "--webhook-secrets names a key that this worker was not given: check its spelling"
            );
        }
        Ok(Self { role, listen, store: storage.config(caps), workers, memory: solving.memory(), api })
    }

    async fn run(self) -> Result<(), String> {
        machine::allow_many_open_files();
        let stopping = stop_on_signal().map_err(|cause| format!("cannot listen for signals: {cause}"))?;
        let bound = |address| {
            bind(address).map_err(|cause| format!("cannot listen on {address} (--listen): {cause}"))
        };
        let listener = self.listen.map(bound).transpose()?;
        let Some(store) = stopping.run_until_cancelled(Store::open(self.store)).await else { return Ok(()) };
        let store = store.map_err(|cause| cause.to_string())?;

        let (slots, memory_budget) = (self.workers.slots, self.memory.total());
        tracing::info!(version = env!("CARGO_PKG_VERSION"), workers = slots, memory_budget, "started");
        let (pool, tasks) = Pool::start(store.clone(), self.memory, self.workers);
        // A worker's port stays open to the end, for probes and for the last scrape of its metrics.
        let takes_jobs = self.role == Role::Api;
        let closing = if takes_jobs { stopping.clone() } else { CancellationToken::new() };
        let http = listener.map(|(listener, address)| {
            let send_timeout = self.api.send_timeout;
            let router = api::router(self.role, self.api, pool, stopping.clone());
            // Scripts wait for this line. If nobody reads it, that is no reason to stop.
            let _ = writeln!(std::io::stdout(), "listening on http://{address}");
            tokio::spawn(api::serve(listener, router, send_timeout, closing))
        });
        stopping.cancelled().await;
        tracing::info!("stopping");
        tasks.stop(OptionFuture::from(http.filter(|_| takes_jobs))).await;
        store.close().await;
        Ok(())
    }
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let found = text.to_socket_addrs().ok().and_then(|addresses| addresses.min_by_key(SocketAddr::is_ipv6));
    found.ok_or("expected HOST:PORT, such as 127.0.0.1:8080".into())
}

fn bind(address: SocketAddr) -> std::io::Result<(TcpListener, SocketAddr)> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    // On Windows this option would let another program take the port.
    socket.set_reuseaddr(cfg!(unix))?;
    socket.bind(address)?;
    let address = socket.local_addr()?;
    Ok((socket.listen(BACKLOG)?, address))
}

/// A token that SIGTERM or Ctrl-C sets.
fn stop_on_signal() -> std::io::Result<CancellationToken> {
    #[cfg(unix)]
    let (mut terminate, mut interrupt) = {
        use tokio::signal::unix::{SignalKind, signal};
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?)
    };
    #[cfg(windows)]
    let (mut terminate, mut interrupt) =
        (tokio::signal::windows::ctrl_close()?, tokio::signal::windows::ctrl_c()?);
    let stopping = CancellationToken::new();
    let guard = stopping.clone().drop_guard();
    tokio::spawn(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
        drop(guard);
    });
    Ok(stopping)
}
