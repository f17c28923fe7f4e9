//! Aggregate fields.

use fastrand::Rng;

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(orders, resource = Order, by = customer_id), has_many(notes, resource = Note, by = customer_id))]
#[resource(aggregate(order_count, count = "orders"), aggregate(note_count, count = "notes", all_rows))]
#[resource(aggregate(turnover, ty = Decimal, sum = "orders.total", decimal(scale = 2), when = Self::paid))]
#[resource(aggregate(average, ty = Decimal, avg = "orders.total"), aggregate(last_at, ty = DateTime<Utc>, max = "orders.at"))]
#[resource(aggregate(items, ty = i64, sum = "orders.lines.quantity"), aggregate(mean, ty = f64, avg = "orders.lines.quantity"))]
#[resource(aggregate(products, count = "orders.lines.product"), aggregate(has_noted, exists = "notes"))]
#[resource(aggregate(first_product, ty = String, min = "orders.lines.product.name"))]
pub struct Customer {
    pub id: i64,
    pub name: String,
}

impl Customer {
    fn paid(_: &Caller) -> Condition<Order> {
        Order::fields().paid.eq(true)
    }
}

#[derive(Resource)]
#[resource(has_many(lines, resource = Line, by = order_id), aggregate(line_count, count = "lines"))]
pub struct Order {
    pub id: i64,
    #[resource(belongs_to(customer, resource = Customer))]
    pub customer_id: i64,
    #[resource(decimal(precision = 15, scale = 2))]
    pub total: Decimal,
    #[resource(default = true)]
    pub paid: bool,
    pub at: Option<DateTime<Utc>>,
    #[resource(deleted)]
    pub deleted: bool,
}

#[derive(Resource)]
pub struct Line {
    pub id: i64,
    #[resource(belongs_to(order, resource = Order, on_delete = cascade))]
    pub order_id: i64,
    #[resource(belongs_to(product, resource = Product))]
    pub product_id: i64,
    pub quantity: i32,
}

#[derive(Resource)]
pub struct Product {
    pub id: i64,
    pub name: String,
}

#[derive(Resource)]
pub struct Note {
    pub id: i64,
    #[resource(belongs_to(customer, resource = Customer))]
    pub customer_id: i64,
}

async fn shop() -> Client {
    let client = serve!(Customer, Order, Line, Product, Note);
    client.seed("/products", json!([{"name": "tea"}, {"name": "rum"}])).await;
    client
}

async fn three_customers() -> Client {
    let client = shop().await;
    let line = |product: i32, quantity: i32| json!({"product_id": product, "quantity": quantity});
    let customers = json!([
        {"name": "Ann", "notes": [{}, {}, {}], "orders": [
            {"total": "0.10", "at": "2025-03-01T12:00:00Z", "lines": [line(1, 2), line(1, 3), line(2, 1)]},
            {"total": "0.20", "at": "2025-04-01T12:00:00Z", "lines": [line(1, 4)]},
            {"total": "7.00", "paid": false},
            {"total": "100", "lines": [line(2, 50)]},
        ]},
        {"name": "Bob"},
        {"name": "Cy", "orders": [{"total": "5.00"}]},
    ]);
    client.seed("/customers", customers).await;
    client.delete("/orders/4").await.is(204);
    client
}

#[actix_web::test]
async fn they_cover_the_live_rows_once_each_and_never_multiply_one_another() {
    let client = three_customers().await;
    let ann = json!({
        "id": 1, "name": "Ann", "order_count": 3, "note_count": 3, "turnover": "0.30", "average": "2.433333",
        "last_at": "2025-04-01T12:00:00Z", "items": 10, "mean": 2.5, "products": 2, "has_noted": true, "first_product": "rum",
    });
    let bob = json!({
        "id": 2, "name": "Bob", "order_count": 0, "note_count": 0, "turnover": "0.00", "average": null,
        "last_at": null, "items": 0, "mean": null, "products": 0, "has_noted": false, "first_product": null,
    });
    assert_eq!(client.get("/customers?size=2").await.is(200)["items"], json!([ann, bob]));
    assert_eq!(client.get("/customers/1").await.is(200), ann);
    assert_eq!(client.put("/customers/1", &ann).await.is(200), ann);
    assert_eq!(client.get("/orders/1?include=customer").await.is(200)["customer"], ann);
    assert_eq!(
        client.post("/customers", json!({"name": "Di", "orders": [{"total": 1}]})).await.is(201)["turnover"],
        "1.00"
    );
}

#[actix_web::test]
async fn they_can_be_filtered_and_sorted_by() {
    let client = three_customers().await;
    for (query, expected) in [
        ("order_count=0", json!([2])),
        ("order_count[gte]=1", json!([1, 3])),
        ("order_count[gte]=1&id[in]=2,3", json!([3])),
        ("turnover=0.3", json!([1])),
        ("turnover[lt]=1", json!([1, 2])),
        ("average[null]=true", json!([2])),
        ("average[ne]=5", json!([1, 2])),
        ("last_at=2025-04-01", json!([1])),
        ("has_noted=false", json!([2, 3])),
        ("first_product[starts]=R", json!([1])),
        ("orders.line_count[gt]=2", json!([1])),
        ("filter=mean+gt+2+or+not+(turnover+lt+5)", json!([1, 3])),
        ("sort=-turnover", json!([3, 1, 2])),
        ("sort=has_noted,-average", json!([2, 3, 1])),
    ] {
        assert_eq!(client.ids(&format!("/customers?{query}")).await, expected, "{query}");
    }
    assert_eq!(client.ids("/orders?sort=-customer.turnover,line_count").await, json!([5, 3, 2, 1]));
    assert_eq!(client.ids("/orders?customer.order_count=1").await, json!([5]));

    let (repo, customer) = (client.api.repo::<Customer>(), Customer::fields());
    let rows = repo.list(Query::from(customer.order_count.gt(0)).sort(customer.turnover.desc())).await.unwrap().items;
    let views = repo.views(&rows, &[]).await.unwrap();
    let shown: Vec<_> = views.iter().map(|view| (view.order_count, view.turnover)).collect();
    assert_eq!(shown, [(1, Some(Decimal::from(5))), (3, Some(Decimal::new(3, 1)))]);
    assert!(customer.order_count.eq(0).matches(&rows[0]));
}

#[actix_web::test]
async fn cursors_walk_every_order_of_random_rows() {
    let (client, mut random) = (shop().await, Rng::with_seed(20));
    let mut cents: Vec<Vec<i64>> = Vec::new();
    cents.resize_with(40, || (0..random.usize(0..4)).map(|_| random.i64(-3..4) * 10).collect());
    let orders = |own: &[i64]| own.iter().map(|&own| json!({"total": Decimal::new(own, 2)})).collect::<Json>();
    client.seed("/customers", cents.iter().map(|own| json!({"name": "", "orders": orders(own)})).collect()).await;
    type Rank = fn(&[i64]) -> i64;
    let ranks: [(_, Rank); 3] = [
        ("order_count", |own| own.len() as i64),
        ("turnover", |own| own.iter().sum()),
        ("average", |own| (own.iter().sum::<i64>() * 6).checked_div(own.len() as i64).unwrap_or(1_000)),
    ];
    // With keys in the filter, the statement takes its other form.
    let keys = format!("&id[in]={}", (1..=40).map(|id| id.to_string()).collect::<Vec<_>>().join(","));
    for ((name, rank), (sign, prefix), filter) in ranks.into_iter().flat_map(|rank| {
        [(1, ""), (-1, "-")].into_iter().flat_map(move |sign| [(rank, sign, false), (rank, sign, true)])
    }) {
        let mut expected: Vec<usize> = (1..=40).collect();
        expected.sort_by_key(|id| sign * rank(&cents[id - 1]));
        let path = format!("/customers?fields=id&size=3&sort={prefix}{name}{}", if filter { &keys } else { "" });
        assert_eq!(
            client.walk(&path).await.iter().map(|row| row["id"].clone()).collect::<Json>(),
            json!(expected),
            "{path}"
        );
    }
}

#[actix_web::test]
async fn decimal_sums_are_exact_past_the_digits_of_a_float() {
    let client = shop().await;
    let orders =
        |last: &str| [vec![json!({"total": "9999999999999.99"}); 1_000], vec![json!({"total": last})]].concat();
    client
        .seed("/customers", json!([{"name": "", "orders": orders("0.02")}, {"name": "", "orders": orders("0.01")}]))
        .await;
    let rows = client.walk("/customers?size=1&sort=turnover&fields=turnover").await;
    assert_eq!(rows, [json!({"turnover": "9999999999999990.01"}), json!({"turnover": "9999999999999990.02"})]);
}

#[actix_web::test]
async fn they_cost_nothing_when_they_are_left_out() {
    #[derive(Resource)]
    #[resource(has_many(costless_leaves, resource = CostlessLeaf, by = tree_id), aggregate(leaves, count = "costless_leaves"))]
    struct CostlessTree {
        id: i32,
    }
    #[derive(Resource)]
    #[resource(table_name = "costless_leaves")]
    struct CostlessLeaf {
        id: i32,
        tree_id: i32,
    }
    let client = serve!(CostlessTree, CostlessLeaf);
    client.seed("/costless-trees", json!([{}, {}])).await;
    assert_eq!(log::during("costless_leaves", client.get("/costless-trees?fields=id")).await.len(), 0);
    assert_eq!(log::during("costless_leaves", client.get("/costless-trees")).await.len(), 1);
}

#[derive(Resource)]
#[resource(has_many(likes, resource = Like, by = post_id), access(read = anyone))]
#[allow(clippy::duplicated_attributes, reason = "two aggregates count one relation")]
#[resource(aggregate(seen, count = "likes"), aggregate(like_count, count = "likes", all_rows))]
#[resource(aggregate(liked, exists = "likes", all_rows, when = Self::mine), aggregate(tips, ty = i64, sum = "likes.tip"))]
struct Post {
    id: i64,
}

impl Post {
    fn mine(caller: &Caller) -> Condition<Like> {
        Like::fields().by.eq(caller.id().unwrap_or_default())
    }
}

#[derive(Resource)]
struct Like {
    id: i64,
    post_id: i64,
    #[resource(tenant)]
    tenant: String,
    #[resource(owner)]
    by: String,
    #[resource(access(read = role("clerk"), write = authenticated))]
    tip: i32,
}

#[actix_web::test]
async fn they_hold_the_rules_of_the_target() {
    let keys = ApiKeys::new()
        .key("ann", Principal::new("ann").tenant("a").role("clerk"))
        .key("bob", Principal::new("bob").tenant("a"))
        .key("cy", Principal::new("cy").tenant("a"))
        .key("eve", Principal::new("ann").tenant("b"));
    let client = serve!(Post, Like; |builder| builder.authenticate(keys));
    client.post("/posts", "{}").await.is(201);
    for (who, likes) in [("ann", 1), ("bob", 2), ("eve", 4)] {
        client.bearer(who).seed("/likes", vec![json!({"post_id": 1, "tip": 5}); likes].into()).await;
    }
    for (client, expected) in [
        (client.bearer("ann"), json!({"id": 1, "seen": 1, "like_count": 3, "liked": true, "tips": 5})),
        (client.bearer("cy"), json!({"id": 1, "seen": 0, "like_count": 3, "liked": false})),
        (client.clone(), json!({"id": 1, "seen": 0, "like_count": 0, "liked": false})),
    ] {
        assert_eq!(client.get("/posts/1").await.is(200), expected);
        assert_eq!(client.total(&format!("/posts?seen={}&liked={}", expected["seen"], expected["liked"])).await, 1);
    }
    client.bearer("bob").get("/posts?sort=tips").await.says(400, "unknown field `tips`");
    client.bearer("bob").get("/posts?tips[gt]=0").await.says(400, "unknown parameter `tips`");
}

#[actix_web::test]
async fn a_cursor_does_not_tell_a_masked_aggregate() {
    struct Mask;
    impl Hooks<Customer> for Mask {
        fn view(&self, view: &mut CustomerView, _: &Caller) {
            view.turnover = None;
        }
    }
    let client = serve!(Customer, Order, Line, Product, Note; |builder| builder.hooks(Mask));
    client.seed("/customers", json!([{"name": "", "orders": [{"total": 4242}]}, {"name": ""}])).await;
    let page = client.get("/customers?sort=-turnover&size=1").await.is(200);
    let cursor =
        base64::Engine::decode(&base64::prelude::BASE64_URL_SAFE_NO_PAD, page["next"].as_str().unwrap()).unwrap();
    assert!(!String::from_utf8(cursor).unwrap().contains("4242"));
    assert_eq!(client.walk("/customers?sort=-turnover&size=1").await.len(), 2);
}

#[actix_web::test]
async fn mistakes_that_the_compiler_cannot_see_are_named() {
    #[derive(Resource)]
    #[resource(has_many(parts, resource = Self, by = whole_id), aggregate(total, ty = i64, sum = "parts.name"))]
    struct Thing {
        id: i64,
        name: String,
        whole_id: Option<i64>,
    }
    let refusal = TestDatabase::new().builder().resource::<Thing>().create_tables().build().unwrap_err();
    assert_says(refusal, "`Thing.total`: `name` is a `String`, and only numbers can be added up");

    #[derive(Resource)]
    #[resource(has_many(parts, resource = Self, by = whole_id), aggregate(busy, count = "parts", when = Self::is_busy))]
    struct Circle {
        id: i64,
        whole_id: Option<i64>,
    }
    impl Circle {
        fn is_busy(_: &Caller) -> Condition<Self> {
            Self::fields().busy.gt(0)
        }
    }
    serve!(Circle).get("/circles?sort=busy").await.is(500);
}

#[actix_web::test]
async fn a_page_agrees_with_its_filter_and_with_itself_while_others_write() {
    let client = shop().await;
    client.seed("/customers", json!([{"name": "Ann"}])).await;
    let write = async {
        for _ in 0..40 {
            let order = client.post("/orders", json!({"customer_id": 1, "total": 10})).await.is(201);
            client.delete(&format!("/orders/{}", order["id"])).await.is(204);
        }
    };
    let read = async |query: &str, count: Option<u64>| {
        for _ in 0..80 {
            for row in client.get(&format!("/customers?{query}")).await.is(200)["items"].as_array().unwrap() {
                let shown = row["order_count"].as_u64().unwrap();
                assert_eq!((shown, &row["turnover"]), (count.unwrap_or(shown), &json!(format!("{}.00", shown * 10))));
            }
        }
    };
    futures_util::join!(write, read("order_count=1", Some(1)), read("sort=order_count", None));
}

#[derive(Resource)]
#[resource(has_many(players, resource = Player, by = team_id), aggregate(size, count = "players"))]
#[resource(aggregate(points, ty = i64, sum = "players.points"), aggregate(weight, ty = f64, sum = "players.weight"))]
struct Team {
    id: i64,
}

#[derive(Resource)]
struct Player {
    id: i64,
    #[resource(belongs_to(team, resource = Team))]
    team_id: Option<i64>,
    points: Option<i64>,
    weight: Option<f64>,
}

#[actix_web::test]
async fn through_a_null_reference_an_aggregate_is_null() {
    let client = serve!(Team, Player);
    client.seed("/teams", json!([{"players": [{}, {}]}])).await;
    client.seed("/players", json!([{}])).await;
    assert_eq!(client.column("/players:aggregate?measure=min:team.size", "min_team.size").await, json!([2]));
    assert_eq!(client.column("/players:aggregate?measure=max:team.size&id=3", "max_team.size").await, json!([null]));
}

#[actix_web::test]
async fn a_total_that_overflows_is_refused() {
    let (client, giant) = (serve!(Team, Player), json!({"team_id": 1, "points": i64::MAX, "weight": 1.7e308}));
    client.seed("/teams", json!([{}])).await;
    client.seed("/players", json!([giant, giant])).await;
    for path in [
        "/teams?fields=points",
        "/teams/1?fields=weight",
        "/players:aggregate?measure=sum:weight",
        "/players:aggregate?measure=avg:weight",
    ] {
        let answer = client.get(path).await;
        assert_eq!(answer.status, 413, "{path}: {}", answer.text);
    }
    assert_eq!(client.get("/teams/1?fields=size").await.is(200)["size"], 2);
}
