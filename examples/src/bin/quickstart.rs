//! The smallest program: one struct, served at `/api/books`.

use actix_web::{App, HttpServer};
use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(trim, length(min = 1, max = 150), search)]
    title: String,
    #[resource(range(min = 30, max = 3000))]
    pages: Option<i32>,
}

#[actix_web::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::var("DATABASE_URL").unwrap_or_else(|_| "sqlite://books.db".to_owned());
    let bind = std::env::var("BIND").unwrap_or_else(|_| "127.0.0.1:8080".to_owned());
    let api = Api::builder(Database::connect(url)?).resource::<Book>().allow_anonymous().create_tables().build()?;
    HttpServer::new(move || App::new().service(api.scope("/api"))).bind(bind)?.run().await?;
    Ok(())
}
