//! Calls the URL that a job named when the job ends, signed as Standard Webhooks specifies.

use std::sync::Arc;
use std::time::Duration;

use hmac::{Hmac, KeyInit, Mac};
use reqwest::{Client, Url, header, redirect};
use sha2::Sha256;
use tokio::task::JoinSet;

use super::Pool;
use crate::store::{Change, Delivery, Job, Result};

const CALL_TIMEOUT: Duration = Duration::from_secs(15);
/// Longer than any call, so that two processes never make the same one at once.
const CALL_LEASE: Duration = Duration::from_secs(30);
const CALLS_AT_ONCE: usize = 32;
const POLL: Duration = Duration::from_millis(500);
/// With the delays of [`backoff`], the last comes about a day after the first.
const MOST_TRIES: u32 = 18;
const SHORTEST_SECRET: usize = 24;

/// The hosts that may be called, and how.
#[derive(Clone)]
pub struct Webhooks {
    /// Without a port, a host is allowed on every port.
    hosts: Arc<[(String, Option<u16>)]>,
    signer: Hmac<Sha256>,
    client: Client,
}

impl Webhooks {
    pub fn new(hosts: &[String], secret: &str) -> std::result::Result<Self, String> {
        let key =
            base64_simd::forgiving_decode_to_vec(secret.strip_prefix("whsec_").unwrap_or(secret).as_bytes());
        let key = key.ok().filter(|key| key.len() >= SHORTEST_SECRET).ok_or(format!(
            "webhooks need a --webhook-secret of {SHORTEST_SECRET} or more random bytes in base64; \
             make one with: echo whsec_$(openssl rand -base64 32)"
        ))?;
        let client = Client::builder().redirect(redirect::Policy::none()).no_proxy().timeout(CALL_TIMEOUT);
        Ok(Self {
            hosts: hosts.iter().map(|host| parse_host(host.trim())).collect::<std::result::Result<_, _>>()?,
            signer: Hmac::new_from_slice(&key).expect("HMAC takes a key of any length"),
            client: client
                .user_agent(concat!("ampda/", env!("CARGO_PKG_VERSION")))
                .build()
                .map_err(|error| format!("cannot set up the client for webhooks: {error}"))?,
        })
    }

    /// The URL, or why it may not be called.
    pub fn check(&self, url: &str) -> std::result::Result<Url, String> {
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

    pub(super) async fn deliver(self, pool: Arc<Pool>) {
        let (mut changes, mut calls) = (pool.store.changes().listen(), JoinSet::new());
        loop {
            while calls.try_join_next().is_some() {}
            match pool.store.claim_deliveries(CALLS_AT_ONCE - calls.len(), CALL_LEASE).await {
                Ok(due) => due.into_iter().for_each(|delivery| {
                    calls.spawn(self.clone().attempt(pool.clone(), delivery));
                }),
                Err(error) => tracing::warn!(%error, "cannot read the outbox of webhooks"),
            }
            tokio::select! {
                Some(_) = calls.join_next() => {}
                () = async { while changes.next().await != Change::Outbox {} } => {}
                () = tokio::time::sleep(POLL) => {}
            }
        }
    }

    async fn attempt(self, pool: Arc<Pool>, delivery: Delivery) {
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
            Err(cause) if *tries < MOST_TRIES => {
                tracing::info!(job = job_id, tries, cause, "a webhook call failed, and will be made again");
                pool.metrics.note_webhook("retried");
                return pool.store.postpone_delivery(job_id, backoff(*tries)).await;
            }
            Err(cause) => {
                tracing::warn!(job = job_id, tries, cause, "giving up on a webhook");
                pool.metrics.note_webhook("abandoned");
            }
        }
        pool.store.remove_delivery(job_id).await
    }

    async fn call(&self, url: &str, job: &Job) -> std::result::Result<(), String> {
        let kind = format!("job.{}", job.status.as_str());
        let body = serde_json::json!({"type": kind, "timestamp": job.finished_at, "data": job}).to_string();
        let (id, timestamp) = (format!("msg_{}", job.id), jiff::Timestamp::now().as_second());
        // The list of hosts may have changed since the job was accepted.
        let request = (self.client.post(self.check(url)?))
            .header(header::CONTENT_TYPE, "application/json")
            .header("webhook-signature", self.sign(&id, timestamp, &body))
            .header("webhook-timestamp", timestamp)
            .header("webhook-id", id);
        // A URL can hold a token, so it stays out of the log.
        let status =
            request.body(body).send().await.map_err(|error| error.without_url().to_string())?.status();
        if status.is_success() { Ok(()) } else { Err(format!("the receiver answered {status}")) }
    }

    fn sign(&self, id: &str, timestamp: i64, body: &str) -> String {
        let signature = self.signer.clone().chain_update(format!("{id}.{timestamp}.{body}")).finalize();
        format!("v1,{}", base64_simd::STANDARD.encode_to_string(signature.into_bytes()))
    }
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
