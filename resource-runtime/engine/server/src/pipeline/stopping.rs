//! Telling event streams that the server stops, since actix would wait for them to end.

use std::sync::Once;

use tokio::sync::watch;

/// Whether an API's streams, or its tasks, should end.
pub(crate) struct Stopping {
    is_stopping: watch::Sender<bool>,
    listening: Once,
}

impl Default for Stopping {
    fn default() -> Self {
        Self { is_stopping: watch::channel(false).0, listening: Once::new() }
    }
}

impl Stopping {
    pub(crate) fn stop(&self) {
        self.is_stopping.send_replace(true);
    }

    pub(crate) async fn wait(&self) {
        drop(self.is_stopping.subscribe().wait_for(|is_stopping| *is_stopping).await);
    }

    /// Stops at SIGTERM, as actix does. It tells handlers nothing itself.
    pub(crate) fn listen(&self) {
        self.listening.call_once(|| {
            #[cfg(unix)]
            if let Ok(runtime) = super::background::runtime() {
                use actix_web::rt::signal::unix::{SignalKind, signal};
                let (_entered, is_stopping) = (runtime.enter(), self.is_stopping.clone());
                let Ok(mut terminated) = signal(SignalKind::terminate()) else { return };
                runtime.spawn(async move { terminated.recv().await.map(|()| is_stopping.send_replace(true)) });
            }
        });
    }
}
