//! A row with its `inline` children.

use std::sync::{Arc, Mutex};

use futures_util::future::join_all;
use resource_runtime::Child;

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(lines, resource = Line, by = order_id, inline, validate = Self::has_lines))]
#[resource(has_one(address, resource = Address, by = order_id, inline))]
#[resource(many_to_many(tags, resource = Tag, through = OrderTag, inline))]
struct Order {
    id: i64,
    note: Option<String>,
    #[resource(read_only, default = 0)]
    items: i32,
    #[resource(version)]
    version: i32,
}

impl Order {
    fn has_lines(&self, lines: &[Line]) -> Result<(), &'static str> {
        if lines.is_empty() { Err("must have at least one line") } else { Ok(()) }
    }
}

#[derive(Resource)]
#[resource(has_many(remarks, resource = Remark, by = line_id, inline), unique(order_id, item))]
struct Line {
    id: i64,
    #[resource(belongs_to(order, resource = Order, on_delete = cascade))]
    order_id: i64,
    #[resource(trim)]
    item: String,
    #[resource(range(min = 1))]
    quantity: i32,
    #[resource(belongs_to(tag, resource = Tag, on_delete = set_null))]
    tag_id: Option<i64>,
}

#[derive(Resource)]
#[resource(routes())]
struct Remark {
    #[resource(key, belongs_to(line, resource = Line, on_delete = cascade))]
    line_id: i64,
    #[resource(key)]
    number: i32,
    #[resource(length(max = 9))]
    text: String,
}

#[derive(Resource)]
struct Address {
    id: i64,
    #[resource(unique, belongs_to(order, resource = Order, on_delete = cascade))]
    order_id: i64,
    city: String,
    street: Option<String>,
}

#[derive(Resource)]
struct Tag {
    id: i64,
}

#[derive(Resource)]
#[resource(routes())]
struct OrderTag {
    #[resource(key, belongs_to(order, resource = Order, on_delete = cascade))]
    order_id: i64,
    #[resource(key, belongs_to(tag, resource = Tag, on_delete = cascade))]
    tag_id: i64,
}

const WHOLE: &str = "/orders/1?include=lines.remarks,address,tags";

async fn shop(configure: impl FnOnce(resource_runtime::ApiBuilder) -> resource_runtime::ApiBuilder) -> Client {
    let client = serve!(Order, Line, Remark, Address, Tag, OrderTag; configure);
    client.seed("/tags", json!([{}, {}, {}])).await;
    let lines = json!([{"item": "tea", "quantity": 1, "tag_id": 3, "remarks": [{"number": 1, "text": "green"}]}, {"item": "rum", "quantity": 2}]);
    let order = client.post("/orders", json!({"lines": lines, "address": {"city": "Rome"}, "tags": [1]})).await;
    assert_eq!(order.is(201)["version"], 1);
    client
}

async fn version(client: &Client) -> Json {
    client.get("/orders/1").await.is(200)["version"].take()
}

#[actix_web::test]
async fn a_row_is_read_changed_and_put_back_with_its_children() {
    let client = shop(|builder| builder).await;
    let mut order = client.get(WHOLE).await.is(200);
    assert_eq!(client.put(WHOLE, &order).await.is(200), order);

    order["lines"][0]["quantity"] = 5.into();
    order["lines"][0]["remarks"] = json!([{"number": 1, "text": "black"}, {"number": 2, "text": "loose"}]);
    // It takes the unique value of the line that it replaces.
    order["lines"][1] = json!({"item": " rum ", "quantity": 9});
    (order["address"]["street"], order["tags"]) = (json!("Corso"), json!([2, {"id": 3}]));
    let stored = client.put(WHOLE, &order).await.is(200);
    assert_eq!(stored, client.get(WHOLE).await.is(200));
    assert_eq!((&stored["version"], &stored["tags"]), (&json!(2), &json!([{"id": 2}, {"id": 3}])));
    assert_eq!(stored["lines"][0]["remarks"][1], json!({"line_id": 1, "number": 2, "text": "loose"}));
    assert_eq!(stored["address"], json!({"id": 1, "order_id": 1, "city": "Rome", "street": "Corso"}));
    assert_eq!(client.ids("/lines").await, json!([1, 3]));
    client.put(WHOLE, &order).await.fails(409, &["/version stale_version"]);

    // An absent member changes nothing, and a patch keeps the fields of a child that it leaves out.
    assert_eq!(client.put(WHOLE, json!({"note": "soon"})).await.is(200)["lines"], stored["lines"]);
    let patched =
        client.patch(WHOLE, json!({"lines": [{"id": 1, "quantity": 7}], "address": {"city": "Pisa"}})).await.is(200);
    assert_eq!((&patched["lines"][0]["item"], &patched["address"]["street"]), (&json!("tea"), &json!("Corso")));
    assert_eq!(
        (patched["lines"].as_array().unwrap().len(), &patched["lines"][0]["remarks"]),
        (1, &stored["lines"][0]["remarks"])
    );
    assert_eq!(client.patch(WHOLE, json!({"address": null, "tags": []})).await.is(200)["address"], json!(null));

    let operations = json!([{"op": "replace", "path": "/lines/0/remarks/0/text", "value": "white"}, {"op": "add", "path": "/lines/-", "value": {"item": "gin", "quantity": 1}}]);
    let edited = client.json_patch(WHOLE, operations).await.is(200);
    assert_eq!(
        (&edited["lines"][0]["remarks"][0]["text"], &edited["lines"][1]["item"]),
        (&json!("white"), &json!("gin"))
    );
}

#[actix_web::test]
async fn errors_point_into_the_body_and_nothing_is_stored() {
    let client = shop(|builder| builder).await;
    let other = client.post("/orders?include=lines", json!({"lines": [{"item": "gin", "quantity": 1}]})).await.is(201);
    let before = client.get(WHOLE).await.is(200);
    for (body, status, expected) in [
        (json!({"lines": []}), 422, &["/lines invalid"][..]),
        (json!({"lines": null}), 422, &["/lines type"]),
        (
            json!({"lines": [{"id": 1, "quantity": 0, "remarks": [{"number": 2, "text": "far too long"}]}]}),
            422,
            &["/lines/0/quantity range", "/lines/0/remarks/0/text length"],
        ),
        (json!({"lines": [{"id": 1}, {"item": "gin"}]}), 422, &["/lines/1/quantity required"]),
        (json!({"lines": [{"id": 1}, {"id": other["lines"][0]["id"]}]}), 422, &["/lines/1 reference"]),
        (json!({"lines": [{"id": 1, "order_id": 2}]}), 422, &["/lines/0/order_id immutable"]),
        (json!({"lines": [{"id": 1}, {"id": 1}]}), 409, &["/lines/1/id duplicate"]),
        (json!({"tags": [1, 99]}), 422, &["/tags/1 reference"]),
    ] {
        let mut body = body;
        body["note"] = "lost".into();
        client.patch("/orders/1", &body).await.fails(status, expected);
    }
    client
        .patch("/orders:bulk", json!([{"id": 1, "note": "lost"}, {"id": 2, "lines": []}]))
        .await
        .fails(422, &["/1/lines invalid"]);
    client.post("/orders", "{}").await.fails(422, &["/lines invalid"]);
    client.delete("/orders/1/lines").await.says(422, "`lines` of `orders` must have at least one line");
    assert_eq!(client.get(WHOLE).await.is(200), before);
    client.delete("/orders/1").await.is(204);
}

#[actix_web::test]
async fn every_way_to_a_child_moves_the_version_once() {
    let client = shop(|builder| builder).await;
    let line = |item: &str| json!({"order_id": 1, "item": item, "quantity": 1});
    let calls = [
        ("PATCH", "/lines/1", json!({"quantity": 3})),
        ("POST", "/lines", line("gin")),
        ("POST", "/lines:bulk", json!([line("ale"), line("oil")])),
        ("DELETE", "/lines/2", json!(null)),
        ("POST", "/orders/1/lines", line("nut")),
        ("POST", "/lines/1/remarks", json!({"number": 2, "text": "deep"})),
        ("PATCH", "/orders/1/address", json!({"city": "Pisa"})),
        ("PUT", "/orders/1/tags/2", json!(null)),
        ("DELETE", "/tags/1", json!(null)),
        ("DELETE", "/tags/3", json!(null)),
        ("POST", "/orders:upsert", json!([{"id": 1, "lines": [line("fig")]}])),
    ];
    for ((method, path, body), expected) in calls.into_iter().zip(2..) {
        let answer = client.send(method, path, (!body.is_null()).then(|| body.to_string().into())).await;
        assert_eq!(
            (answer.status / 100, version(&client).await),
            (2, json!(expected)),
            "{method} {path}: {}",
            answer.text
        );
    }
    let other = client
        .post("/orders?include=lines", json!({"lines": [{"item": "a", "quantity": 1}, {"item": "b", "quantity": 1}]}))
        .await;
    client.patch(&format!("/lines/{}", other.is(201)["lines"][0]["id"]), json!({"order_id": 1})).await.is(200);
    assert_eq!(client.column("/orders", "version").await, json!([13, 2]));
}

#[actix_web::test]
async fn concurrent_editors_take_turns() {
    let client = shop(|builder| builder).await;
    let added = (0..16).map(|at| client.post("/lines", json!({"order_id": 1, "item": at.to_string(), "quantity": 1})));
    join_all(added).await.iter().for_each(|answer| _ = answer.is(201));
    assert_eq!(version(&client).await, 17);
    let paths: Vec<_> =
        client.ids("/lines").await.as_array().unwrap().iter().map(|id| format!("/lines/{id}")).collect();
    let answers = join_all(paths.iter().map(|path| client.delete(path))).await;
    assert_eq!(answers.iter().map(|own| own.status).filter(|&status| status != 204).collect::<Vec<_>>(), [422]);

    let version = version(&client).await;
    let edits = (1..9).map(|quantity| {
        client.patch("/orders/1", json!({"version": version, "lines": [{"item": "x", "quantity": quantity}]}))
    });
    let mut statuses: Vec<_> = join_all(edits).await.iter().map(|own| own.status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 409, 409, 409, 409, 409, 409, 409]);
}

struct CountItems(Arc<Mutex<Vec<i32>>>);

impl Hooks<Order> for CountItems {
    fn after_children(&self, order: &mut Order, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        order.items =
            transaction.repo::<Order>().related(Order::fields().lines, order)?.iter().map(|line| line.quantity).sum();
        Ok(())
    }

    fn before_update(&self, old: &Order, _: &mut Order, _: &mut Transaction<'_>) -> Result<(), Error> {
        if old.note.as_deref() == Some("closed") { Err(Error::conflict("the order is closed")) } else { Ok(()) }
    }

    async fn committed(&self, change: &Change<Order>, _: &Caller) {
        self.0.lock().unwrap().push(change.row().items);
    }
}

#[actix_web::test]
async fn a_hook_sees_the_children_once_they_are_written() {
    let heard = Arc::<Mutex<Vec<i32>>>::default();
    let client = shop(|builder| builder.hooks(CountItems(Arc::clone(&heard)))).await;
    client.patch("/lines/1", json!({"quantity": 10})).await.is(200);
    let order = client.patch("/orders/1", json!({"note": "closed", "lines": [{"id": 1}]})).await.is(200);
    assert_eq!((&order["items"], &order["version"]), (&json!(10), &json!(3)));
    assert_eq!(*heard.lock().unwrap(), [3, 12, 10]);
    client.patch("/lines/1", json!({"quantity": 1})).await.says(409, "the order is closed");
}

#[actix_web::test]
async fn typed_bodies_hold_children() {
    let client = shop(|builder| builder).await;
    let (repo, line) = (client.api.repo::<Order>(), |item: &str, quantity| {
        Child::new(LinePatch { item: Some(item.into()), quantity: Some(quantity), ..LinePatch::default() })
    });
    let address = Child::new(AddressCreate { order_id: 0, city: "Oslo".into(), street: None });
    let body =
        OrderCreate { note: None, lines: vec![line("a", 1), line("b", 1)], address: Some(address), tags: vec![2, 3] };
    let wire = serde_json::to_value(&body).unwrap();
    assert_eq!(
        wire,
        json!({"lines": [{"item": "a", "quantity": 1}, {"item": "b", "quantity": 1}], "address": {"city": "Oslo"}, "tags": [2, 3]})
    );
    assert_eq!(json!(serde_json::from_value::<OrderCreate>(wire.clone()).unwrap()), wire);
    let order = repo.create(body).await.unwrap();

    let lines =
        vec![Child::keep(3), Child::update(4, LinePatch { quantity: Some(8), ..LinePatch::default() }), line("c", 2)];
    let patch = OrderPatch { lines: Some(lines), address: Some(None), ..OrderPatch::default() };
    let view = repo.view(&repo.patch(order.id, patch).await.unwrap(), &["lines", "address", "tags"]).await.unwrap();
    assert_eq!(view.lines.unwrap().iter().map(|line| line.quantity).collect::<Vec<_>>(), [1, 8, 2]);
    assert_eq!((view.version, view.address, view.tags.unwrap().len()), (2, Some(None), 2));

    let bad = OrderPatch { lines: Some(vec![line("d", 0)]), ..OrderPatch::default() };
    assert_eq!(bad.validated().unwrap_err().errors()[0].pointer(), "/lines/0/quantity");
}

#[actix_web::test]
async fn each_child_is_held_to_its_own_rules() {
    #[derive(Resource)]
    #[resource(has_many(steps, resource = Step, by = plan_id, inline))]
    struct Plan {
        id: i64,
        #[resource(tenant)]
        tenant: String,
        name: Option<String>,
    }
    #[derive(Resource)]
    #[resource(routes(), access(write = role("planner")))]
    struct Step {
        id: i64,
        #[resource(tenant)]
        tenant: String,
        plan_id: i64,
        text: String,
        #[resource(deleted)]
        deleted: bool,
    }
    let who = |id: &str, tenant: &str| Principal::new(id).tenant(tenant).role(id);
    let keys = ApiKeys::new()
        .key("planner", who("planner", "a"))
        .key("reader", who("reader", "a"))
        .key("other", who("planner", "b"));
    let client = serve!(Plan, Step; |builder| builder.authenticate(keys));
    let (planner, reader, other) = (client.bearer("planner"), client.bearer("reader"), client.bearer("other"));
    let mut plan = planner.post("/plans?include=steps", json!({"steps": [{"text": "dig"}]})).await.is(201);
    plan["name"] = "garden".into();
    reader.put("/plans/1", &plan).await.is(200);
    for steps in [json!([]), json!([{"id": 1, "text": "nap"}]), json!([{"id": 1}, {"text": "nap"}])] {
        reader.patch("/plans/1", json!({"steps": steps})).await.is(403);
    }
    other.post("/plans", "{}").await.is(201);
    other.patch("/plans/2", json!({"steps": [{"id": 1, "text": "mine"}]})).await.fails(422, &["/steps/0 reference"]);
    assert_eq!(planner.get("/plans/1?include=steps").await.is(200), plan);
    assert_eq!(
        planner.patch("/plans/1?include=steps", json!({"steps": [{"text": "sow"}]})).await.is(200)["steps"][0]["tenant"],
        "a"
    );
}

#[actix_web::test]
async fn an_error_of_a_hooks_own_write_names_no_field_of_the_request() {
    struct AddBadLine;
    impl Hooks<Tag> for AddBadLine {
        fn after_create(&self, tag: &Tag, transaction: &mut Transaction<'_>) -> Result<(), Error> {
            let change = LinePatch { quantity: Some(0), ..LinePatch::default() };
            if tag.id > 3 { transaction.repo::<Line>().patch(1, change).map(drop) } else { Ok(()) }
        }
    }
    let answer = shop(|builder| builder.hooks(AddBadLine)).await.post("/tags", "{}").await;
    answer.fails(422, &[" range"]);
    answer.says(422, "`quantity` of `lines` must be at least 1");
}

#[actix_web::test]
async fn children_are_behind_their_parents_version_tenant_and_sight() {
    use resource_extras::object_store::memory::InMemory;
    use resource_extras::{File, Files};
    #[derive(Resource)]
    #[resource(has_many(receipts, resource = Receipt, by = report_id, inline), require_if_match)]
    struct Report {
        id: i64,
        #[resource(tenant)]
        tenant: String,
        #[resource(version)]
        version: i32,
    }
    #[derive(Resource)]
    #[resource(routes())]
    struct Receipt {
        id: i64,
        #[resource(belongs_to(report, resource = Report, on_delete = cascade))]
        report_id: i64,
        #[resource(belongs_to(scan, resource = File))]
        scan_id: Option<Uuid>,
    }
    let people = [("ann", "north"), ("bob", "north"), ("eve", "south")];
    let keys =
        people.iter().fold(ApiKeys::new(), |keys, (id, tenant)| keys.key(*id, Principal::new(id).tenant(tenant)));
    let client = serve!(Report, Receipt; |builder| builder.plugin(Files::new(InMemory::new())).authenticate(keys));
    let [ann, bob, eve] = people.map(|(id, _)| client.bearer(id));
    let file = ann.upload("/files", "a.txt", "text/plain", "paid").await.is(201)["id"].take();
    ann.post("/reports", json!({"receipts": [{"scan_id": file}]})).await.is(201);
    assert_eq!((bob.total("/files").await, eve.total("/files").await), (1, 0));

    ann.put("/reports/1/receipts", "[{}]").await.is(428);
    ann.delete("/reports/1/receipts").await.is(428);
    for status in [200, 412] {
        ann.header("if-match", "\"1\"").put("/reports/1/receipts", "[{}]").await.is(status);
    }

    #[derive(Resource)]
    #[resource(has_many(pages, resource = Page, by = album_id, inline))]
    struct Album {
        id: i64,
        #[resource(tenant)]
        tenant: String,
    }
    #[derive(Resource)]
    #[resource(access(write = authenticated))]
    struct Page {
        id: i64,
        album_id: i64,
    }
    assert_says(
        client.database.builder().resource::<Album>().resource::<Page>().build().unwrap_err(),
        "would reach every tenant",
    );
}
