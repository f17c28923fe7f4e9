//! A `view` hook or a computed field that panics on one row.

use crate::support::*;

#[derive(Resource)]
#[resource(history, has_many(parts, resource = Part, by = gadget_id))]
struct Gadget {
    id: i64,
    name: String,
}

#[derive(Resource)]
struct Part {
    id: i64,
    #[resource(belongs_to(gadget, resource = Gadget))]
    gadget_id: Option<i64>,
    name: String,
}

#[derive(Resource)]
#[resource(computed(share, ty = i32, with = Self::share))]
struct Cake {
    id: i64,
    guests: i32,
}

impl Cake {
    fn share(&self) -> i32 {
        100 / self.guests
    }
}

struct Fragile;

impl Hooks<Gadget> for Fragile {
    fn view(&self, gadget: &mut GadgetView, _: &Caller) {
        assert_ne!(gadget.name, "boom");
    }
}

impl Hooks<Part> for Fragile {
    fn view(&self, part: &mut PartView, _: &Caller) {
        assert_ne!(part.name, "boom");
    }
}

async fn fragile() -> Client {
    serve!(Gadget, Part, Cake; |builder| builder.hooks::<Gadget>(Fragile).hooks::<Part>(Fragile))
}

#[actix_web::test]
async fn a_write_whose_answer_cannot_be_made_stores_nothing() {
    let client = fragile().await;
    let kinds = [("gadgets", "name", json!("boom")), ("parts", "name", json!("boom")), ("cakes", "guests", json!(0))];
    for (path, field, bad) in kinds {
        let (path, good) = (format!("/{path}"), if field == "name" { json!("fine") } else { json!(1) });
        client.post(&path, json!({field: good})).await.is(201);
        client.post(&path, json!({field: bad})).await.is(500);
        client.post(&format!("{path}:bulk"), json!([{field: good}, {field: bad}])).await.is(500);
        client.patch(&format!("{path}/1"), json!({field: bad})).await.is(500);
        assert_eq!(client.column(&path, field).await, json!([good]));
    }
    client.post("/gadgets/1/parts", json!({"name": "boom"})).await.is(500);
    assert_eq!(client.total("/parts").await, 1);
}

#[actix_web::test]
async fn the_feed_and_the_history_get_past_a_state_that_cannot_be_shown() {
    let client = fragile().await;
    let repo = client.api.repo::<Gadget>();
    for name in ["boom", "fine"] {
        repo.create(GadgetCreate { name: name.into() }).await.unwrap();
    }
    client.api.repo::<Part>().create(PartCreate { gadget_id: Some(2), name: "boom".into() }).await.unwrap();
    repo.update(1, |gadget| Ok(gadget.name = "mended".into())).await.unwrap();
    let rows = json!([{"id": 1}, {"id": 2, "name": "fine"}, {"id": 1, "name": "mended"}]);
    assert_eq!(client.column("/gadgets:changes", "row").await, rows);
    assert_eq!(client.column("/gadgets:changes?include=parts", "key").await, json!([1, 2, 1]));
    assert_eq!(client.column("/gadgets/1/history", "operation").await, json!(["update", "create"]));

    let mut consumer = repo.consumer("mail");
    assert!(consumer.next().await.unwrap().row.is_none());
    assert_eq!(consumer.next().await.unwrap().row.unwrap().name, "fine");
}
