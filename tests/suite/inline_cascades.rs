//! Where a set of children meets cascades, restores and versions.

use futures_util::future::join_all;

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(photos, resource = Photo, by = album_id, inline))]
#[resource(has_many(captions, resource = Caption, by = album_id, inline))]
#[resource(has_one(sleeve, resource = Sleeve, by = album_id, inline))]
struct Album {
    id: i64,
    title: Option<String>,
    #[resource(belongs_to(cover, resource = Photo, on_delete = cascade))]
    cover_id: Option<i64>,
    #[resource(belongs_to(thumbnail, resource = Photo, on_delete = set_null))]
    thumbnail_id: Option<i64>,
    #[resource(belongs_to(wrapper, resource = Sleeve, on_delete = cascade))]
    wrapper_id: Option<i64>,
}

#[derive(Resource)]
struct Photo {
    id: i64,
    #[resource(belongs_to(album, resource = Album, on_delete = cascade))]
    album_id: i64,
}

#[derive(Resource)]
struct Caption {
    id: i64,
    #[resource(belongs_to(album, resource = Album, on_delete = cascade))]
    album_id: i64,
    #[resource(belongs_to(photo, resource = Photo, on_delete = cascade))]
    photo_id: i64,
}

#[derive(Resource)]
struct Sleeve {
    id: i64,
    #[resource(unique, belongs_to(album, resource = Album, on_delete = cascade))]
    album_id: i64,
}

struct Idle;

impl<T: Resource> Hooks<T> for Idle {}

async fn albums(has_hooks: bool) -> Client {
    let client =
        serve!(Album, Photo, Caption, Sleeve; |builder| if has_hooks { builder.hooks::<Album>(Idle) } else { builder });
    client.seed("/albums", json!([{"photos": [{}, {}], "sleeve": {}}, {}])).await;
    client
}

#[actix_web::test]
async fn removing_children_never_takes_the_parent() {
    for has_hooks in [false, true] {
        let client = albums(has_hooks).await;
        client.patch("/albums/1", json!({"cover_id": 1, "wrapper_id": 1})).await.is(200);
        let calls = [
            ("PATCH", "/albums/1", json!({"photos": []})),
            ("PATCH", "/albums/1", json!({"title": "a", "photos": [{"id": 2}]})),
            ("PATCH", "/albums/1", json!({"photos": {"remove": [1]}})),
            ("PATCH", "/albums:bulk", json!([{"id": 1, "photos": []}])),
            ("PATCH", "/albums/1", json!({"sleeve": null})),
            ("PUT", "/albums/1/photos", json!([])),
            ("DELETE", "/albums/1/photos", json!(null)),
            ("DELETE", "/albums/1/sleeve", json!(null)),
        ];
        for (method, path, body) in calls {
            let answer = client.send(method, path, Some(body.to_string().into())).await;
            assert_eq!((answer.status, &answer.body["code"]), (409, &json!("reference")), "{method} {path} {body}");
        }
        client.json_patch("/albums/1", json!([{"op": "remove", "path": "/photos/0"}])).await.is(409);
        assert_eq!((client.ids("/albums").await, client.ids("/photos").await), (json!([1, 2]), json!([1, 2])));

        // It may let go of its cover in the same request, and the photo's own route still cascades.
        client.patch("/albums/1", json!({"cover_id": 2, "photos": [{"id": 2}]})).await.is(200);
        client.delete("/photos/2").await.is(204);
        assert_eq!(client.ids("/albums").await, json!([2]));
    }
}

#[actix_web::test]
async fn removing_children_never_takes_another_row_of_the_request() {
    for has_hooks in [false, true] {
        let client = albums(has_hooks).await;
        client.patch("/albums:bulk", json!([{"id": 2, "cover_id": 1}, {"id": 1, "photos": []}])).await.is(409);
        client.patch("/albums/1", r#"{"captions": [{"photo_id": 1}], "photos": []}"#).await.is(409);
        client.post("/captions", json!({"album_id": 1, "photo_id": 1})).await.is(201);
        let caption = &client.ids("/captions").await[0];
        client.patch("/albums/1", format!(r#"{{"captions": [{{"id": {caption}}}], "photos": []}}"#)).await.is(409);
        assert_eq!((client.total("/albums").await, client.total("/captions").await), (2, 1));

        // One that the request does not name goes with its photo.
        client.patch("/albums/1", json!({"photos": []})).await.is(200);
        assert_eq!(client.total("/captions").await, 0);
    }
}

#[actix_web::test]
async fn the_answer_shows_what_removing_a_child_did_to_the_parent() {
    let client = albums(false).await;
    client.patch("/albums/1", json!({"thumbnail_id": 1})).await.is(200);
    let answer = client.patch("/albums/1", json!({"title": "a", "photos": []})).await.is(200);
    assert_eq!((&answer["thumbnail_id"], &answer), (&json!(null), &client.get("/albums/1").await.is(200)));
}

#[actix_web::test]
async fn json_patches_at_once_lose_no_child() {
    struct Prepared;
    impl Hooks<Album> for Prepared {
        async fn prepare(&self, _: &mut Draft<'_, Album>, _: &Caller) -> Result<(), Error> {
            Ok(())
        }
    }
    let prepared = serve!(Album, Photo, Caption, Sleeve; |builder| builder.hooks(Prepared));
    prepared.seed("/albums", json!([{"photos": [{}, {}]}])).await;
    for client in [albums(true).await, prepared] {
        let caller = async || {
            for _ in 0..10 {
                client.json_patch("/albums/1", json!([{"op": "add", "path": "/photos/-", "value": {}}])).await.is(200);
            }
        };
        join_all([(); 4].map(|()| caller())).await;
        assert_eq!(client.total("/photos").await, 42);
    }
}

#[derive(Resource)]
#[resource(history, require_if_match, has_many(lines, resource = Line, by = order_id, inline))]
#[resource(many_to_many(labels, resource = Label, through = OrderLabel, inline))]
#[resource(action(strip, with = Self::strip))]
struct Order {
    id: i64,
    #[resource(read_only, default = 0)]
    total: i32,
    #[resource(version)]
    version: i32,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

impl Order {
    fn strip(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        transaction.repo::<Self>().unlink(Self::fields().labels, self.id, 2)
    }
}

#[derive(Resource)]
#[resource(history)]
struct Line {
    id: i64,
    #[resource(belongs_to(order, resource = Order, on_delete = cascade))]
    order_id: i64,
    #[resource(belongs_to(product, resource = Product, on_delete = cascade))]
    product_id: i64,
    #[resource(belongs_to(label, resource = Label, on_delete = set_null))]
    label_id: Option<i64>,
    amount: i32,
    #[resource(version)]
    version: i32,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
struct Product {
    id: i64,
}

#[derive(Resource)]
struct Label {
    id: i64,
}

#[derive(Resource)]
#[resource(routes())]
struct OrderLabel {
    #[resource(key, belongs_to(order, resource = Order, on_delete = cascade))]
    order_id: i64,
    #[resource(key, belongs_to(label, resource = Label, on_delete = cascade))]
    label_id: i64,
}

struct Total;

impl Hooks<Order> for Total {
    fn after_children(&self, order: &mut Order, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let lines = transaction.repo::<Order>().related(Order::fields().lines, order)?;
        Ok(order.total = lines.iter().map(|line| line.amount).sum())
    }
}

async fn orders() -> Client {
    let client = serve!(Order, Line, Product, Label, OrderLabel; |builder| builder.hooks(Total));
    client.seed("/products", json!([{}])).await;
    client.seed("/labels", json!([{}, {}, {}])).await;
    let order = json!({"lines": [{"product_id": 1, "label_id": 3, "amount": 5}], "labels": [1, 2]});
    assert_eq!(client.post("/orders", order).await.is(201)["total"], 5);
    client
}

#[actix_web::test]
async fn a_restored_parent_catches_up_with_the_children_that_are_left() {
    let client = orders().await.header("if-match", "*");
    client.delete("/orders/1").await.is(204);
    client.delete("/products/1").await.is(204);
    assert_eq!(client.post("/orders/1/restore", "").await.is(200)["total"], 0);
    assert_eq!(client.api.repo::<Order>().get(1).await.unwrap().total, 0);
}

#[actix_web::test]
async fn clearing_a_reference_moves_the_version_of_a_deleted_row() {
    let client = orders().await;
    client.delete("/lines/1").await.is(204);
    client.delete("/labels/3").await.is(204);
    let line = client.get("/lines/1?deleted=only").await.is(200);
    assert_eq!((&line["label_id"], &line["version"]), (&json!(null), &json!(3)));
    let changes = json!({"label_id": {"old": 3, "new": null}, "version": {"old": 2, "new": 3}});
    assert_eq!(client.column("/lines/1/history", "changes").await[0], changes);
    client.header("if-match", "\"2\"").post("/lines/1/restore", "").await.is(412);
}

#[actix_web::test]
async fn a_repository_unlinks_under_the_same_demand_for_a_version() {
    let client = orders().await;
    let (system, labels) = (client.api.repo::<Order>(), Order::fields().labels);
    let repo = system.acting_as(Principal::new("ann"));
    client.delete("/orders/1/labels/1").await.is(428);
    assert_eq!(repo.unlink(labels, 1, 1).await.unwrap_err().code(), "version_required");
    let inside = repo.transaction(move |transaction| transaction.repo::<Order>().unlink(labels, 1, 1));
    assert_eq!(inside.await.unwrap_err().code(), "version_required");
    assert_eq!(client.ids("/orders/1/labels").await, json!([1, 2]));

    // The action's request has given the version, and the system needs none.
    client.header("if-match", "\"1\"").post("/orders/1/strip", "{}").await.is(200);
    system.unlink(labels, 1, 1).await.unwrap();
    assert_eq!(client.ids("/orders/1/labels").await, json!([]));
}

#[actix_web::test]
async fn first_puts_at_once_below_a_has_one_create_once() {
    let client = albums(false).await;
    for _ in 0..5 {
        let answers = join_all((0..6).map(|_| client.put("/albums/2/sleeve", "{}"))).await;
        let mut statuses: Vec<_> = answers.iter().map(|answer| answer.status).collect();
        statuses.sort();
        assert_eq!(statuses, [200, 200, 200, 200, 200, 201]);
        client.delete("/albums/2/sleeve").await.is(204);
    }
    let new_only = client.header("if-none-match", "*");
    let answers = join_all((0..4).map(|_| new_only.put("/albums/2/sleeve", "{}"))).await;
    let mut statuses: Vec<_> = answers.iter().map(|answer| answer.status).collect();
    statuses.sort();
    assert_eq!(statuses, [201, 412, 412, 412]);
}
