//! What a body may be, and the limits on a request.

use resource_runtime::Limits;

use crate::support::*;

#[derive(Resource)]
struct Entry {
    id: i64,
    #[resource(length(min = 1, max = 150), search)]
    title: String,
    pages: Option<i32>,
    data: Option<Json>,
}

#[actix_web::test]
async fn all_invalid_fields_come_at_once_in_the_documented_form() {
    let client = serve!(Entry);
    assert_eq!(
        client.post("/entries", json!({"title": "", "pages": "many"})).await.is(422),
        json!({"type": "about:blank", "title": "Unprocessable Content", "status": 422, "code": "validation",
            "detail": "2 fields are invalid",
            "errors": [{"field": "title", "pointer": "/title", "code": "length", "message": "must be 1 to 150 characters"},
                       {"field": "pages", "pointer": "/pages", "code": "type", "message": "must be an integer"}]})
    );
    let unknown = client.post("/entries", r#"{"titel": "x", "a/b~": 1}"#).await;
    unknown.fails(422, &["/title required", "/titel unknown", "/a~1b~0 unknown"]);
    assert_says(&unknown.text, "did you mean `title`?");
    assert!(!client.post("/entries", r#"{"kind": 1}"#).await.text.contains("did you mean"));
    client.post("/entries", r#"{"title": "a", "title": "b"}"#).await.fails(422, &["/title duplicate"]);
    for not_an_object in ["[]", "null", "3", "\"x\""] {
        client.post("/entries", not_an_object).await.fails(422, &[" type"]);
    }
    assert_eq!(client.total("/entries").await, 0);
}

#[actix_web::test]
async fn malformed_bodies_are_400_with_the_cause() {
    let client = serve!(Entry);
    let utf16: Vec<u8> = "\u{feff}{}".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let cases: [(&[u8], &str); 6] = [
        (b"", "empty"),
        (b"{\"title\": ", "not valid JSON"),
        (b"{} x", "trailing"),
        (b"{\"title\": NaN}", "line 1"),
        (b"{\"title\": \"\xE9\"}", "not UTF-8"),
        (&utf16, "UTF-16"),
    ];
    for (body, cause) in cases {
        client.send("POST", "/entries", Some(body.to_vec())).await.says(400, cause);
    }
}

#[actix_web::test]
async fn media_types_are_checked_but_a_mark_and_a_charset_are_fine() {
    let client = serve!(Entry);
    for accepted in ["application/json; charset=UTF-8", "Application/JSON"] {
        client.header("content-type", accepted).post("/entries", "\u{feff}{\"title\": \"é\"}\r\n").await.is(201);
    }
    for refused in ["text/plain", "application/x-www-form-urlencoded", "application/merge-patch+json", ""] {
        client
            .header("content-type", refused)
            .post("/entries", json!({"title": "x"}))
            .await
            .says(415, "application/json");
    }
    client.header("content-encoding", "gzip").post("/entries", json!({"title": "x"})).await.is(415);
}

#[actix_web::test]
async fn what_some_database_could_not_store_is_refused_on_all() {
    let client = serve!(Entry);
    client.post("/entries", r#"{"title": "a\u0000b"}"#).await.fails(422, &["/title type"]);
    client.post("/entries", r#"{"title": "\ud800"}"#).await.fails(422, &["/title type"]);
    for data in [r#"["\u0000"]"#, r#"{"\u0000": 1}"#, r#"{"\udc00": 1}"#, "1e999", "123456789012345678901234567890"] {
        client.post("/entries", format!(r#"{{"title": "x", "data": {data}}}"#)).await.fails(422, &["/data type"]);
    }
    client.get("/entries?q=a%00b").await.says(400, "NUL");
    client.get("/entries?title=%FF").await.says(400, "UTF-8");
}

#[actix_web::test]
async fn the_default_limits_hold_at_their_edges() {
    let client = serve!(Entry);
    let nested =
        |depth: usize| format!(r#"{{"title": "x", "data": {}{}}}"#, "[".repeat(depth - 1), "]".repeat(depth - 1));
    client.post("/entries", nested(64)).await.is(201);
    client.post("/entries", nested(65)).await.says(413, "64 levels");
    client.post("/entries", nested(500_000)).await.says(413, "64 levels");
    let padded = |bytes: usize| format!("{:bytes$}", r#"{"title": "x"}"#, bytes = 14) + &" ".repeat(bytes - 14);
    client.post("/entries", padded(2 << 20)).await.is(201);
    client.post("/entries", padded((2 << 20) + 1)).await.says(413, "2097152 bytes");

    let list = |count: usize| format!("/entries?pages[in]={}", vec!["1"; count].join(","));
    client.get(&list(1_000)).await.is(200);
    client.get(&list(1_001)).await.says(413, "1000 values");
    let filters = |count: usize| format!("/entries?{}", vec!["pages[ne]=1"; count].join("&"));
    client.get(&filters(50)).await.is(200);
    client.get(&filters(51)).await.says(413, "50 filters");
    client.get(&format!("/entries?q={}", "k".repeat(1_000))).await.is(200);
    client.get(&format!("/entries?q={}", "k".repeat(1_001))).await.says(413, "1000 characters");
    client.post("/entries:bulk", json!(vec![json!({}); 10_001])).await.says(413, "10000 rows");
}

#[actix_web::test]
async fn limits_can_be_set() {
    let limits = Limits::default()
        .body_bytes(40)
        .bulk_bytes(60)
        .bulk_rows(2)
        .json_depth(2)
        .filters(1)
        .list_values(1)
        .patch_operations(0);
    let client = serve!(Entry; |builder| builder.limits(limits));
    client.post("/entries", json!({"title": "x".repeat(40)})).await.says(413, "40 bytes");
    client.post("/entries:bulk", json!([{"title": "x".repeat(60)}])).await.says(413, "60 bytes");
    client.post("/entries:bulk", json!([{}, {}, {}])).await.says(413, "2 rows");
    client.post("/entries", json!({"data": [[]]})).await.says(413, "2 levels");
    client.get("/entries?q=a+b").await.says(413, "1 filters");
    client.get("/entries?id=1&id=2").await.says(413, "1 values");
    client.json_patch("/entries/1", json!([{}])).await.says(413, "0 operations");
}

#[actix_web::test]
async fn a_flood_of_errors_is_counted_rather_than_listed() {
    let client = serve!(Entry);
    let body: serde_json::Map<_, _> = (0..1_500).map(|number| (format!("m{number}"), json!(0))).collect();
    let answer = client.post("/entries", Json::Object(body)).await;
    answer.says(422, "fields are invalid; the first 1000 are listed");
    assert_eq!(answer.body["errors"].as_array().unwrap().len(), 1_000);
}
