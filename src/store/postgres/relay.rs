//! Carries changes between processes, with LISTEN and NOTIFY on one connection.
//!
//! A change is sent after its commit and not as part of it, because PostgreSQL commits transactions that
//! notify one at a time. So a process that dies in between loses it, which the listeners' polling makes good.

use std::str::FromStr;
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgListener, PgPoolOptions};
use sqlx::{Executor, PgPool};
use tokio::sync::{mpsc, watch};
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;

use super::{DROP_DEAD_PEERS, RECONNECT, REPLY_TIMEOUT, within};
use crate::store::{Change, Changes, new_id};

/// Each process has one session of this name.
pub const APPLICATION_NAME: &str = "ampda listener";
const CHANNEL: &str = "ampda";
/// PostgreSQL takes less than 8,000 bytes, and the sender's id needs some.
const LONGEST_MESSAGE: usize = 7900;
/// After this long without traffic, the connection is tested.
const QUIET: Duration = Duration::from_secs(5);
const COMMITS_AT_ONCE: usize = 1024;

#[derive(Clone)]
pub struct Relay {
    outgoing: mpsc::UnboundedSender<Vec<Change>>,
    connected: watch::Receiver<bool>,
    closing: CancellationToken,
}

impl Relay {
    /// Returns once it is listening, so that no later change is missed.
    pub async fn start(url: &str, changes: Changes) -> sqlx::Result<Self> {
        let options = PgConnectOptions::from_str(url)?.application_name(APPLICATION_NAME);
        let (outgoing, queue) = mpsc::unbounded_channel();
        let (connected, closing) = (watch::Sender::new(true), CancellationToken::new());
        let relay = Self { outgoing, connected: connected.subscribe(), closing: closing.clone() };
        let courier = Courier { id: new_id(), options, queue, changes, connected, closing };
        let listener = courier.listen().await?;
        tokio::spawn(courier.run(listener));
        Ok(relay)
    }

    /// Tells the other processes.
    pub fn send(&self, changes: Vec<Change>) {
        if !changes.is_empty() {
            let _ = self.outgoing.send(changes);
        }
    }

    /// Returns when the connection is down, which is the first sign that the database is away.
    pub async fn disconnected(&self) {
        let _ = self.connected.clone().wait_for(|connected| !connected).await;
    }

    /// Returns once what was waiting has been sent.
    pub async fn close(&self) {
        self.closing.cancel();
        self.outgoing.closed().await;
    }
}

struct Courier {
    /// Tells this process's own messages, which come back to it, from the others'.
    id: String,
    options: PgConnectOptions,
    queue: mpsc::UnboundedReceiver<Vec<Change>>,
    changes: Changes,
    connected: watch::Sender<bool>,
    closing: CancellationToken,
}

impl Courier {
    async fn run(mut self, mut listener: PgListener) {
        while let Err(error) = self.exchange(listener).await {
            tracing::warn!(%error, "lost the connection to PostgreSQL");
            self.connected.send_replace(false);
            let closing = self.closing.clone();
            let Some(restored) = closing.run_until_cancelled(self.reconnect()).await else { return };
            listener = restored;
            self.connected.send_replace(true);
            tracing::info!("connected to PostgreSQL again");
        }
    }

    async fn listen(&self) -> sqlx::Result<PgListener> {
        // A listener needs a pool. Each gets its own, so that a connection that hangs is in nobody's way.
        let options = PgPoolOptions::new().max_connections(1).idle_timeout(None).max_lifetime(None);
        let pool: PgPool = options.connect_lazy_with(self.options.clone());
        within(REPLY_TIMEOUT, async {
            let mut listener = PgListener::connect_with(&pool).await?;
            listener.eager_reconnect(false);
            listener.execute(DROP_DEAD_PEERS).await?;
            listener.listen(CHANNEL).await?;
            Ok(listener)
        })
        .await
    }

    /// Neither side can know what it has missed, so both are told to look at everything.
    async fn reconnect(&mut self) -> PgListener {
        loop {
            let attempt = async {
                let mut listener = self.listen().await?;
                self.notify(&mut listener, &[Change::Unknown]).await.map(|()| listener)
            };
            let outcome = attempt.await;
            self.changes.publish([Change::Unknown]);
            match outcome {
                Ok(listener) => return listener,
                Err(error) => tracing::debug!(%error, "cannot listen to PostgreSQL"),
            }
            sleep(RECONNECT).await;
            while self.queue.try_recv().is_ok() {}
        }
    }

    /// Sends and receives until the connection fails, or the store is closed.
    async fn exchange(&mut self, mut listener: PgListener) -> sqlx::Result<()> {
        let mut commits = Vec::new();
        loop {
            tokio::select! {
                count = self.queue.recv_many(&mut commits, COMMITS_AT_ONCE) => {
                    if count == 0 {
                        return Ok(());
                    }
                    let changes: Vec<_> = commits.drain(..).flatten().collect();
                    self.notify(&mut listener, &changes).await?;
                }
                notification = listener.try_recv() => {
                    let closed = || std::io::Error::from(std::io::ErrorKind::ConnectionAborted);
                    self.changes.publish(decode(&self.id, notification?.ok_or_else(closed)?.payload()));
                }
                () = sleep(QUIET) => within(REPLY_TIMEOUT, listener.execute("SELECT")).await.map(drop)?,
                () = self.closing.cancelled(), if self.queue.is_empty() => return Ok(()),
            }
        }
    }

    async fn notify(&self, listener: &mut PgListener, changes: &[Change]) -> sqlx::Result<()> {
        let query = sqlx::query("SELECT pg_notify($1, message) FROM unnest($2) AS message");
        let query = query.bind(CHANNEL).bind(encode(&self.id, changes));
        within(REPLY_TIMEOUT, query.execute(listener)).await.map(drop)
    }
}

/// Messages that each hold the sender's id on one line, and then a change on each line.
fn encode(sender: &str, changes: &[Change]) -> Vec<String> {
    let print = |change: &Change| serde_json::to_string(change).expect("a change holds only text");
    let mut messages: Vec<String> = Vec::new();
    for change in changes {
        let line = Some(print(change)).filter(|line| line.len() < LONGEST_MESSAGE);
        let line = line.unwrap_or_else(|| print(&Change::Unknown));
        match messages.last_mut().filter(|message| message.len() + line.len() < LONGEST_MESSAGE) {
            Some(message) => message.extend(["\n", &line]),
            None => messages.push(format!("{sender}\n{line}")),
        }
    }
    messages
}

/// The changes in another process's message. A newer version may send kinds that this one does not know.
fn decode(receiver: &str, message: &str) -> Vec<Change> {
    let mut lines = message.lines();
    if lines.next() == Some(receiver) {
        return Vec::new();
    }
    lines.map(|line| serde_json::from_str(line).unwrap_or(Change::Unknown)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn many_changes_are_split_into_messages_that_fit() {
        let status = |owner: String| Change::Status { owner, id: new_id() };
        let mut changes: Vec<_> = (0..500).map(|n| status("é\n".repeat(n % 40))).collect();
        changes.push(status("too long".repeat(1000)));
        let sender = new_id();
        let messages = encode(&sender, &changes);
        assert!(messages.iter().all(|message| message.len() < 8000 && decode(&sender, message).is_empty()));

        changes[500] = Change::Unknown;
        assert!(messages.iter().flat_map(|message| decode("another", message)).eq(changes));
    }

    #[test]
    fn a_change_of_an_unknown_kind_makes_listeners_look() {
        assert_eq!(decode("a", "b\n\"queued\"\n\"novel\""), [Change::Queued, Change::Unknown]);
    }
}
