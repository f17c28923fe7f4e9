//! An existing database, served as it is: the Chinook music store (github.com/lerocha/chinook-database).
//!
//! Run it with `DATABASE_URL=path/to/chinook.sqlite cargo run --bin music`.

mod model;
#[allow(non_snake_case)]
mod schema;

use model::*;
use resource_extras::{Admin, Sheets, Swagger};
use resource_runtime::OpenApi;
use resource_runtime::prelude::*;

#[actix_web::main]
async fn main() -> examples::Outcome {
    examples::start_logging();
    let url = std::env::var("DATABASE_URL").map_err(|_| "set DATABASE_URL to a copy of the Chinook SQLite database")?;
    let api = Api::builder(Database::connect(url)?)
        .resource::<Artist>()
        .resource::<Album>()
        .resource::<Genre>()
        .resource::<MediaType>()
        .resource::<Track>()
        .resource::<Playlist>()
        .resource::<PlaylistTrack>()
        .resource::<Employee>()
        .resource::<Customer>()
        .resource::<Invoice>()
        .resource::<InvoiceLine>()
        .document(OpenApi::new("Music", "1.0").compact())
        .plugin(Sheets::new())
        .plugin(Swagger::new())
        .allow_anonymous()
        .command_line()
        .build()?;
    let paths = [
        "/admin",
        "/api/docs",
        "/api/tracks?composer[null]=true",
        "/api/tracks?q=love&sort=-milliseconds",
        "/api/playlist-tracks/1/3402",
        "/api/invoices/1?include=lines.track.album.artist",
        "/api/employees?include=manager&sort=manager.last_name",
        "/api/playlists?tracks.artist_name=Queen",
        "/api/invoices?date[gte]=2025-01-01T00:00:00&sort=-total",
    ];
    examples::serve(
        move |app| _ = app.service(api.scope("/api")).service(Admin::new(&api).title("Chinook").scope("/admin")),
        &paths,
    )
    .await
}
