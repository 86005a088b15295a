//! Calls the URL that a job named when the job ends, signed as Standard Webhooks specifies.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Client, StatusCode, Url, header, redirect};
use sha2::Sha256;
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tokio::task::JoinSet;

use super::Pool;
use crate::store::{Change, Delivery, Job, Result};

const CALL_TIMEOUT: Duration = Duration::from_secs(15);
/// Longer than any call, so that two processes never make the same one at once.
const CALL_LEASE: Duration = Duration::from_secs(30);
/// For each key.
const CALLS_AT_ONCE: usize = 32;
const POLL: Duration = Duration::from_millis(500);
/// With the delays of [`backoff`], the last comes about a day after the first.
const MOST_TRIES: u32 = 18;
const LONGEST_RETRY_AFTER: Duration = Duration::from_secs(24 * 3600);
const SHORTEST_SECRET: usize = 24;

type Signer = Hmac<Sha256>;

/// The hosts that may be called, and how.
#[derive(Clone)]
pub struct Webhooks {
    /// Without a port, a host is allowed on every port.
    hosts: Arc<[(String, Option<u16>)]>,
    shared_signer: Option<Signer>,
    own_signers: Arc<HashMap<String, Signer>>,
    client: Client,
}

impl Webhooks {
    /// `own` holds `name:secret` for the keys that do not use the `shared` secret.
    pub fn new(hosts: &[String], shared: Option<&str>, own: &[String]) -> std::result::Result<Self, String> {
        let shared = if own.is_empty() { Some(shared.unwrap_or_default()) } else { shared };
        let named = |entry: &String| {
            let (name, secret) = entry.split_once(':').ok_or("--webhook-secrets takes NAME:SECRET,...")?;
            Ok::<_, String>((name.trim().to_owned(), signer("--webhook-secrets", secret.trim())?))
        };
        let client = Client::builder().redirect(redirect::Policy::none()).no_proxy().timeout(CALL_TIMEOUT);
        Ok(Self {
            hosts: hosts.iter().map(|host| parse_host(host.trim())).collect::<std::result::Result<_, _>>()?,
            shared_signer: shared.map(|secret| signer("--webhook-secret", secret)).transpose()?,
            own_signers: Arc::new(own.iter().map(named).collect::<std::result::Result<_, _>>()?),
            client: client
                .user_agent(concat!("ampda/", env!("CARGO_PKG_VERSION")))
                .build()
                .map_err(|error| format!("cannot set up the client for webhooks: {error}"))?,
        })
    }

    /// The names of the keys that have a secret of their own.
    pub fn owners(&self) -> impl Iterator<Item = &str> {
        self.own_signers.keys().map(String::as_str)
    }

    /// The URL, or why this key may not have it called.
    pub fn check(&self, owner: &str, url: &str) -> std::result::Result<Url, String> {
        self.signer(owner)?;
        let url = Url::parse(url).map_err(|error| format!("this is not a URL: {error}"))?;
        let (Some(host), "http" | "https") = (url.host_str(), url.scheme()) else {
            return Err("the URL must start with http:// or https://".into());
        };
        let port = url.port_or_known_default();
        if self.hosts.iter().any(|(name, only)| name == host && (only.is_none() || *only == port)) {
            Ok(url)
        } else {
            Err(format!("the server may not call {host}:{} (--webhook-hosts)", port.unwrap_or_default()))
        }
    }

    fn signer(&self, owner: &str) -> std::result::Result<&Signer, String> {
        let signer = self.own_signers.get(owner).or(self.shared_signer.as_ref());
        signer.ok_or("webhooks are off for this key until it has a secret (--webhook-secrets)".into())
    }

    pub(super) async fn deliver(self, pool: Arc<Pool>) {
        let (mut changes, mut calls, mut seats) =
            (pool.store.changes().listen(), JoinSet::new(), HashMap::new());
        loop {
            while calls.try_join_next().is_some() {}
            if let Err(error) = self.start_calls(&pool, &mut seats, &mut calls).await {
                tracing::warn!(%error, "cannot read the outbox of webhooks");
            }
            tokio::select! {
                Some(_) = calls.join_next() => {}
                () = async { while changes.next().await != Change::Outbox {} } => {}
                () = tokio::time::sleep(POLL) => {}
            }
        }
    }

    /// Each key has seats of its own, so a receiver that hangs delays only the key that named it.
    async fn start_calls(
        &self,
        pool: &Arc<Pool>,
        seats: &mut HashMap<String, Arc<Semaphore>>,
        calls: &mut JoinSet<()>,
    ) -> Result<()> {
        for owner in pool.store.owners_with_deliveries().await? {
            let seats = seats.entry(owner.clone()).or_insert_with(|| Arc::new(Semaphore::new(CALLS_AT_ONCE)));
            let free: Vec<_> = std::iter::from_fn(|| seats.clone().try_acquire_owned().ok()).collect();
            if !free.is_empty() {
                let due = pool.store.claim_deliveries(&owner, free.len(), CALL_LEASE).await?;
                for (delivery, seat) in due.into_iter().zip(free) {
                    calls.spawn(self.clone().attempt(pool.clone(), delivery, seat));
                }
            }
        }
        Ok(())
    }

    async fn attempt(self, pool: Arc<Pool>, delivery: Delivery, _seat: OwnedSemaphorePermit) {
        if let Err(error) = self.call_and_record(&pool, &delivery).await {
            tracing::warn!(job = delivery.job_id, %error, "cannot record a webhook call; it will be made again");
        }
    }

    async fn call_and_record(&self, pool: &Pool, Delivery { job_id, url, tries }: &Delivery) -> Result<()> {
        let Some(job) = pool.store.jobs_by_id(std::slice::from_ref(job_id)).await?.pop() else {
            return Ok(());
        };
        match self.call(url, &job).await {
            Ok(()) => pool.metrics.note_webhook("delivered"),
            Err(Failure { cause, retry_after: Some(asked) }) if *tries < MOST_TRIES => {
                tracing::info!(job = job_id, tries, cause, "a webhook call failed, and will be made again");
                pool.metrics.note_webhook("retried");
                return pool.store.postpone_delivery(job_id, backoff(*tries).max(asked)).await;
            }
            Err(Failure { cause, .. }) => {
                tracing::warn!(job = job_id, tries, cause, "giving up on a webhook");
                pool.metrics.note_webhook("abandoned");
            }
        }
        pool.store.remove_delivery(job_id).await
    }

    async fn call(&self, url: &str, job: &Job) -> std::result::Result<(), Failure> {
        let kind = format!("job.{}", job.status.as_str());
        let body = serde_json::json!({"type": kind, "timestamp": job.finished_at, "data": job}).to_string();
        let (id, timestamp) = (format!("msg_{}", job.id), jiff::Timestamp::now().as_second());
        // The list of hosts may have changed since the job was accepted.
        let request = (self.client.post(self.check(&job.owner, url)?))
            .header(header::CONTENT_TYPE, "application/json")
            .header("webhook-signature", sign(self.signer(&job.owner)?, &id, timestamp, &body))
            .header("webhook-timestamp", timestamp)
            .header("webhook-id", id);
        // A URL can hold a token, so it stays out of the log.
        let reply = request.body(body).send().await.map_err(|error| error.without_url().to_string())?;
        if reply.status().is_success() {
            return Ok(());
        }
        let asked =
            reply.headers().get(header::RETRY_AFTER).and_then(|value| retry_after(value.to_str().ok()?));
        // Standard Webhooks: 410 says that the receiver wants no more.
        let retry_after = (reply.status() != StatusCode::GONE).then(|| asked.unwrap_or_default());
        Err(Failure { cause: format!("the receiver answered {}", reply.status()), retry_after })
    }
}

struct Failure {
    cause: String,
    /// The least time until the next try. `None` if there should be none.
    retry_after: Option<Duration>,
}

impl From<String> for Failure {
    fn from(cause: String) -> Self {
        Self { cause, retry_after: Some(Duration::ZERO) }
    }
}

fn signer(flag: &str, secret: &str) -> std::result::Result<Signer, String> {
    let key =
        base64_simd::forgiving_decode_to_vec(secret.strip_prefix("whsec_").unwrap_or(secret).as_bytes());
    let key = key.ok().filter(|key| key.len() >= SHORTEST_SECRET).ok_or(format!(
        "webhooks need a {flag} of {SHORTEST_SECRET} or more random bytes in base64; \
         make one with: echo whsec_$(openssl rand -base64 32)"
    ))?;
    Ok(Hmac::new_from_slice(&key).expect("HMAC takes a key of any length"))
}

fn sign(signer: &Signer, id: &str, timestamp: i64, body: &str) -> String {
    let signature = signer.clone().chain_update(format!("{id}.{timestamp}.{body}")).finalize();
    format!("v1,{}", base64_simd::STANDARD.encode_to_string(signature.into_bytes()))
}

/// A `Retry-After` header, which holds seconds or a date.
fn retry_after(text: &str) -> Option<Duration> {
    let until = || {
        let date = jiff::fmt::rfc2822::DateTimeParser::new().parse_timestamp(text).ok()?;
        date.duration_since(jiff::Timestamp::now()).try_into().ok()
    };
    text.parse().ok().map(Duration::from_secs).or_else(until).map(|delay| delay.min(LONGEST_RETRY_AFTER))
}

/// 1 s, then three times as long after each failure, up to three hours.
fn backoff(tries: u32) -> Duration {
    Duration::from_secs(3u64.saturating_pow(tries.saturating_sub(1)).min(3 * 3600))
}

fn parse_host(text: &str) -> std::result::Result<(String, Option<u16>), String> {
    let invalid = || format!("--webhook-hosts takes a host or host:port, not {text:?}");
    let url =
        Url::parse(&format!("http://{text}")).ok().filter(|_| !text.contains(['/', '@', '*', '?', '#']));
    // The parser drops a port of 80, which must still restrict.
    let port = text.rsplit_once(':').and_then(|(_, port)| port.parse().ok());
    Ok((url.as_ref().and_then(Url::host_str).ok_or_else(invalid)?.to_owned(), port))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date_and_at_most_a_day() {
        let texts = ["120", "Fri, 01 Jan 2100 23:59:59 GMT", "Sun, 06 Nov 1994 08:49:37 GMT", "soon", "-1"];
        let expected = [Some(Duration::from_secs(120)), Some(LONGEST_RETRY_AFTER), None, None, None];
        assert_eq!(texts.map(retry_after), expected);
    }
}
