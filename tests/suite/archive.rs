//! Deleting a parent that rows go on referring to, purging, and the system within one tenant.

use crate::support::*;

#[derive(Resource)]
#[resource(access(purge = role("admin")), history)]
struct Author {
    id: i64,
    #[resource(tenant)]
    house: String,
    name: String,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
#[resource(access(write = role("admin"), purge = role("admin")), related(by, ty = String, from = "author.name"))]
struct Book {
    id: i64,
    #[resource(tenant)]
    house: String,
    #[resource(belongs_to(author, resource = Author, on_delete = keep))]
    author_id: i64,
    title: Option<String>,
    #[resource(deleted)]
    is_deleted: bool,
}

#[derive(Resource)]
struct Page {
    id: i64,
    #[resource(belongs_to(book, resource = Book, on_delete = cascade))]
    book_id: i64,
}

async fn shelves() -> Client {
    let keys = ApiKeys::new()
        .key("admin", Principal::new("admin").tenant("a").role("admin"))
        .key("clerk", Principal::new("clerk").tenant("a"))
        .key("other", Principal::new("other").tenant("b").role("admin"));
    let admin = serve!(Author, Book, Page; |builder| builder.authenticate(keys)).bearer("admin");
    admin.seed("/authors", json!([{"name": "Ann"}, {"name": "Bob"}])).await;
    admin.seed("/books", json!([{"author_id": 1}, {"author_id": 2}])).await;
    admin.post("/pages", json!({"book_id": 1})).await.is(201);
    admin
}

#[actix_web::test]
async fn rows_keep_a_deleted_parent_that_no_new_row_can_choose() {
    let admin = shelves().await;
    admin.delete("/authors/1").await.is(204);
    admin.get("/authors/1").await.is(404);
    let row = admin.get("/books/1?include=author").await.is(200);
    assert_eq!([&row["author"]["name"], &row["by"]], ["Ann", "Ann"]);
    assert_eq!(admin.ids("/books?author.name=Ann").await, json!([1]));
    admin.put("/books/1", json!({"author_id": 1, "title": "Still hers"})).await.is(200);
    admin.post("/books", json!({"author_id": 1})).await.fails(422, &["/author_id reference"]);
    admin.patch("/books/2", json!({"author_id": 1})).await.fails(422, &["/author_id reference"]);
    admin.delete("/books/1").await.is(204);
    admin.post("/books/1/restore", "{}").await.is(200);
}

#[actix_web::test]
async fn a_deleted_row_is_purged_under_its_own_rule() {
    let admin = shelves().await;
    let purge = async |client: &Client, path: &str| client.send("POST", &format!("{path}/purge"), None).await;
    assert_eq!(purge(&admin, "/authors/1").await.is(409)["code"], "not_deleted");
    admin.delete("/authors/1").await.is(204);
    admin.delete("/books/1").await.is(204);
    assert_eq!(purge(&admin, "/authors/1").await.is(409)["code"], "restricted");
    purge(&admin.bearer("clerk"), "/books/1").await.is(403);
    purge(&admin.bearer("other"), "/books/1").await.is(404);
    purge(&admin, "/books/1").await.is(204);
    purge(&admin, "/authors/1").await.is(204);
    purge(&admin, "/authors/1").await.is(404);
    assert_eq!([admin.total("/pages").await, admin.total("/authors?deleted=include").await], [0, 1]);
    assert_eq!(admin.column("/authors/1/history", "operation").await, json!(["delete", "delete", "create"]));
}

#[actix_web::test]
async fn the_system_in_a_tenant_passes_the_rules_and_stays_there() {
    let admin = shelves().await;
    let books = |house: &str| admin.api.repo::<Book>().as_system().in_tenant(house);
    assert_eq!(books("a").create(BookCreate { author_id: 1, title: None }).await.unwrap().house, "a");
    assert_eq!(books("b").create(BookCreate { author_id: 1, title: None }).await.err().unwrap().code(), "validation");
    assert_eq!(books("b").delete(1).await.unwrap_err().code(), "not_found");
    assert_eq!(books("b").update_where(Condition::all(), |_| Ok(())).await.unwrap(), 0);
    assert_eq!(books("a").count(Condition::all()).await.unwrap(), 3);
    assert!(books("").count(Condition::all()).await.is_err());
    let inside = admin.api.transaction(|transaction| transaction.repo::<Author>().as_system().in_tenant("b").find(1));
    assert!(inside.await.unwrap().is_none());
}

#[derive(Resource)]
#[resource(has_one(chart, resource = Chart, by = visit_id, inline))]
struct Visit {
    id: i64,
    #[resource(tenant)]
    clinic: String,
}

#[derive(Resource)]
#[resource(routes())]
struct Chart {
    id: i64,
    #[resource(unique, belongs_to(visit, resource = Visit, on_delete = cascade))]
    visit_id: i64,
    weight: i32,
}

#[actix_web::test]
async fn a_child_with_no_tenant_is_in_that_of_its_inline_parent() {
    let client = serve!(Visit, Chart);
    let api = &client.api;
    let body = serde_json::from_value(json!({"chart": {"weight": 1}})).unwrap();
    api.repo::<Visit>().in_tenant("a").create(body).await.unwrap();
    let charts = |clinic: &str| api.repo::<Chart>().as_system().in_tenant(clinic);
    assert!(charts("b").find(1).await.unwrap().is_none());
    assert_eq!(charts("b").update(1, |chart| Ok(chart.weight = 2)).await.err().unwrap().code(), "not_found");
    assert_eq!(charts("a").update(1, |chart| Ok(chart.weight += 2)).await.unwrap().weight, 3);
}
