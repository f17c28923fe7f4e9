//! Children in an order, and the routes to one of them.

use futures_util::future::join_all;

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(steps, resource = Step, by = recipe_id, inline, ordered = position))]
#[resource(has_many(photos, resource = Photo, by = recipe_id, inline), access(update = role("cook")))]
struct Recipe {
    id: i64,
    #[resource(tenant)]
    kitchen: String,
    #[resource(version)]
    version: i32,
}

#[derive(Resource)]
#[resource(unique(recipe_id, position), access(write = role("cook")))]
struct Step {
    id: i64,
    #[resource(tenant)]
    kitchen: String,
    #[resource(belongs_to(recipe, resource = Recipe, on_delete = cascade))]
    recipe_id: i64,
    position: i16,
    #[resource(length(min = 1))]
    text: String,
}

#[derive(Resource)]
#[resource(routes())]
struct Photo {
    #[resource(key, belongs_to(recipe, resource = Recipe, on_delete = cascade))]
    recipe_id: i64,
    #[resource(key)]
    name: String,
    width: Option<i32>,
}

async fn recipes() -> Client {
    let keys = ApiKeys::new()
        .key("cook", Principal::new("cook").tenant("a").role("cook"))
        .key("guest", Principal::new("guest").tenant("a"))
        .key("other", Principal::new("other").tenant("b").role("cook"));
    let client = serve!(Recipe, Step, Photo; |builder| builder.authenticate(keys)).bearer("cook");
    let steps = json!([{"text": "a"}, {"text": "b", "position": 9}, {"text": "c"}]);
    client.seed("/recipes", json!([{"steps": steps}, {"steps": [{"text": "z"}]}])).await;
    client
}

/// Each step's text and position, which all ways to read them must agree on.
async fn steps(client: &Client, id: i64) -> String {
    let included = client.get(&format!("/recipes/{id}?include=steps")).await.is(200)["steps"].take();
    assert_eq!(included, json!(client.walk(&format!("/recipes/{id}/steps?size=2")).await));
    let typed = client.api.transaction(move |transaction| {
        let recipe = transaction.repo::<Recipe>().get(id)?;
        transaction.repo::<Recipe>().related(Recipe::fields().steps, &recipe)
    });
    let typed = typed.await.unwrap();
    assert!(
        typed.iter().map(|step| step.id).eq(included.as_array().unwrap().iter().map(|row| row["id"].as_i64().unwrap()))
    );
    typed.iter().map(|step| format!("{}{}", step.text, step.position)).collect()
}

#[actix_web::test]
async fn children_keep_the_order_of_the_array() {
    let client = recipes().await;
    assert_eq!(steps(&client, 1).await, "a1b2c3");
    let mut row = client.get("/recipes/1?include=steps").await.is(200);
    row["steps"].as_array_mut().unwrap().reverse();
    let answer = client.put("/recipes/1?include=steps", &row).await.is(200);
    assert_eq!((&answer["version"], &answer["steps"][0]["text"]), (&json!(2), &json!("c")));
    assert_eq!(steps(&client, 1).await, "c1b2a3");
    client.patch("/recipes/1", json!({"steps": [{"id": 1}, {"text": "d"}, {"id": 3}]})).await.is(200);
    assert_eq!(steps(&client, 1).await, "a1d2c3");
    client.json_patch("/recipes/1", json!([{"op": "move", "from": "/steps/2", "path": "/steps/0"}])).await.is(200);
    assert_eq!(steps(&client, 1).await, "c1a2d3");
    client.put("/recipes/1/steps", json!([{"id": 1, "text": "a"}, {"id": 3, "text": "c"}])).await.is(200);
    assert_eq!(steps(&client, 1).await, "a1c2");
    assert_eq!(client.get("/recipes/1?sort[steps]=-text").await.is(200)["steps"][0]["text"], "c");
}

#[actix_web::test]
async fn a_row_that_comes_alone_goes_last_and_the_others_stay_as_they_are() {
    let client = recipes().await;
    client.delete("/steps/1").await.is(204);
    let row = client.get("/recipes/1?include=steps").await.is(200);
    assert_eq!(client.put("/recipes/1", &row).await.is(200)["version"], row["version"]);
    client.post("/recipes/1/steps", json!({"text": "d"})).await.is(201);
    client.patch("/recipes/1", json!({"steps": {"add": [{"text": "e"}, {"text": "f"}]}})).await.is(200);
    client.patch("/steps/4", json!({"recipe_id": 1})).await.is(200);
    client.put("/steps/2", json!({"recipe_id": 1, "text": "B"})).await.is(200);
    assert_eq!(steps(&client, 1).await, "B2c3d4e5f6z7");

    let at_once = join_all((0..9).map(|_| client.post("/steps", json!({"recipe_id": 2, "text": "x"})))).await;
    at_once.iter().for_each(|answer| _ = answer.is(201));
    assert_eq!(steps(&client, 2).await, "x1x2x3x4x5x6x7x8x9");
    client.patch("/steps/4", json!({"position": i16::MAX})).await.is(200);
    client.post("/recipes/1/steps", json!({"text": "y"})).await.fails(422, &["/position range"]);
}

#[actix_web::test]
async fn one_child_is_under_its_parents_rule_and_version() {
    let client = recipes().await;
    let read = client.get("/recipes/1/steps/2").await;
    assert_eq!(read.is(200)["text"], "b");
    let written =
        client.header("if-match", read.header("etag")).patch("/recipes/1/steps/2", json!({"text": "B"})).await;
    assert_eq!(written.is(200)["text"], "B");
    assert_eq!(written.header("etag"), client.get("/recipes/1/steps/2").await.header("etag"));
    client.header("if-match", read.header("etag")).delete("/recipes/1/steps/3").await.is(412);
    client.header("if-match", written.header("etag")).put("/recipes/1/steps/3", json!({"text": "C"})).await.is(200);
    client.patch("/recipes/1/steps/3", json!({"text": ""})).await.fails(422, &["/text length"]);
    client.patch("/recipes/1/steps/3", json!({"recipe_id": 2})).await.fails(422, &["/recipe_id immutable"]);
    for method in ["GET", "PUT", "PATCH", "DELETE"] {
        let call = async |client: Client, path| client.send(method, path, Some(r#"{"text": "x"}"#.into())).await.status;
        assert_eq!(call(client.clone(), "/recipes/1/steps/4").await, 404, "{method} of another's child");
        assert_eq!(call(client.bearer("other"), "/recipes/1/steps/1").await, 404);
        assert_eq!(call(client.bearer("guest"), "/recipes/1/steps/1").await, if method == "GET" { 200 } else { 403 });
    }
    client.delete("/recipes/1/steps/1").await.is(204);
    assert_eq!(steps(&client, 1).await, "B2C3");
    assert_eq!(client.get("/recipes/1").await.is(200)["version"], 4);
}

#[actix_web::test]
async fn a_child_with_no_routes_is_found_where_its_location_says() {
    let client = recipes().await;
    let created = client.post("/recipes/2/photos", json!({"name": "a b"})).await;
    assert_eq!(created.header("location"), "/api/recipes/2/photos/a%20b");
    assert_eq!(client.patch("/recipes/2/photos/a%20b", json!({"width": 3})).await.is(200)["width"], 3);
    client.bearer("guest").delete("/recipes/2/photos/a%20b").await.is(403);
    client.bearer("other").get("/recipes/2/photos/a%20b").await.is(404);
    client.get("/recipes/1/photos/a%20b").await.is(404);
    let document = client.api.openapi();
    assert!(document["paths"]["/recipes/{id}/photos/{name}"]["patch"].is_object());
    assert_eq!(document["components"]["schemas"]["StepCreate"]["required"], json!(["recipe_id", "text"]));
}

#[derive(Resource)]
#[resource(has_many(stops, resource = Stop, by = tour_id, inline, ordered = position), require_if_match)]
struct Tour {
    id: i64,
    #[resource(version)]
    version: i32,
}

#[derive(Resource)]
struct Stop {
    id: i64,
    #[resource(belongs_to(tour, resource = Tour, on_delete = cascade))]
    tour_id: i64,
    #[resource(read_only, default)]
    position: i32,
    #[resource(deleted)]
    is_deleted: bool,
}

#[actix_web::test]
async fn a_restored_child_has_its_place_again_unless_that_is_taken() {
    let client = serve!(Tour, Stop);
    client.post("/tours", json!({"stops": [{}, {}, {}]})).await.is(201);
    client.post("/stops:bulk-delete", json!([1, 3])).await.is(204);
    client.post("/tours/1/stops", "{}").await.is(201);
    for id in [1, 3] {
        client.post(&format!("/stops/{id}/restore"), "{}").await.is(200);
    }
    assert_eq!(client.ids("/tours/1/stops").await, json!([1, 2, 4, 3]));
    assert_eq!(client.column("/tours/1/stops", "position").await, json!([1, 2, 3, 4]));
}

#[test]
fn the_document_says_that_the_routes_below_a_parent_take_its_version() {
    let document = TestDatabase::new().builder().resource::<Tour>().resource::<Stop>().openapi().unwrap();
    for (path, method) in [("stops", "put"), ("stops", "delete"), ("stops/{child_id}", "put")] {
        let operation = &document["paths"][format!("/tours/{{id}}/{path}")][method];
        assert_says(&operation["parameters"], "If-Match");
        assert!(operation["responses"]["412"].is_object() && operation["responses"]["428"].is_object(), "{path}");
    }
    assert_eq!(document["components"]["schemas"]["StopUpdateWithoutTourId"]["properties"]["tour_id"]["readOnly"], true);
}
