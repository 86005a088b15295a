//! Who is calling, and whether a browser page may.

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use axum::extract::FromRequestParts;
use axum::http::request::Parts;
use axum::http::uri::Authority;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use reqwest::Url;
use subtle::ConstantTimeEq;
use tower_http::cors::{AllowHeaders, AllowOrigin, CorsLayer};

use super::extract::header_text;
use super::problem::{Problem, Result};
use super::{App, middleware, session};

/// The owner of everything where no keys are set. A key of this name inherits it all.
const KEYLESS_OWNER: &str = "default";
const LONGEST_NAME: usize = 64;

/// A secret is kept only as a hash, which is also the key that signs its sessions.
pub(super) struct Key {
    pub name: String,
    pub hash: [u8; 32],
}

#[derive(Default)]
pub struct Keys(pub(super) Vec<Key>);

fn hash(secret: &str) -> [u8; 32] {
    blake3::derive_key("ampda api key", secret.as_bytes())
}

impl Keys {
    /// Adds `name:secret` entries, separated by commas or lines. No error quotes one, since it may be a secret.
    pub fn add(&mut self, text: &str) -> Result<(), String> {
        let lines =
            text.trim_start_matches('\u{feff}').lines().filter(|line| !line.trim_start().starts_with('#'));
        let entries = lines.flat_map(|line| line.split(',')).map(str::trim).filter(|entry| !entry.is_empty());
        for (entry, number) in entries.zip(1..) {
            let (name, secret) =
                entry.split_once(':').ok_or(format!("key {number} is not of the form name:secret"))?;
            let (name, secret) = (name.trim(), secret.trim());
            let allowed = |c: char| c.is_ascii_alphanumeric() || "-_.@".contains(c);
            if name.is_empty() || name.len() > LONGEST_NAME || !name.chars().all(allowed) {
                return Err(format!(
                    "the name of key {number} must be 1 to {LONGEST_NAME} letters, digits or -_.@"
                ));
            }
            if secret.is_empty() || !secret.chars().all(|c| c.is_ascii_graphic()) {
                return Err(format!("the secret of key {number} must be printable ASCII without spaces"));
            }
            if self.find(secret).is_some_and(|key| key.name != name) {
                return Err(format!("key {number} has the same secret as a key of another name"));
            }
            self.0.push(Key { name: name.to_owned(), hash: hash(secret) });
        }
        Ok(())
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Compares with every key, so that the time taken tells nothing of the secrets.
    pub(super) fn find(&self, secret: &str) -> Option<&Key> {
        let hash = hash(secret);
        self.0.iter().fold(None, |found, key| if key.hash.ct_eq(&hash).into() { Some(key) } else { found })
    }
}

pub struct Access {
    pub(super) keys: Keys,
    cors_origins: Vec<HeaderValue>,
    allowed_hosts: Vec<String>,
}

impl Access {
    pub fn new(keys: Keys, cors_origins: &[String], allowed_hosts: Vec<String>) -> Result<Self, String> {
        let origin = |text: &String| {
            let origin =
                Url::parse(text.trim()).ok().map(|url| url.origin()).filter(|origin| origin.is_tuple());
            let origin = origin.and_then(|origin| origin.ascii_serialization().parse().ok());
            origin.ok_or(format!("--cors-origin takes an origin such as https://example.org, not {text:?}"))
        };
        Ok(Self {
            keys,
            cors_origins: cors_origins.iter().map(origin).collect::<Result<_, _>>()?,
            allowed_hosts,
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
    fn identify(&self, headers: &HeaderMap) -> Result<&str> {
        if self.keys.is_empty() {
            self.check_host(headers)?;
            self.check_origin(headers)?;
            return Ok(KEYLESS_OWNER);
        }
        // A browser never adds this header by itself, so a page that sends it knows the secret.
        let credentials = header_text(headers, header::AUTHORIZATION).and_then(|value| value.split_once(' '));
        if let Some((_, secret)) = credentials.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")) {
            return self.keys.find(secret.trim()).map(|key| key.name.as_str()).ok_or_else(wrong_key);
        }
        let key = session::key_of(&self.keys, headers);
        let key = key.ok_or_else(|| unauthorized("this needs the header Authorization: Bearer SECRET"))?;
        self.check_origin(headers)?;
        Ok(&key.name)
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

pub(super) fn wrong_key() -> Problem {
    unauthorized("the API key is not valid")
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
        Ok(Self(app.config.access.identify(&parts.headers)?.to_owned()))
    }
}
