//! Two resources that differ only in `history`.

use actix_web::{App, HttpServer};
use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    title: String,
    pages: i32,
    #[resource(version)]
    version: i32,
}

#[derive(Resource)]
#[resource(history)]
struct Record {
    id: i64,
    title: String,
    pages: i32,
    #[resource(version)]
    version: i32,
}

#[actix_web::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let builder = Api::builder(Database::connect(&std::env::var("DATABASE_URL")?)?);
    let api = builder.resource::<Book>().resource::<Record>().allow_anonymous().create_tables().build()?;
    let server = HttpServer::new(move || App::new().service(api.scope("")));
    Ok(server.bind(std::env::var("BIND")?)?.run().await?)
}
