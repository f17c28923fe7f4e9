//! What the larger examples share: their settings, and starting a server.

use actix_web::web::ServiceConfig;
use actix_web::{App, HttpServer};

/// What an example's `main` returns.
pub type Outcome = Result<(), Box<dyn std::error::Error>>;

/// Sends warnings, and the causes of 500s, to standard error. `RUST_LOG` changes the level.
pub fn start_logging() {
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("warn")).init();
}

/// `DATABASE_URL`, or else `default`.
pub fn database_url(default: &str) -> String {
    std::env::var("DATABASE_URL").unwrap_or_else(|_| default.to_owned())
}

/// Serves `routes` at `BIND` until the process is told to stop, after printing `paths` as URLs.
///
/// # Errors
///
/// If the address cannot be listened on.
pub async fn serve(routes: impl Fn(&mut ServiceConfig) + Clone + Send + 'static, paths: &[&str]) -> Outcome {
    let bind = std::env::var("BIND").unwrap_or_else(|_| "127.0.0.1:8080".to_owned());
    let server = HttpServer::new(move || App::new().configure(routes.clone()))
        // Or a request runs on after its client has hung up.
        .h1_allow_half_closed(false)
        .bind(&bind)
        .map_err(|error| format!("cannot listen on {bind} ({error}); set BIND to another address"))?;
    if let Some(address) = server.addrs().first() {
        println!("Listening on http://{address}. Try:");
        paths.iter().for_each(|path| println!("  http://{address}{path}"));
    }
    Ok(server.run().await?)
}
