//! The derive, with every setting at its default.

use actix_web::{App, HttpServer};
use resource_runtime::prelude::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(trim, length(min = 1, max = 150))]
    title: String,
    #[resource(index)]
    author_id: i64,
    #[resource(range(min = 30, max = 3000))]
    pages: i32,
    note: Option<String>,
}

#[actix_web::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let builder = Api::builder(Database::connect(std::env::var("DATABASE_URL")?)?).resource::<Book>();
    let api = builder.plugin(resource_extras::Sheets::new()).allow_anonymous().build()?;
    Ok(HttpServer::new(move || App::new().service(api.scope(""))).bind(std::env::var("BIND")?)?.run().await?)
}
