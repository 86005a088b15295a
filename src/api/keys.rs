//! API keys, and the cookies that stand for them.
//!
//! A cookie is its expiry time, signed with the key's hash. So any node accepts it, nothing is stored, and
//! removing the key ends its sessions.

use axum::http::{HeaderMap, header};
use subtle::ConstantTimeEq;

pub const COOKIE: &str = "ampda_session";
/// The owner of everything where no keys are set. A key of this name inherits it all.
pub(super) const KEYLESS_OWNER: &str = "default";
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

    /// Whether a caller can have this name.
    pub fn has_owner(&self, name: &str) -> bool {
        if self.is_empty() { name == KEYLESS_OWNER } else { self.0.iter().any(|key| key.name == name) }
    }

    /// Compares with every key, so that the time taken tells nothing of the secrets.
    pub(super) fn find(&self, secret: &str) -> Option<&Key> {
        let hash = hash(secret);
        self.0.iter().fold(None, |found, key| if key.hash.ct_eq(&hash).into() { Some(key) } else { found })
    }
}

pub(super) fn signature(key: &Key, expiry: i64) -> blake3::Hash {
    blake3::keyed_hash(&key.hash, &expiry.to_le_bytes())
}

/// A session's cookie that has not expired.
pub(super) struct Cookie<'a> {
    pub text: &'a str,
    expiry: i64,
    claimed: blake3::Hash,
}

impl<'a> Cookie<'a> {
    /// Only the first counts, or one request could hold many guesses.
    pub fn of(headers: &'a HeaderMap) -> Option<Self> {
        let cookies = headers.get_all(header::COOKIE).into_iter().filter_map(|value| value.to_str().ok());
        cookies.flat_map(|cookies| cookies.split(';')).find_map(|cookie| {
            let text = cookie.trim().strip_prefix(COOKIE)?.strip_prefix('=')?;
            let (expiry, claimed) = text.split_once('.')?;
            let expiry = expiry.parse().ok().filter(|expiry| *expiry > jiff::Timestamp::now().as_second())?;
            Some(Self { text, expiry, claimed: blake3::Hash::from_hex(claimed).ok()? })
        })
    }

    /// The key that signed it. Hashes compare in constant time.
    pub fn key<'k>(&self, keys: &'k Keys) -> Option<&'k Key> {
        keys.0.iter().find(|key| signature(key, self.expiry) == self.claimed)
    }
}
