//! Serves the program of the manual that `EXAMPLE` names, at `BIND`.

use actix_web::web::ServiceConfig;
use actix_web::{App, HttpServer};
use resource_runtime::{Api, ApiBuilder, Database, SetupError};

type Outcome = Result<(), Box<dyn std::error::Error>>;
type Start = fn() -> Outcome;

include!(concat!(env!("OUT_DIR"), "/servers.rs"));

/// It takes the place of a literal.
fn address() -> &'static str {
    std::env::var("BIND").unwrap_or_default().leak()
}

#[actix_web::main]
async fn serve(
    setup: fn(ApiBuilder) -> Result<ApiBuilder, SetupError>,
    routes: fn(&mut ServiceConfig, &Api),
) -> Outcome {
    let api = setup(Api::builder(Database::connect("sqlite://example.db")?))?.create_tables().build()?;
    Ok(HttpServer::new(move || App::new().configure(|app| routes(app, &api))).bind(address())?.run().await?)
}

fn main() -> Outcome {
    let wanted = std::env::var("EXAMPLE")?;
    SERVERS.iter().find(|(name, _)| *name == wanted).ok_or("there is no such example")?.1()
}
