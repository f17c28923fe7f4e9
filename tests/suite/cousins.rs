//! Unique values that move between the children of different parents, in one request.

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(racks, resource = Rack, by = room_id, inline))]
struct Room {
    id: i64,
}

#[derive(Resource)]
#[resource(has_many(servers, resource = Server, by = rack_id, inline))]
struct Rack {
    id: i64,
    #[resource(belongs_to(room, resource = Room, on_delete = cascade))]
    room_id: i64,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
#[resource(history)]
struct Server {
    id: i64,
    #[resource(belongs_to(rack, resource = Rack, on_delete = cascade))]
    rack_id: i64,
    #[resource(unique)]
    name: String,
    #[resource(version)]
    version: i32,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

struct Idle;

impl<T: Resource> Hooks<T> for Idle {}

/// Every server, deleted ones too, as its rack, name and version.
async fn servers(client: &Client) -> Vec<String> {
    let rows = client.walk("/servers?deleted=include").await.into_iter();
    let mark = |row: &Json| if row["deleted_at"].is_null() { "" } else { " deleted" };
    rows.map(|row| format!("{} {} v{}{}", row["rack_id"], row["name"].as_str().unwrap(), row["version"], mark(&row)))
        .collect()
}

#[actix_web::test]
async fn a_value_moves_between_cousins_in_either_order() {
    let cases = [
        (json!([{"id": 1, "name": "c"}]), json!([{"id": 2, "name": "a"}]), vec!["1 c v2", "2 a v2", "3 z v1"]),
        (json!([{"id": 1, "name": "b"}]), json!([{"id": 2, "name": "a"}]), vec!["1 b v2", "2 a v2", "3 z v1"]),
        (json!([]), json!([{"id": 2, "name": "a"}]), vec!["1 a v2 deleted", "2 a v2", "3 z v1"]),
        (
            json!([]),
            json!([{"id": 2, "name": "b"}, {"name": "a"}]),
            vec!["1 a v2 deleted", "2 b v1", "3 z v1", "2 a v1"],
        ),
    ];
    let ways = [("PATCH", "/rooms/1"), ("PUT", "/rooms/1/racks"), ("PATCH", "/racks:bulk")];
    for (number, (first, second, expected)) in cases.iter().enumerate() {
        for (turn, (method, path)) in ways.iter().cycle().take(6).enumerate() {
            let has_hooks = (number + turn) % 2 == 1;
            let client =
                serve!(Room, Rack, Server; |builder| if has_hooks { builder.hooks::<Rack>(Idle) } else { builder });
            let rack = |name: &str| json!({"servers": [{"name": name}]});
            client.seed("/rooms", json!([{"racks": [rack("a"), rack("b")]}, {"racks": [rack("z")]}])).await;
            let mut racks = [json!({"id": 1, "servers": first}), json!({"id": 2, "servers": second})];
            racks.rotate_left(turn / 3);
            let body = if *path == "/rooms/1" { json!({"racks": racks}) } else { json!(racks) };
            let answer = client.send(method, path, Some(body.to_string().into())).await;
            assert_eq!(answer.status, 200, "{method} {path} {body}: {}", answer.text);
            assert_eq!(&servers(&client).await, expected, "{method} {path} {body}");
            for entry in client.column("/servers/1/history", "changes").await.as_array().unwrap() {
                let names = [&entry["name"]["old"], &entry["name"]["new"]];
                assert!(names.iter().all(|name| name.as_str().is_none_or(|own| "abc".contains(own))), "{entry}");
            }
        }
    }
}

#[actix_web::test]
async fn a_value_that_its_holder_keeps_is_still_taken() {
    let client = serve!(Room, Rack, Server);
    let rack = |name: &str| json!({"servers": [{"name": name}]});
    client.seed("/rooms", json!([{"racks": [rack("a"), rack("b")]}, {"racks": [rack("z")]}])).await;
    for name in ["a", "z"] {
        let racks = json!([{"id": 2, "servers": [{"id": 2, "name": name}]}, {"id": 1, "servers": [{"id": 1}]}]);
        client.patch("/rooms/1", json!({"racks": racks})).await.fails(409, &["/racks/0/servers/0/name unique"]);
    }
    assert_eq!(servers(&client).await, ["1 a v1", "2 b v1", "3 z v1"]);
}
