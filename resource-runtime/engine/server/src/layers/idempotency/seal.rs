//! Encrypts an answer with what only its client has: the key and the credentials. The server stores neither.

use chacha20poly1305::aead::Aead;
use chacha20poly1305::{ChaCha20Poly1305, KeyInit, Nonce};
use sha2::{Digest, Sha256};
use uuid::Uuid;

/// With no credentials, a shorter key could be guessed from its hash in the table.
const SHORTEST_SECRET_KEY: usize = 32;
const SALT_BYTES: usize = 16;

/// What a client sends with a request and its retry, and the server does not keep.
#[derive(Clone)]
pub(super) struct ClientSecrets {
    pub key: String,
    pub credentials: Vec<u8>,
}

/// The salt gives each body a cipher key of its own, so one nonce serves all.
fn cipher(client: &ClientSecrets, salt: &[u8]) -> ChaCha20Poly1305 {
    let parts = [salt, client.key.as_bytes(), &client.credentials];
    let hash = parts
        .iter()
        .fold(Sha256::new_with_prefix("sealed answer"), |hash, part| hash.chain_update(Sha256::digest(part)));
    ChaCha20Poly1305::new(&hash.finalize())
}

/// `None` if the request has nothing that is hard to guess.
pub(super) fn seal(client: &ClientSecrets, body: &[u8]) -> Option<Vec<u8>> {
    if client.credentials.is_empty() && client.key.len() < SHORTEST_SECRET_KEY {
        return None;
    }
    let salt: [u8; SALT_BYTES] = Uuid::now_v7().into_bytes();
    Some([&salt[..], &cipher(client, &salt).encrypt(&Nonce::default(), body).ok()?].concat())
}

pub(super) fn open(client: &ClientSecrets, sealed: &[u8]) -> Option<Vec<u8>> {
    let (salt, body) = sealed.split_at_checked(SALT_BYTES)?;
    cipher(client, salt).decrypt(&Nonce::default(), body).ok()
}
