//! Cookies for browsers, whose `EventSource` cannot send a key.
//!
//! A cookie is its expiry time, signed with the key's hash. So any node accepts it, nothing is stored, and
//! removing the key ends its sessions.

use axum::body::Body;
use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use serde::Deserialize;
use utoipa::ToSchema;

use super::State;
use super::access::{Key, Keys, wrong_key};
use super::body::read_small;
use super::extract::header_text;
use super::problem::{Problem, Result};

pub const COOKIE: &str = "ampda_session";
const LIFETIME_SECONDS: i64 = 7 * 24 * 3600;

#[derive(Deserialize, ToSchema)]
pub struct SignIn {
    /// The secret of an API key.
    key: String,
}

fn signature(key: &Key, expiry: i64) -> blake3::Hash {
    blake3::keyed_hash(&key.hash, &expiry.to_le_bytes())
}

/// The key whose session the request carries.
pub fn key_of<'a>(keys: &'a Keys, headers: &HeaderMap) -> Option<&'a Key> {
    let cookies = headers.get_all(header::COOKIE).into_iter().filter_map(|value| value.to_str().ok());
    cookies.flat_map(|cookies| cookies.split(';')).find_map(|cookie| {
        let (expiry, claimed) = cookie.trim().strip_prefix(COOKIE)?.strip_prefix('=')?.split_once('.')?;
        let expiry = expiry.parse().ok().filter(|expiry| *expiry > jiff::Timestamp::now().as_second())?;
        // Hashes compare in constant time.
        let claimed = blake3::Hash::from_hex(claimed).ok()?;
        keys.0.iter().find(|key| signature(key, expiry) == claimed)
    })
}

fn set_cookie(request: &HeaderMap, value: &str, seconds: i64) -> Response {
    let over_tls = header_text(request, header::ORIGIN).is_some_and(|origin| origin.starts_with("https://"))
        || header_text(request, "x-forwarded-proto") == Some("https");
    let secure = if over_tls { "; Secure" } else { "" };
    let cookie = format!("{COOKIE}={value}; Path=/; Max-Age={seconds}; HttpOnly; SameSite=Strict{secure}");
    (StatusCode::NO_CONTENT, [(header::SET_COOKIE, cookie)]).into_response()
}

/// Sign in
///
/// Trades an API key for a cookie that lasts a week.
#[utoipa::path(post, path = "/v1/session", tag = "service", request_body = SignIn, security(()),
    responses((status = 204, description = "Signed in")))]
pub async fn sign_in(app: State, headers: HeaderMap, body: Body) -> Result<Response> {
    let access = &app.config.access;
    access.check_origin(&headers)?;
    // The parser's own message could quote the secret.
    let SignIn { key } = serde_json::from_slice(&read_small(&app, body).await?)
        .map_err(|_| Problem::unreadable(r#"the body must be {"key": "SECRET"}"#))?;
    let key = access.keys.find(key.trim()).ok_or_else(wrong_key)?;
    let expiry = jiff::Timestamp::now().as_second() + LIFETIME_SECONDS;
    Ok(set_cookie(&headers, &format!("{expiry}.{}", signature(key, expiry)), LIFETIME_SECONDS))
}

/// Sign out
#[utoipa::path(delete, path = "/v1/session", tag = "service", security(()),
    responses((status = 204, description = "The browser is told to drop the cookie")))]
pub async fn sign_out(app: State, headers: HeaderMap) -> Result<Response> {
    app.config.access.check_origin(&headers)?;
    Ok(set_cookie(&headers, "", 0))
}
