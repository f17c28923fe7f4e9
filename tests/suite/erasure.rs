//! Erasing a row's history, beside new rows and stored answers.

use crate::support::*;

#[derive(Resource)]
#[resource(history(erase = anyone), action(find, collection, with = Self::find, output = Found, access = anyone))]
struct Person {
    #[resource(key(client))]
    id: i64,
    name: String,
}

#[derive(Fields)]
struct Found {
    name: String,
}

impl Person {
    fn find(transaction: &mut Transaction<'_>) -> Result<Found, Error> {
        Ok(Found { name: transaction.repo::<Self>().get(1)?.name })
    }
}

#[derive(Resource)]
struct Visit {
    id: i64,
    #[resource(belongs_to(person, resource = Person, on_delete = set_null))]
    person_id: Option<i64>,
}

#[actix_web::test]
async fn a_row_that_takes_a_key_during_its_erasure_stays_in_the_feed() {
    let client = serve!(Person);
    for id in 1..=40 {
        let row = format!("/people/{id}");
        client.post("/people", json!({"id": id, "name": "old"})).await.is(201);
        client.delete(&row).await.is(204);
        let history = format!("{row}/history");
        let (erased, created) =
            futures_util::join!(client.delete(&history), client.post("/people", json!({"id": id, "name": "new"})));
        assert_eq!((erased.status, created.status), (204, 201));
        // The create is there, unless the erasure came after it.
        assert_ne!(client.column(&history, "operation").await[0], "delete", "{id}");
    }
    let mut names = std::collections::BTreeMap::new();
    for item in client.get("/people:changes?size=1000").await.is(200)["items"].as_array().unwrap() {
        names.insert(item["key"].as_i64(), item["row"]["name"].clone());
    }
    assert_eq!(names.into_values().collect::<Vec<_>>(), ["new"; 40]);
}

/// The keys' table as text, whatever its columns are.
pub fn stored_answers(client: &Client) -> String {
    let body = client.database.pick("hex(body)", "encode(body, 'hex')", "HEX(body)");
    let digits = client.database.lines(&format!("SELECT {body} AS line FROM resource_idempotency_keys")).concat();
    let bytes = (0..digits.len()).step_by(2).map(|at| u8::from_str_radix(&digits[at..at + 2], 16).unwrap());
    String::from_utf8_lossy(&bytes.collect::<Vec<_>>()).into_owned()
}

#[actix_web::test]
async fn an_erased_row_is_in_no_stored_answer_and_its_writes_are_not_repeated() {
    let client = serve!(Person, Visit; |builder| builder.idempotency_keys());
    let calls = [
        ("/people", json!({"id": 1, "name": "Forget-me"})),
        ("/people:upsert", json!([{"id": 1, "name": "Forget-me"}])),
        ("/visits?include=person", json!({"person_id": 1})),
        ("/people:find", json!({})),
        ("/people", json!({"id": 2, "name": "Keep-me"})),
    ];
    let send = async |at: usize| client.header("idempotency-key", at).post(calls[at].0, &calls[at].1).await;
    for at in 0..calls.len() {
        assert!(send(at).await.text.contains("-me"));
    }
    client.delete("/people/1").await.is(204);
    client.delete("/people/1/history").await.is(204);
    assert!(!stored_answers(&client).contains("Forget-me") && stored_answers(&client).contains("Keep-me"));
    for at in 0..4 {
        assert_eq!(send(at).await.is(410)["code"], "answer_not_kept");
    }
    assert_eq!(send(4).await.is(201)["name"], "Keep-me");
    assert_eq!((client.ids("/people").await, client.total("/visits").await), (json!([2]), 1));
}

#[derive(Resource)]
#[resource(has_many(slugs, resource = Slug, by = site_id), aggregate(last, ty = String, max = "slugs.text"))]
struct Site {
    id: i64,
}

#[derive(Resource)]
#[resource(history(erase = anyone))]
struct Slug {
    #[resource(key(client))]
    id: i64,
    #[resource(tenant)]
    tenant: String,
    #[resource(belongs_to(site, resource = Site))]
    site_id: i64,
    text: String,
}

#[actix_web::test]
async fn an_erasure_reaches_an_extreme_and_spares_another_tenants_answers() {
    let keys = ["a", "b"].into_iter().fold(ApiKeys::new(), |keys, id| keys.key(id, Principal::new(id).tenant(id)));
    let client = serve!(Site, Slug; |builder| builder.idempotency_keys().authenticate(keys));
    let [a, b] = ["a", "b"].map(|token| client.bearer(token));
    a.post("/sites", "{}").await.is(201);
    let both = async |who: &Client, text: &str| {
        let slug = json!({"id": 1, "site_id": 1, "text": text});
        let created = who.header("idempotency-key", "slug").post("/slugs", slug).await;
        [created.status, who.header("idempotency-key", "site").patch("/sites/1", "{}").await.status]
    };
    assert_eq!(both(&a, "Forget-me").await, [201, 200]);
    a.delete("/slugs/1").await.is(204);
    assert_eq!(both(&b, "Keep-me").await, [201, 200]);
    a.delete("/slugs/1/history").await.is(204);
    assert_eq!([both(&a, "Forget-me").await, both(&b, "Keep-me").await], [[410, 410], [201, 200]]);
    assert!(!stored_answers(&client).contains("Forget-me"));
}
