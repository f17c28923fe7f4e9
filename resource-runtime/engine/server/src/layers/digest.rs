//! Hashes of several parts. They are stored, so how they are made must not change.

use sha2::{Digest, Sha256};

/// A SHA-256 in the making.
#[derive(Clone, Default)]
pub(crate) struct PartsHash(Sha256);

impl PartsHash {
    /// With its length, so that two parts are never taken for two others.
    pub(crate) fn add(&mut self, part: impl AsRef<[u8]>) {
        self.0.update((part.as_ref().len() as u64).to_be_bytes());
        self.0.update(part);
    }

    /// Its first `bytes`, in hexadecimal.
    pub(crate) fn finish(self, bytes: usize) -> String {
        self.0.finalize().iter().take(bytes).map(|byte| format!("{byte:02x}")).collect()
    }
}
