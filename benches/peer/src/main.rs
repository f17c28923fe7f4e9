//! The same API on crudcrate, with its pool sized like ours and no ping at checkout.

use crudcrate::EntityToModels;
use sea_orm::entity::prelude::*;
use sea_orm::sqlx::sqlite::SqliteSynchronous;
use sea_orm::{ConnectOptions, Database};

#[derive(Clone, Debug, PartialEq, DeriveEntityModel, EntityToModels)]
#[sea_orm(table_name = "books")]
#[crudcrate(api_struct = "Book", generate_router)]
pub struct Model {
    #[sea_orm(primary_key)]
    #[crudcrate(primary_key, exclude(create, update))]
    pub id: i64,
    pub title: String,
    #[crudcrate(filterable)]
    pub author_id: i64,
    #[crudcrate(sortable)]
    pub pages: i32,
    pub note: Option<String>,
}

#[derive(Copy, Clone, Debug, EnumIter, DeriveRelation)]
pub enum Relation {}

impl ActiveModelBehavior for ActiveModel {}

#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    let url = std::env::var("DATABASE_URL")?;
    let mut options = ConnectOptions::new(&url);
    options
        .max_connections(if url.starts_with("sqlite") { 5 } else { 10 })
        .test_before_acquire(false)
        .sqlx_logging(false);
    options.map_sqlx_sqlite_opts(|own| {
        own.synchronous(SqliteSynchronous::Full).busy_timeout(std::time::Duration::from_secs(30))
    });
    let database = Database::connect(options).await?;
    let app = axum::Router::new().nest("/books", Book::router(&database).into());
    Ok(axum::serve(tokio::net::TcpListener::bind(std::env::var("BIND")?).await?, app).await?)
}
