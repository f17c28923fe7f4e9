//! `deleted_at` and `deleted`.

use crate::support::*;

#[derive(Resource)]
struct Page {
    id: i32,
    #[resource(lookup, search)]
    slug: String,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
struct Flag {
    id: i32,
    #[resource(lookup, search)]
    slug: String,
    #[resource(deleted)]
    deleted: bool,
}

#[derive(Resource)]
#[resource(routes(list, get, create, delete))]
struct Final {
    id: i32,
    #[resource(deleted, hidden)]
    deleted: bool,
}

#[actix_web::test]
async fn a_deleted_row_is_hidden_everywhere_until_restored() {
    let client = serve!(Page, Flag);
    for (path, member) in [("/pages", "deleted_at"), ("/flags", "deleted")] {
        let live = client.seed(path, json!([{"slug": "a", member: true}, {"slug": "b"}])).await.remove(0);
        let row = format!("{path}/1");
        client.delete(&row).await.is(204);
        let hidden = [
            client.get(&row).await,
            client.get(&format!("{path}:lookup?slug=a")).await,
            client.put(&row, json!({"slug": "c"})).await,
            client.patch(&row, json!({member: null})).await,
            client.json_patch(&row, json!([])).await,
            client.delete(&row).await,
            client.patch(&format!("{path}:bulk"), json!([{"id": 1}])).await,
        ];
        hidden.iter().for_each(|answer| _ = answer.is(404));
        for (query, ids) in
            [("", json!([2])), ("q=a", json!([])), ("deleted=include", json!([1, 2])), ("deleted=only", json!([1]))]
        {
            assert_eq!(client.ids(&format!("{path}?{query}")).await, ids);
        }
        assert_ne!(client.get(&format!("{row}?deleted=include")).await.is(200)[member], live[member]);
        client.get(&format!("{path}?deleted=yes")).await.is(400);
        for _ in 0..2 {
            assert_eq!(client.post(&format!("{row}/restore"), "").await.is(200), live);
        }
        client.post(&format!("{path}/9/restore"), "").await.is(404);
    }
}

#[actix_web::test]
async fn values_are_unique_among_live_rows() {
    let client = serve!(Page, Flag);
    for path in ["/pages", "/flags"] {
        for id in 1..=2 {
            client.post(path, json!({"slug": "x"})).await.is(201);
            client.delete(&format!("{path}/{id}")).await.is(204);
        }
        assert_eq!(client.post(&format!("{path}:upsert?on=slug"), json!([{"slug": "x"}])).await.is(200)["created"], 1);
        client.post(path, json!({"slug": "x"})).await.fails(409, &["/slug unique"]);
        client.post(&format!("{path}/1/restore"), "").await.fails(409, &["/slug unique"]);
        assert_eq!(client.get(&format!("{path}:lookup?slug=x&deleted=include")).await.is(200)["id"], 3);
        client.post(&format!("{path}:bulk-delete"), json!([3])).await.is(204);
        client.post(&format!("{path}/1/restore"), "").await.is(200);
    }
}

#[actix_web::test]
async fn without_the_restore_route_only_a_repository_sees_deleted_rows() {
    let client = serve!(Final);
    client.post("/finals", json!({})).await.is(201);
    client.delete("/finals/1").await.is(204);
    client.get("/finals?deleted=include").await.says(400, "unknown parameter");
    client.post("/finals/1/restore", "").await.is(404);
    let repo = client.api.repo::<Final>();
    assert_eq!(
        (
            repo.count(Condition::all()).await.unwrap(),
            repo.list(Query::new().only_deleted()).await.unwrap().items.len()
        ),
        (0, 1)
    );
    assert!(!repo.restore(1).await.unwrap().deleted);
}
