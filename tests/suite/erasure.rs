//! Erasing a row's history, beside new rows and stored answers.

use crate::support::*;

#[derive(Resource)]
#[resource(history(erase = anyone))]
struct Person {
    #[resource(key(client))]
    id: i64,
    name: String,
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
