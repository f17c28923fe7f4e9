//! The routes of one resource, and the options that shape them.

use crate::support::*;

#[derive(Resource)]
struct Book {
    id: i64,
    #[resource(trim, length(min = 1, max = 150), search)]
    title: String,
    #[resource(range(min = 30, max = 3000))]
    pages: Option<i32>,
}

#[actix_web::test]
async fn a_row_is_created_read_replaced_patched_and_deleted() {
    let client = serve!(Book);
    let created = client.post("/books", json!({"title": " Dune ", "pages": 412})).await;
    assert_eq!(created.is(201), json!({"id": 1, "title": "Dune", "pages": 412}));
    assert_eq!((created.header("location"), created.header("content-type")), ("/api/books/1", "application/json"));
    assert_eq!(client.get("/books/1").await.text, created.text);
    assert_eq!(
        client.get("/books").await.is(200),
        json!({"items": [created.body], "page": 1, "size": 25, "total": 1, "pages": 1, "next": null})
    );
    assert_eq!(
        client.put("/books/1", json!({"title": "Emma"})).await.is(200),
        json!({"id": 1, "title": "Emma", "pages": null})
    );
    assert_eq!(
        client.patch("/books/1", json!({"pages": 99})).await.is(200),
        json!({"id": 1, "title": "Emma", "pages": 99})
    );
    assert_eq!(client.delete("/books/1").await.status, 204);
    for gone in [
        client.get("/books/1").await,
        client.delete("/books/1").await,
        client.put("/books/1", json!({"title": "x"})).await,
    ] {
        gone.is(404);
    }
    assert_eq!(client.post("/books", json!({"title": "Next"})).await.is(201)["id"], 2, "a key is never used again");
}

#[actix_web::test]
async fn a_patch_tells_null_from_absent_and_may_change_nothing() {
    let client = serve!(Book);
    let row = client.post("/books", json!({"title": "Dune", "pages": 412})).await.is(201);
    assert_eq!(client.patch("/books/1", json!({})).await.is(200), row);
    for _ in 0..2 {
        assert_eq!(client.patch("/books/1", json!({"title": "Emma"})).await.is(200)["pages"], 412);
    }
    let merge = client.header("content-type", "application/merge-patch+json");
    assert_eq!(merge.patch("/books/1", json!({"pages": null})).await.is(200)["pages"], Json::Null);
    client.patch("/books/1", json!({"title": null})).await.fails(422, &["/title required"]);
    client.patch("/books/2", json!({})).await.is(404);
}

#[actix_web::test]
async fn routing_errors_are_problems_too() {
    let client = serve!(Book);
    client.post("/books/", json!({"title": "Dune"})).await.is(201);
    client.get("/books/1/").await.is(200);
    assert_eq!(client.send("HEAD", "/books/1", None).await.status, 200);
    for path in [
        "",
        "/",
        "/book",
        "/books/1/2",
        "/books//",
        "/books:nope",
        "/books:lookup",
        "/books/1/restore",
        "/books/abc",
        "/books/%FF",
        "/books/99999999999999999999",
    ] {
        client.get(path).await.is(404);
    }
    for (method, path, allow) in [
        ("DELETE", "/books", "GET, HEAD, POST"),
        ("POST", "/books/1", "GET, HEAD, PUT, PATCH, DELETE"),
        ("GET", "/books:bulk", "POST, PUT, PATCH"),
    ] {
        let response = client.send(method, path, None).await;
        response.is(405);
        assert_eq!(response.header("allow"), allow);
    }
    client.get("/books/1?page=1").await.says(400, "unknown parameter `page`");
    client.delete("/books/1?force=true").await.is(400);
}

#[derive(Resource)]
#[resource(read_only)]
struct Planet {
    id: i32,
    name: String,
}

#[derive(Resource)]
#[resource(routes(create, delete), path = "inbox")]
struct Letter {
    id: i32,
    #[resource(lookup)]
    subject: String,
}

#[derive(Resource)]
#[resource(routes())]
struct Secret {
    id: i32,
}

#[actix_web::test]
async fn a_route_that_is_off_is_off_on_every_path() {
    let client = serve!(Planet, Letter, Secret);
    client.api.repo::<Planet>().create(PlanetCreate { name: "Mars".into() }).await.unwrap();
    client.get("/planets/1").await.is(200);
    client.post("/planets", json!({"name": "x"})).await.is(405);
    client.delete("/planets/1").await.is(405);
    client.post("/inbox", json!({"subject": "x"})).await.is(201);
    client.get("/inbox").await.is(405);
    for path in ["/planets:template", "/inbox:lookup?subject=x", "/secrets", "/secrets/1"] {
        client.get(path).await.is(404);
    }
    for path in ["/planets:bulk", "/planets:upsert", "/inbox:bulk", "/inbox:bulk-delete", "/inbox:upsert"] {
        client.post(path, json!([])).await.is(404);
    }
    assert_eq!(client.api.repo::<Secret>().create(SecretCreate {}).await.unwrap().id, 1);
}

#[derive(Resource)]
#[resource(rename_all = "camelCase", computed(name_length, ty = i64, with = Self::name_length))]
struct Account {
    id: i32,
    #[resource(length(max = 5))]
    user_name: String,
    #[resource(write_only)]
    password: String,
    #[resource(hidden, default = 7)]
    risk_score: i32,
    #[resource(read_only, default = "free")]
    plan: String,
    #[resource(immutable)]
    region: Option<String>,
    #[resource(not_listed, rename = "bio")]
    biography: Option<String>,
    #[resource(default = true)]
    active: bool,
    #[resource(default)]
    r#type: i16,
}

impl Account {
    fn name_length(&self) -> i64 {
        self.user_name.len() as i64
    }
}

#[actix_web::test]
async fn visibility_options_decide_what_goes_in_and_out() {
    let client = serve!(Account);
    let body = json!({"id": 9, "userName": "ann", "password": "pw", "plan": "gold", "region": "eu", "bio": "Hello", "nameLength": 0});
    let view = client.post("/accounts", body).await.is(201);
    assert_eq!(
        view,
        json!({"id": 1, "userName": "ann", "plan": "free", "region": "eu", "bio": "Hello", "active": true, "type": 0, "nameLength": 3})
    );
    assert_eq!(client.put("/accounts/1", &view).await.is(200), view, "a view can be sent back");
    let stored = client.api.repo::<Account>().get(1).await.unwrap();
    assert_eq!((stored.password.as_str(), stored.risk_score), ("pw", 7));

    assert_eq!(client.get("/accounts").await.is(200)["items"][0].get("bio"), None);
    assert_eq!(
        client.get("/accounts?fields=bio,nameLength&type=0").await.is(200)["items"],
        json!([{"bio": "Hello", "nameLength": 3}])
    );
    assert_eq!(client.get("/accounts/1?fields=id").await.is(200), json!({"id": 1}));

    client
        .patch("/accounts/1", json!({"id": 2, "userName": "too long", "riskScore": 0}))
        .await
        .fails(422, &["/id immutable", "/userName length", "/riskScore unknown"]);
    client.patch("/accounts/1", json!({"region": "us"})).await.fails(422, &["/region immutable"]);
    client.patch("/accounts/1", json!({"active": false})).await.is(200);
    let replaced = client.put("/accounts/1", json!({"userName": "bo"})).await.is(200);
    assert_eq!((&replaced["region"], &replaced["active"], &replaced["bio"]), (&json!("eu"), &json!(true), &Json::Null));
    client.post("/accounts", json!({"userName": "x"})).await.fails(422, &["/password required"]);
}

#[actix_web::test]
async fn a_field_that_cannot_be_read_is_unknown_to_queries() {
    let client = serve!(Account);
    for query in ["NAME=1", "NAME[gt]=1", "sort=NAME", "fields=NAME", "q=a&search_fields=NAME"] {
        let ask = async |name: &str| {
            client
                .get(&format!("/accounts?{}", query.replace("NAME", name)))
                .await
                .is(400)
                .to_string()
                .replace(name, "")
        };
        let unknown = ask("qqqqqqqq").await;
        assert_eq!((ask("password").await, ask("riskScore").await), (unknown.clone(), unknown));
    }
    assert!(!client.get("/accounts?pasword=1").await.text.contains("password"));
    client.get("/accounts?sort=nameLength").await.says(400, "cannot be sorted");
}

#[actix_web::test]
async fn the_template_is_a_create_body_with_defaults() {
    let client = serve!(Account);
    let mut template = client.get("/accounts:template").await.is(200);
    assert_eq!(
        template,
        json!({"userName": null, "password": null, "region": null, "bio": null, "active": true, "type": 0})
    );
    (template["userName"], template["password"]) = (json!("ann"), json!("pw"));
    client.post("/accounts", template).await.is(201);
}

#[derive(Resource)]
#[resource(unique(shelf, slot))]
struct Copy {
    id: i32,
    #[resource(lookup, trim, uppercase)]
    barcode: String,
    #[resource(lookup)]
    legacy_number: Option<i32>,
    shelf: String,
    slot: i16,
}

#[actix_web::test]
async fn unique_values_are_reported_by_field_and_found_by_lookup() {
    let client = serve!(Copy);
    let copy = |barcode: &str, legacy: Option<i32>, shelf: &str| json!({"barcode": barcode, "legacy_number": legacy, "shelf": shelf, "slot": 1});
    // Nulls, case and a trailing space all keep rows apart.
    client.seed("/copies", json!([copy("a1", Some(5), "x"), copy("b2", None, "X"), copy("c3", None, "x ")])).await;
    client.post("/copies", copy(" A1", None, "y")).await.fails(409, &["/barcode unique"]);
    client.post("/copies", copy("d4", None, "x")).await.fails(409, &["/shelf unique", "/slot unique"]);
    client.post("/copies", copy("b2", Some(5), "z")).await.fails(409, &["/barcode unique", "/legacy_number unique"]);
    client.patch("/copies/2", json!({"legacy_number": 5})).await.fails(409, &["/legacy_number unique"]);
    client.put("/copies/1", copy("a1", Some(5), "moved")).await.is(200);
    assert_eq!(client.total("/copies").await, 3);

    assert_eq!(client.get("/copies:lookup?barcode=%20b2&fields=id").await.is(200), json!({"id": 2}));
    assert_eq!(client.get("/copies:lookup?legacy_number=5").await.is(200)["id"], 1);
    client.get("/copies:lookup?barcode=zz").await.is(404);
    for query in ["", "shelf=x", "barcode=a1&legacy_number=5", "legacy_number=x"] {
        client.get(&format!("/copies:lookup?{query}")).await.is(400);
    }
    client.post("/copies", copy(&"x".repeat(256), None, "w")).await.fails(422, &["/barcode length"]);
}

#[actix_web::test]
async fn of_many_racing_for_a_unique_value_one_wins() {
    let client = serve!(Copy);
    let racing = (0..16).map(|slot| client.post("/copies", json!({"barcode": "same", "shelf": "x", "slot": slot})));
    let mut statuses: Vec<u16> =
        futures_util::future::join_all(racing).await.iter().map(|response| response.status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [[201].as_slice(), &[409; 15]].concat());
}

#[derive(Resource)]
struct Profile {
    id: i32,
    settings: Json,
}

#[actix_web::test]
async fn a_merge_patch_reaches_into_json_fields() {
    let client = serve!(Profile);
    client.post("/profiles", json!({"settings": {"theme": {"dark": true, "size": 2}, "tags": [1, 2]}})).await.is(201);
    let patched =
        client.patch("/profiles/1", json!({"settings": {"theme": {"size": null}, "tags": [3]}})).await.is(200);
    assert_eq!(patched["settings"], json!({"theme": {"dark": true}, "tags": [3]}));
    assert_eq!(
        client.put("/profiles/1", json!({"settings": {"a": null}})).await.is(200)["settings"],
        json!({"a": null})
    );
    client.patch("/profiles/1", json!({"settings": null})).await.fails(422, &["/settings required"]);
    client.get("/profiles?settings=1").await.says(400, "cannot be filtered");
}
