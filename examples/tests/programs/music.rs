use resource_runtime::prelude::Decimal;
use serde_json::json;

use crate::server::Server;

/// `music` on a copy of the database that `CHINOOK` names.
pub fn start(folder: &tempfile::TempDir) -> (Server, Vec<u8>) {
    let original = std::fs::read(std::env::var("CHINOOK").expect("set CHINOOK to the Chinook SQLite file")).unwrap();
    std::fs::write(folder.path().join("chinook.db"), &original).unwrap();
    (Server::start(env!("CARGO_BIN_EXE_music"), &folder.path().join("chinook.db")), original)
}

#[test]
#[ignore = "needs the Chinook database: set CHINOOK to its SQLite file"]
fn chinook_gives_its_known_values_and_is_left_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let (server, original) = start(&folder);
    let total = |path: &str| server.get(&format!("/api/{path}"))["total"].as_u64().unwrap();
    assert_eq!(
        [total("tracks"), total("tracks?composer[null]=true"), total("tracks?name[contains]=%25")],
        [3_503, 977, 2]
    );
    assert_eq!(server.all("/api/playlist-tracks?").len(), 8_715);
    assert_eq!(server.get("/api/playlist-tracks/1/3402"), json!({"playlist_id": 1, "track_id": 3402}));
    assert_eq!(server.get("/api/invoices/1")["total"], "1.98");
    let invoices = server.all("/api/invoices?sort=-date,total");
    let sum: Decimal =
        invoices.iter().map(|invoice| invoice["total"].as_str().unwrap().parse::<Decimal>().unwrap()).sum();
    assert_eq!(sum.to_string(), "2328.60");
    for path in
        ["artists", "albums", "genres", "media-types", "tracks", "playlists", "employees", "customers", "invoice-lines"]
    {
        assert_eq!(server.all(&format!("/api/{path}?")).len() as u64, total(path));
    }
    assert!(std::fs::read(folder.path().join("chinook.db")).unwrap() == original);

    let (status, refusal) = server.send("POST", "/api/artists", json!({"name": "x".repeat(121)}));
    assert_eq!((status, &refusal["errors"][0]["field"]), (422, &json!("name")));
    assert_eq!(server.send("PATCH", "/api/tracks/1", json!({"unit_price": 1.1})).1["unit_price"], "1.10");
}
