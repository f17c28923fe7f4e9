//! Relations on Chinook, against hand-written SQL.

use diesel::prelude::*;
use serde_json::Value;

/// A list, the values taken from each of its rows, and the SQL for the same.
const QUERIES: [(&str, &str, &str); 18] = [
    (
        "employees?include=manager",
        "id manager.last_name",
        "SELECT e.EmployeeId, m.LastName FROM Employee e LEFT JOIN Employee m ON m.EmployeeId = e.ReportsTo ORDER BY 1",
    ),
    (
        "employees?include=reports.reports",
        "reports.reports.id",
        "SELECT c.EmployeeId FROM Employee b JOIN Employee c ON c.ReportsTo = b.EmployeeId WHERE b.ReportsTo NOT NULL ORDER BY b.ReportsTo, b.EmployeeId, 1",
    ),
    (
        "employees?sort=-manager.last_name,first_name",
        "id",
        "SELECT e.EmployeeId FROM Employee e LEFT JOIN Employee m ON m.EmployeeId = e.ReportsTo ORDER BY m.LastName DESC NULLS FIRST, e.FirstName",
    ),
    (
        "employees?manager.manager.title=General%20Manager",
        "id",
        "SELECT e.EmployeeId FROM Employee e JOIN Employee m ON m.EmployeeId = e.ReportsTo JOIN Employee g ON g.EmployeeId = m.ReportsTo WHERE g.Title = 'General Manager' ORDER BY 1",
    ),
    (
        "employees?customers[null]=true",
        "id",
        "SELECT EmployeeId FROM Employee e WHERE NOT EXISTS (SELECT 1 FROM Customer WHERE SupportRepId = e.EmployeeId) ORDER BY 1",
    ),
    ("playlists?fields=tracks.id", "tracks.id", "SELECT TrackId FROM PlaylistTrack ORDER BY PlaylistId, TrackId"),
    (
        "tracks?include=playlists",
        "playlists.name",
        "SELECT p.Name FROM PlaylistTrack JOIN Playlist p USING (PlaylistId) ORDER BY TrackId, PlaylistId",
    ),
    (
        "playlists?tracks.artist_name=Queen",
        "id",
        "SELECT DISTINCT PlaylistId FROM PlaylistTrack JOIN Track USING (TrackId) JOIN Album USING (AlbumId) JOIN Artist a USING (ArtistId) WHERE a.Name = 'Queen' ORDER BY 1",
    ),
    (
        "tracks?playlists.name=Grunge&sort=-milliseconds",
        "id",
        "SELECT TrackId FROM Track JOIN PlaylistTrack USING (TrackId) JOIN Playlist p USING (PlaylistId) WHERE p.Name = 'Grunge' ORDER BY Milliseconds DESC",
    ),
    (
        "playlists/1/tracks?genre.name=Jazz&sort=album.title,name",
        "id",
        "SELECT TrackId FROM PlaylistTrack JOIN Track t USING (TrackId) JOIN Genre g USING (GenreId) JOIN Album USING (AlbumId) WHERE PlaylistId = 1 AND g.Name = 'Jazz' ORDER BY Title, t.Name, 1",
    ),
    (
        "invoices?include=lines.track.album.artist",
        "lines.track.album.artist.name",
        "SELECT a.Name FROM InvoiceLine JOIN Track USING (TrackId) JOIN Album USING (AlbumId) JOIN Artist a USING (ArtistId) ORDER BY InvoiceId, InvoiceLineId",
    ),
    (
        "invoices?lines.track.album.artist.name[starts]=iron",
        "id items",
        "SELECT InvoiceId, SUM(Quantity) FROM InvoiceLine JOIN Track USING (TrackId) JOIN Album USING (AlbumId) JOIN Artist a USING (ArtistId) GROUP BY 1 HAVING MAX(a.Name LIKE 'iron%') ORDER BY 1",
    ),
    (
        "invoice-lines?sort=-track.album.artist.name,invoice.date",
        "id",
        "SELECT InvoiceLineId FROM InvoiceLine JOIN Invoice USING (InvoiceId) JOIN Track USING (TrackId) JOIN Album USING (AlbumId) JOIN Artist a USING (ArtistId) ORDER BY a.Name DESC, InvoiceDate, 1",
    ),
    (
        "tracks?sort=artist_name",
        "id artist_name",
        "SELECT TrackId, a.Name FROM Track JOIN Album USING (AlbumId) JOIN Artist a USING (ArtistId) ORDER BY 2, 1",
    ),
    (
        "artists?albums[null]=true",
        "id",
        "SELECT ArtistId FROM Artist LEFT JOIN Album USING (ArtistId) WHERE AlbumId IS NULL ORDER BY 1",
    ),
    (
        "customers?invoices.total[gte]=20&support_rep.first_name[ne]=Steve",
        "id",
        "SELECT DISTINCT CustomerId FROM Invoice JOIN Customer USING (CustomerId) JOIN Employee e ON EmployeeId = SupportRepId WHERE Total >= 20 AND e.FirstName <> 'Steve' ORDER BY 1",
    ),
    (
        "genres?tracks.sales.invoice.customer.country=Norway",
        "name",
        "SELECT g.Name FROM Genre g JOIN Track USING (GenreId) JOIN InvoiceLine USING (TrackId) JOIN Invoice USING (InvoiceId) JOIN Customer USING (CustomerId) WHERE Country = 'Norway' GROUP BY GenreId ORDER BY GenreId",
    ),
    (
        "tracks?sales[null]=true&media_type.name[contains]=video",
        "id",
        "SELECT TrackId FROM Track JOIN MediaType m USING (MediaTypeId) WHERE m.Name LIKE '%video%' AND TrackId NOT IN (SELECT TrackId FROM InvoiceLine) ORDER BY 1",
    ),
];

#[derive(QueryableByName)]
struct Line {
    #[diesel(sql_type = diesel::sql_types::Text)]
    cells: String,
}

fn values_at(value: &Value, path: &[&str]) -> Vec<Value> {
    match (value, path) {
        (Value::Array(items), _) => items.iter().flat_map(|item| values_at(item, path)).collect(),
        (_, [first, rest @ ..]) => values_at(&value[first], rest),
        (_, []) => vec![value.clone()],
    }
}

#[test]
#[ignore = "needs the Chinook database: set CHINOOK to its SQLite file"]
fn includes_filters_and_sorts_agree_with_sql() {
    let folder = tempfile::tempdir().unwrap();
    let (server, _) = crate::music::start(&folder);
    let mut connection = SqliteConnection::establish(folder.path().join("chinook.db").to_str().unwrap()).unwrap();
    for (list, members, sql) in QUERIES {
        let paths: Vec<Vec<&str>> = members.split(' ').map(|member| member.split('.').collect()).collect();
        let columns = ["a", "b"][..paths.len()].join(", ");
        let lines = diesel::sql_query(format!(
            "WITH found ({columns}) AS ({sql}) SELECT json_array({columns}) AS cells FROM found"
        ));
        let lines = lines.load::<Line>(&mut connection).unwrap();
        let expected: Vec<Value> =
            lines.iter().flat_map(|line| serde_json::from_str::<Vec<Value>>(&line.cells).unwrap()).collect();
        let rows = server.all(&format!("/api/{list}"));
        let found: Vec<Value> =
            rows.iter().flat_map(|row| paths.iter().flat_map(|path| values_at(row, path))).collect();
        assert!(!expected.is_empty() && found == expected, "{list}: {} values against {}", found.len(), expected.len());
    }
}
