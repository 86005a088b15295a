//! Who is calling, and whether a browser page may.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use reqwest::Url;
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use super::extract::header_text;
use super::keys::{Cookie, KEYLESS_OWNER, Key, Keys};
use super::problem::{Problem, Result};
use super::server::Peer;
use super::throttle::{Throttle, Verdict};
use super::{App, middleware};

pub struct Access {
    pub(super) keys: Keys,
    cors_origins: Vec<HeaderValue>,
    allowed_hosts: Vec<String>,
    trusted_proxies: Vec<IpAddr>,
    throttle: Throttle,
}

impl Access {
    pub fn new(
        keys: Keys,
        cors_origins: &[String],
        allowed_hosts: Vec<String>,
        trusted_proxies: &[String],
    ) -> Result<Self, String> {
        let origin = |text: &String| {
            let origin =
                Url::parse(text.trim()).ok().map(|url| url.origin()).filter(|origin| origin.is_tuple());
            let origin = origin.and_then(|origin| origin.ascii_serialization().parse().ok());
            origin.ok_or(format!("--cors-origin takes an origin such as https://example.org, not {text:?}"))
        };
        let proxy = |text: &String| {
            text.parse().map_err(|_| format!("--trusted-proxies takes IP addresses, not {text:?}"))
        };
        Ok(Self {
            keys,
            cors_origins: cors_origins.iter().map(origin).collect::<Result<_, _>>()?,
            allowed_hosts,
            trusted_proxies: trusted_proxies.iter().map(proxy).collect::<Result<_, _>>()?,
            throttle: Throttle::default(),
        })
    }

    pub(super) fn cors(&self) -> CorsLayer {
        CorsLayer::new()
            .allow_origin(AllowOrigin::list(self.cors_origins.clone()))
            .allow_methods([Method::GET, Method::POST, Method::DELETE])
            .allow_headers(AllowHeaders::mirror_request())
            .allow_credentials(!self.cors_origins.is_empty())
            .expose_headers([header::LOCATION, header::ETAG, header::RETRY_AFTER, middleware::REQUEST_ID])
            .max_age(Duration::from_secs(3600))
    }

    /// The name of the caller's key.
    async fn identify(&self, peer: Peer, headers: &HeaderMap) -> Result<&str> {
        if self.keys.is_empty() {
            self.check_host(headers)?;
            self.check_origin(headers)?;
            return Ok(KEYLESS_OWNER);
        }
        // A browser never adds this header by itself, so a page that sends it knows the secret.
        let credentials = header_text(headers, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        if let Some((_, secret)) = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            return Ok(&self.try_secret(peer, headers, secret).await?.name);
        }
        let no_key = || unauthorized("this needs the header Authorization: Bearer SECRET");
        let cookie = Cookie::of(headers).ok_or_else(no_key)?;
        let key =
            self.throttled(peer, headers, cookie.text, cookie.key(&self.keys)).await?.ok_or_else(no_key)?;
        self.check_origin(headers)?;
        Ok(&key.name)
    }

    pub(super) async fn try_secret(&self, peer: Peer, headers: &HeaderMap, secret: &str) -> Result<&Key> {
        let key = self.throttled(peer, headers, secret, self.keys.find(secret.trim())).await?;
        key.ok_or_else(|| unauthorized("the API key is not valid"))
    }

    /// Passes on the key that `attempt` proves, if any, once the caller may know.
    async fn throttled<'a>(
        &self,
        peer: Peer,
        headers: &HeaderMap,
        attempt: &str,
        key: Option<&'a Key>,
    ) -> Result<Option<&'a Key>> {
        match self.throttle.judge(
            self.address(peer, headers),
            attempt,
            key.map(|key| key.hash),
            Instant::now(),
        ) {
            Verdict::Answer => Ok(key),
            Verdict::Delay(wait) => {
                tokio::time::sleep(wait).await;
                key.map(Some).ok_or_else(Problem::too_many_wrong_keys)
            }
            Verdict::Refuse => Err(Problem::too_many_wrong_keys()),
        }
    }

    /// The caller's address. Each trusted proxy vouches for the one that it appended to `X-Forwarded-For`.
    fn address(&self, Peer(peer): Peer, headers: &HeaderMap) -> IpAddr {
        let lines = headers.get_all("x-forwarded-for").into_iter().rev();
        let mut hops = lines.flat_map(|line| line.to_str().unwrap_or_default().rsplit(','));
        let mut address = peer;
        while self.trusted_proxies.contains(&address.to_canonical())
            && let Some(Ok(before)) = hops.next().map(|hop| hop.trim().parse())
        {
            address = before;
        }
        address
    }

    /// Refuses a page from another origin, which could otherwise post forms here or use the session cookie.
    pub(super) fn check_origin(&self, headers: &HeaderMap) -> Result<()> {
        let Some(origin) = headers.get(header::ORIGIN) else { return Ok(()) };
        let authority = origin.to_str().ok().and_then(|origin| Some(origin.split_once("://")?.1));
        let is_own =
            authority.zip(header_text(headers, header::HOST)).is_some_and(|(a, b)| a.eq_ignore_ascii_case(b));
        // A proxy may have rewritten Host, and then only the browser can tell.
        if is_own
            || header_text(headers, "sec-fetch-site") == Some("same-origin")
            || self.cors_origins.contains(origin)
        {
            return Ok(());
        }
        Err(forbidden("a page from another origin may not use this service (--cors-origin)"))
    }

    /// Refuses a public name, which a page could have pointed at this address so as to share its origin.
    fn check_host(&self, headers: &HeaderMap) -> Result<()> {
        let Some(host) = headers.get(header::HOST) else { return Ok(()) };
        let host =
            Authority::try_from(host.as_bytes()).map(|authority| authority.host().to_ascii_lowercase());
        let is_private = |host: String| {
            host.trim_matches(['[', ']']).parse::<IpAddr>().is_ok()
                || !host.contains('.')
                || host.ends_with(".localhost")
                || self.allowed_hosts.iter().any(|allowed| allowed.eq_ignore_ascii_case(&host))
        };
        if host.is_ok_and(is_private) {
            return Ok(());
        }
        Err(forbidden("without API keys, the service does not answer to this host name (--allowed-hosts)"))
    }
}

fn unauthorized(detail: &str) -> Problem {
    Problem::new(StatusCode::UNAUTHORIZED, "unauthorized", detail)
}

fn forbidden(detail: &str) -> Problem {
    Problem::new(StatusCode::FORBIDDEN, "forbidden", detail)
}

/// The name of the caller's key, which owns what the caller makes. Extracting it is what guards a route.
pub(super) struct Caller(pub String);

impl FromRequestParts<Arc<App>> for Caller {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, app: &Arc<App>) -> Result<Self> {
        let peer = *parts.extensions.get().ok_or_else(Problem::bug)?;
        Ok(Self(app.config.access.identify(peer, &parts.headers).await?.to_owned()))
    }
}
