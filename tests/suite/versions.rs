//! Audit fields, versions and conditional requests.

use futures_util::future::join_all;
use resource_runtime::ErrorKind;

use crate::support::*;

#[derive(Resource)]
struct Counter {
    id: i32,
    #[resource(default)]
    value: i32,
    #[resource(version)]
    version: i32,
}

#[derive(Resource)]
#[resource(require_if_match)]
struct Contract {
    id: i32,
    text: Option<String>,
    #[resource(version)]
    revision: Uuid,
}

#[derive(Resource)]
struct Post {
    id: i32,
    text: Option<String>,
    #[resource(created_at)]
    created_at: DateTime<Utc>,
    #[resource(updated_at)]
    updated_at: NaiveDateTime,
    #[resource(created_by)]
    created_by: String,
    #[resource(updated_by)]
    updated_by: Option<i64>,
}

#[actix_web::test]
async fn audit_fields_are_the_servers_alone() {
    let keys = ApiKeys::new().key("a", Principal::new(1)).key("b", Principal::new(2)).key("c", Principal::new("cy"));
    let client = serve!(Post; |builder| builder.authenticate(keys));
    let start = Utc::now() - std::time::Duration::from_millis(1);
    let forged = json!({"text": "x", "created_at": "2000-01-01T00:00:00Z", "updated_at": 5, "created_by": "me", "updated_by": 9});
    client.bearer("a").post("/posts", &forged).await.is(201);
    let created = client.api.repo::<Post>().get(1).await.unwrap();
    assert!(created.created_at >= start && created.updated_at == created.created_at.naive_utc());
    assert_eq!((created.created_by.as_str(), created.updated_by), ("1", Some(1)));

    client.bearer("b").put("/posts/1", &forged).await.is(200);
    assert_eq!(client.api.repo::<Post>().get(1).await.unwrap().updated_at, created.updated_at, "nothing changed");
    client.bearer("b").patch("/posts/1", json!({"text": "y", "created_by": "me"})).await.is(200);
    let changed = client.api.repo::<Post>().get(1).await.unwrap();
    assert!(changed.created_at == created.created_at && changed.updated_at > created.updated_at);
    assert_eq!((changed.created_by.as_str(), changed.updated_by), ("1", Some(2)));

    client.post("/posts", json!({})).await.is(401);
    client.bearer("c").post("/posts", json!({})).await.says(403, "must be an integer");
}

#[actix_web::test]
async fn an_etag_names_the_version_and_the_body() {
    let client = serve!(Counter);
    let created = client.post("/counters", json!({"version": 7})).await;
    let etag = created.header("etag");
    assert!(created.body["version"] == 1 && etag.starts_with("\"1.") && etag.ends_with('"'), "{etag}");
    for header in [etag.to_owned(), format!("\"other\", W/{etag}"), "*".to_owned()] {
        let unchanged = client.header("if-none-match", header).get("/counters/1").await;
        assert_eq!((unchanged.status, unchanged.header("etag"), unchanged.text.as_str()), (304, etag, ""));
    }
    client.header("if-none-match", etag).get("/counters/1?fields=id").await.is(200);
    client.patch("/counters/1", json!({"value": 1})).await.is(200);
    assert_eq!(client.header("if-none-match", etag).get("/counters/1").await.is(200)["version"], 2);
}

#[actix_web::test]
async fn a_stale_version_is_412_in_a_header_and_409_in_a_body() {
    let client = serve!(Counter, Post);
    let etag = client.post("/counters", json!({})).await.header("etag").to_owned();
    for (value, tag) in [(1, etag.as_str()), (2, "\"2\""), (3, "*"), (4, "\"9\", W/\"4.abc\"")] {
        assert_eq!(
            client.header("if-match", tag).patch("/counters/1", json!({"value": value})).await.is(200)["version"],
            value + 1
        );
    }
    for stale in [etag.as_str(), "\"\"", "nonsense"] {
        let stale = client.header("if-match", stale);
        for refused in [
            stale.put("/counters/1", json!({})).await,
            stale.json_patch("/counters/1", json!([])).await,
            stale.delete("/counters/1").await,
        ] {
            refused.is(412);
        }
    }
    client.put("/counters/1", json!({"value": 9, "version": 4})).await.fails(409, &["/version stale_version"]);
    client.patch("/counters:bulk", json!([{"id": 1, "version": 4}])).await.fails(409, &["/0/version stale_version"]);
    client.post("/counters:bulk-delete", json!([{"id": 1, "version": 4}])).await.is(409);
    client.header("if-match", "\"5\"").patch("/counters:bulk", json!([])).await.is(400);
    assert_eq!(
        client.put("/counters/1", json!({"value": 4, "version": 5})).await.is(200)["version"],
        5,
        "no change, no new version"
    );
    let stale = CounterPatch { version: Some(1), value: Some(0) };
    assert_eq!(client.api.repo::<Counter>().patch(1, stale).await.err().unwrap().kind(), ErrorKind::Conflict);
}

#[actix_web::test]
async fn require_if_match_covers_every_write_to_an_existing_row() {
    let client = serve!(Contract);
    let first = client.post("/contracts", json!({})).await.is(201)["revision"].clone();
    let unversioned = [
        client.put("/contracts/1", json!({})).await,
        client.patch("/contracts/1", json!({"revision": null})).await,
        client.json_patch("/contracts/1", json!([])).await,
        client.delete("/contracts/1").await,
        client.put("/contracts:bulk", json!([{"id": 1}])).await,
        client.post("/contracts:upsert", json!([{"id": 1}])).await,
        client.post("/contracts:bulk-delete", json!([1])).await,
    ];
    for refused in unversioned {
        refused.is(428);
    }
    let second =
        client.patch("/contracts/1", json!({"text": "a", "revision": first})).await.is(200)["revision"].clone();
    assert_ne!(first, second);
    let patch =
        json!([{"op": "test", "path": "/revision", "value": second}, {"op": "add", "path": "/text", "value": "b"}]);
    let third = client.json_patch("/contracts/1", patch).await;
    assert_eq!(client.header("if-match", third.header("etag")).delete("/contracts/1").await.status, 204);
}

/// Two APIs with connections of their own, as two server processes would have.
async fn two_servers() -> [Client; 2] {
    let first = serve!(Counter);
    let second =
        Client::start(first.database.builder().resource::<Counter>().build().unwrap(), first.database.clone()).await;
    first.post("/counters", json!({})).await.is(201);
    [first, second]
}

#[actix_web::test]
async fn of_32_writers_with_one_version_one_wins() {
    let servers = two_servers().await.map(|server| server.header("if-match", "\"1\""));
    let answers =
        join_all((1..=32).map(|value| servers[value % 2].patch("/counters/1", json!({"value": value})))).await;
    let count = |status| answers.iter().filter(|answer| answer.status == status).count();
    assert_eq!((count(200), count(412)), (1, 31));
}

#[actix_web::test]
async fn read_modify_write_loses_no_increment() {
    let servers = two_servers().await;
    let increment = async |client: &Client| {
        for _ in 0..1_000 {
            let read = client.get("/counters/1").await;
            let body = json!({"value": read.body["value"].as_i64().unwrap() + 1});
            match client.header("if-match", read.header("etag")).put("/counters/1", body).await {
                stale if stale.status == 412 => {}
                written => return drop(written.is(200)),
            }
        }
        panic!("never got a turn");
    };
    join_all((0..32).map(async |number| {
        increment(&servers[number % 2]).await;
        increment(&servers[number % 2]).await;
    }))
    .await;
    assert_eq!(servers[0].get("/counters/1").await.is(200), json!({"id": 1, "value": 64, "version": 65}));
}

struct MovesTheRow;

impl Hooks<Counter> for MovesTheRow {
    fn before_update(&self, _: &Counter, _: &mut Counter, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        use resource_runtime::diesel::prelude::*;
        let bump = diesel::update(counters::table).set(counters::version.eq(50));
        Ok(with_connection!(transaction.connection()?, |c| bump.execute(c)).map(drop)?)
    }
}

#[actix_web::test]
async fn the_statement_itself_checks_the_version() {
    let client = serve!(Counter; |builder| builder.hooks(MovesTheRow));
    let row = client.post("/counters", json!({})).await.is(201);
    client.patch("/counters/1", json!({"value": 1})).await.is(409);
    assert_eq!(client.get("/counters/1").await.is(200), row);
}

#[derive(Resource)]
struct Plain {
    id: i64,
    count: i32,
}

#[actix_web::test]
async fn if_none_match_star_changes_no_row() {
    let client = serve!(Plain);
    client.post("/plains", json!({"count": 1})).await.is(201);
    let careful = client.header("if-none-match", "*");
    careful.put("/plains/1", json!({"count": 3})).await.says(412, "the row exists");
    careful.delete("/plains/1").await.is(412);
    assert_eq!(client.column("/plains", "count").await, json!([1]));
}
