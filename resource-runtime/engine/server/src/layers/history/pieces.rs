//! A long text on its way to a client that may have stopped reading.
//!
//! actix keeps what it has been given for as long as the connection lasts, and asks for no more. So it is given a piece at a time,
//! and a timer drops the rest.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use actix_web::web::Bytes;
use resource_sql::database::mutex::lock;

const PIECE_BYTES: usize = 16 << 10;

/// What is left of a text. It is `None` once the client has been given up.
pub(super) struct Pieces(Arc<Mutex<Option<VecDeque<Bytes>>>>);

impl Pieces {
    /// The client must take a piece within each span of `patience`.
    pub(super) fn new(text: &str, patience: Duration) -> Self {
        let pieces: VecDeque<_> = text.as_bytes().chunks(PIECE_BYTES).map(Bytes::copy_from_slice).collect();
        let (mut left, pieces) = (pieces.len(), Arc::new(Mutex::new(Some(pieces))));
        if left > 1 {
            let (watched, mut taken_at) = (Arc::downgrade(&pieces), Instant::now());
            tokio::spawn(async move {
                loop {
                    tokio::time::sleep(patience / 10).await;
                    let Some(pieces) = watched.upgrade() else { break };
                    let mut pieces = lock(&pieces);
                    let now_left = pieces.as_ref().map_or(0, VecDeque::len);
                    if now_left < left {
                        (left, taken_at) = (now_left, Instant::now());
                    } else if taken_at.elapsed() >= patience {
                        *pieces = None;
                        break;
                    }
                }
            });
        }
        Self(pieces)
    }

    pub(super) fn is_given_up(&self) -> bool {
        lock(&self.0).is_none()
    }

    pub(super) fn next(&self) -> Option<Bytes> {
        lock(&self.0).as_mut()?.pop_front()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_rest_is_dropped_only_once_no_piece_is_taken() {
        actix_web::rt::System::new().block_on(async {
            let (text, patience) = ("x".repeat(10 * PIECE_BYTES), Duration::from_millis(1));
            let [read, unread] = [Duration::from_secs(600), patience].map(|patience| Pieces::new(&text, patience));
            assert_eq!(unread.next().map(|piece| piece.len()), Some(PIECE_BYTES));
            tokio::time::sleep(100 * patience).await;
            assert!(unread.is_given_up() && unread.next().is_none());
            assert_eq!(std::iter::from_fn(|| read.next()).collect::<Vec<_>>().concat(), text.as_bytes());
        });
    }
}
