//! Every kind of key.

use crate::support::*;

#[derive(Resource)]
struct Token {
    id: Uuid,
    name: String,
}

#[derive(Resource)]
struct Device {
    #[resource(key(client))]
    serial: Uuid,
}

#[derive(Resource)]
struct Slug {
    id: String,
    hits: Option<i32>,
}

#[derive(Resource)]
struct Country {
    #[resource(key(client), range(min = 0, max = 999))]
    id: i16,
}

#[derive(Resource)]
struct Rate {
    #[resource(key)]
    currency: String,
    #[resource(key)]
    day: NaiveDate,
    value: i32,
}

#[derive(FieldType)]
struct OrderNumber(i64);

#[derive(FieldType)]
struct Sku(String);

#[derive(Resource)]
struct Order {
    #[resource(key)]
    number: OrderNumber,
    id: String,
}

#[derive(Resource)]
struct Product {
    #[resource(key)]
    sku: Sku,
}

#[actix_web::test]
async fn a_uuid_key_is_the_servers_unless_marked_client() {
    let client = serve!(Token, Device);
    let given = "67e55044-10b1-426f-9247-bb680e5fe0c8";
    let made = client.post("/tokens", json!({"id": given, "name": "a"})).await.is(201);
    let id: Uuid = made["id"].as_str().unwrap().parse().unwrap();
    assert_eq!(id.get_version_num(), 7);
    assert_eq!(client.get(&format!("/tokens/{}", id.to_string().to_uppercase())).await.is(200), made);
    client.get("/tokens/nonsense").await.is(404);

    client.post("/devices", json!({})).await.fails(422, &["/serial required"]);
    assert_eq!(
        client.post("/devices", json!({"serial": given})).await.header("location"),
        format!("/api/devices/{given}")
    );
    client.post("/devices", json!({"serial": given})).await.fails(409, &["/serial unique"]);
}

#[actix_web::test]
async fn a_text_key_is_decoded_exactly_once() {
    let client = serve!(Slug);
    let keys = [
        "a/b",
        "a%2Fb",
        "a b",
        "a+b",
        "a:bulk",
        "restore",
        "A B",
        "a b ",
        "é😀",
        "?#&",
        "'; DROP TABLE slugs; --",
        "a\r\nb",
        "\u{fffd}",
    ];
    for key in keys {
        let created = client.post("/slugs", json!({"id": key})).await;
        created.is(201);
        assert_eq!(client.get(&format!("/{}", created.header("location"))).await.is(200)["id"], key);
    }
    assert_eq!(client.get("/slugs/a+b").await.is(200)["id"], "a+b");
    client.get("/slugs/%FF").await.is(404);
    client.get("/slugs/a%00").await.is(404);
    for unreachable in ["", ".", ".."] {
        client.post("/slugs", json!({"id": unreachable})).await.fails(422, &["/id invalid"]);
    }
    client.put("/slugs/new", json!({"hits": 1})).await.is(404);
}

#[actix_web::test]
async fn a_client_given_integer_key_is_validated_and_kept() {
    let client = serve!(Country);
    for id in [0, 826] {
        assert_eq!(client.post("/countries", json!({"id": id})).await.is(201), json!({"id": id}));
    }
    client.post("/countries", json!({"id": 1000})).await.fails(422, &["/id range"]);
    client.post("/countries", json!({"id": 826})).await.fails(409, &["/id unique"]);
    client.put("/countries/826", json!({})).await.is(200);
    client.put("/countries/1000", json!({})).await.is(404);
}

#[actix_web::test]
async fn a_composite_key_takes_a_segment_for_each_column() {
    let client = serve!(Rate);
    let rate = |currency: &str, day: &str| json!({"currency": currency, "day": day, "value": 1});
    assert_eq!(client.post("/rates", rate("EUR", "2025-03-01")).await.header("location"), "/api/rates/EUR/2025-03-01");
    client.seed("/rates", json!([rate("EUR", "2025-02-01"), rate("CHF", "2025-03-01")])).await;
    client.post("/rates", rate("EUR", "2025-03-01")).await.fails(409, &["/currency unique", "/day unique"]);
    client.patch("/rates/EUR/2025-03-01", json!({"value": 5})).await.is(200);
    client.patch("/rates/EUR/2025-03-01", json!({"day": "2025-03-02"})).await.fails(422, &["/day immutable"]);
    client.get("/rates/EUR").await.is(404);
    let walked: Json = client.walk("/rates?size=1").await.iter().map(|row| row["value"].clone()).collect();
    assert_eq!(walked, json!([1, 1, 5]));
    assert_eq!(
        client.api.repo::<Rate>().get(("EUR".to_owned(), "2025-03-01".parse().unwrap())).await.unwrap().value,
        5
    );
    client.post("/rates:bulk-delete", json!([["CHF", "2025-03-01"], rate("EUR", "2025-02-01")])).await.is(204);
    assert_eq!(client.column("/rates", "value").await, json!([5]));
}

#[actix_web::test]
async fn a_newtype_key_behaves_as_what_it_wraps() {
    let client = serve!(Order, Product);
    assert_eq!(client.post("/orders", json!({"number": 50, "id": "x"})).await.is(201), json!({"number": 1, "id": "x"}));
    assert_eq!(
        client.api.repo::<Order>().create(OrderCreate { number: None, id: "y".into() }).await.unwrap().number.0,
        2
    );
    client.post("/products", json!({})).await.fails(422, &["/sku required"]);
    client.post("/products", json!({"sku": "007"})).await.is(201);
    assert_eq!(client.api.repo::<Product>().get(Sku("007".into())).await.unwrap().sku.0, "007");
}
