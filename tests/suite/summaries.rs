//! `:aggregate`, and its typed form.

use std::collections::BTreeMap;

use fastrand::Rng;
use resource_runtime::chrono::{self, Datelike};
use resource_runtime::{Summary, Term};

use crate::support::*;

#[derive(FieldType, Clone, Copy, Debug, PartialEq)]
#[resource(rename_all = "snake_case")]
enum Status {
    Paid,
    Open,
}

#[derive(Resource)]
#[resource(has_many(orders, resource = Order, by = customer_id))]
#[resource(aggregate(turnover, ty = Decimal, sum = "orders.total"), aggregate(has_ordered, exists = "orders"))]
struct Customer {
    id: i64,
    country: String,
}

#[derive(Resource)]
#[resource(page_size(max = 2_000))]
struct Order {
    id: i64,
    #[resource(belongs_to(customer, resource = Customer))]
    customer_id: Option<i64>,
    #[resource(default = Status::Paid)]
    status: Status,
    #[resource(decimal(scale = 2), default = 0)]
    total: Decimal,
    items: Option<i64>,
    weight: Option<f32>,
    token: Option<Uuid>,
    is_gift: Option<bool>,
    placed_at: Option<DateTime<Utc>>,
    due: Option<NaiveDate>,
    #[resource(search)]
    group: Option<String>,
    #[resource(no_filter)]
    memo: Option<String>,
    #[resource(access(read = role("clerk")))]
    cost: Option<i32>,
    #[resource(deleted)]
    deleted: bool,
}

async fn shop() -> Client {
    let client = serve!(Customer, Order);
    client.seed("/customers", json!([{"country": "de"}, {"country": "at"}, {"country": "at"}])).await;
    let token = |last: u8| format!("00000000-0000-4000-8000-0000000000{last:02x}");
    let orders = json!([
        {"customer_id": 1, "total": "0.10", "items": 1, "weight": 0.5, "placed_at": "2025-02-28T23:30:00Z", "token": token(10), "is_gift": true},
        {"customer_id": 1, "total": "0.20", "items": 2, "weight": 1.0, "placed_at": "2025-03-31T21:59:59Z", "token": token(9), "is_gift": false},
        {"customer_id": 2, "total": "0.20", "placed_at": "2025-03-31T22:00:00Z", "due": "2025-06-01", "group": "tea"},
        {"status": "open", "total": "9.00", "items": 4},
        {"total": "1000"},
    ]);
    client.seed("/orders", orders).await;
    client.delete("/orders/5").await.is(204);
    client
}

async fn items(client: &Client, query: &str) -> Json {
    client.get(&format!("/orders:aggregate?{query}")).await.is(200)["items"].take()
}

#[actix_web::test]
async fn rows_are_grouped_and_measured() {
    let client = shop().await;
    let page = client
        .get("/orders:aggregate?group=status,placed_at:month&measure=count,sum:total&timezone=Europe/Berlin")
        .await;
    let expected = json!([
        {"status": "open", "placed_at": null, "count": 1, "sum_total": "9.00"},
        {"status": "paid", "placed_at": "2025-03-01", "count": 2, "sum_total": "0.30"},
        {"status": "paid", "placed_at": "2025-04-01", "count": 1, "sum_total": "0.20"},
    ]);
    assert_eq!(page.is(200), json!({"items": expected, "page": 1, "size": 25, "total": 3, "pages": 1, "next": null}));
    let token = "00000000-0000-4000-8000-00000000000a";
    for (query, expected) in [
        ("", json!([{"count": 4}])),
        ("deleted=only&measure=max:total", json!([{"max_total": "1000.00"}])),
        (
            "id=0&measure=count,sum:total,avg:items,min:due",
            json!([{"count": 0, "sum_total": "0.00", "avg_items": null, "min_due": null}]),
        ),
        ("id=0&group=status", json!([])),
        (
            "measure=count:items,count_distinct:total,sum:items",
            json!([{"count_items": 3, "count_distinct_total": 3, "sum_items": 7}]),
        ),
        (
            "status=paid&measure=avg:total,avg:items,sum:weight",
            json!([{"avg_total": "0.166667", "avg_items": 1.5, "sum_weight": 1.5}]),
        ),
        (
            "measure=max:token,min:is_gift,max:status",
            json!([{"max_token": token, "min_is_gift": false, "max_status": "paid"}]),
        ),
        ("measure=min:placed_at,max:weight", json!([{"min_placed_at": "2025-02-28T23:30:00Z", "max_weight": 1.0}])),
        ("group=due:week&q=tea&timezone=America/Lima", json!([{"due": "2025-05-26", "count": 1}])),
        ("group=group&group[eq]=tea", json!([{"group": "tea", "count": 1}])),
        ("group=is_gift&filter=items+lt+3", json!([{"is_gift": false, "count": 1}, {"is_gift": true, "count": 1}])),
        (
            "group=customer.country&measure=sum:total&sort=-sum_total&size=2",
            json!([
                {"customer.country": null, "sum_total": "9.00"}, {"customer.country": "de", "sum_total": "0.30"},
            ]),
        ),
    ] {
        assert_eq!(items(&client, query).await, expected, "{query}");
    }
    assert_eq!(client.column("/customers/1/orders:aggregate?measure=sum:items", "sum_items").await, json!([3]));
    client.get("/customers/9/orders:aggregate").await.is(404);
    let by_country = "/customers:aggregate?group=country,has_ordered&measure=sum:turnover,max:turnover";
    assert_eq!(client.column(by_country, "sum_turnover").await, json!(["0", "0.2", "0.3"]));
    assert_eq!(client.column(by_country, "max_turnover").await, json!(["0", "0.2", "0.3"]));
    assert_eq!(
        client.column("/customers:aggregate?group=turnover&sort=-turnover", "turnover").await,
        json!(["0.3", "0.2", "0"])
    );
}

#[actix_web::test]
async fn what_cannot_be_summarized_is_refused() {
    let client = shop().await;
    for (query, says) in [
        ("group=cost", "unknown field `cost`"),
        ("measure=sum:cost", "unknown field `cost`"),
        ("group=memo", "unknown field `memo`"),
        ("group=customer", "is a relation"),
        ("group=customer.orders.total", "a relation with many rows"),
        ("group=due:hour", "`due` has no hour"),
        ("group=placed_at:moth", "did you mean `month`?"),
        ("group=due:year,due:month", "twice"),
        ("measure=sum", "needs a field"),
        ("measure=sum:status", "is for numbers"),
        ("measure=median:total", "use one of count,"),
        ("group=status&sort=total", "none of `status`, `count`"),
        ("cursor=abc", "`cursor` is not"),
        ("fields=id", "unknown parameter `fields`"),
    ] {
        client.get(&format!("/orders:aggregate?{query}")).await.says(400, says);
    }
    client.seed("/orders", json!([{"items": i64::MAX}, {"items": i64::MAX}])).await;
    client.get("/orders:aggregate?measure=sum:items").await.says(413, "more than its type can hold");
}

#[actix_web::test]
async fn groups_are_paged_without_loss() {
    let (client, mut random) = (serve!(Customer, Order), Rng::with_seed(20));
    let long = "x".repeat(600);
    let rows = (0..200).map(|_| {
        let group = format!("{}{}", if random.u8(0..4) == 0 { &long } else { "" }, random.char('a'..='f'));
        json!({"items": random.bool().then(|| random.u8(0..4)), "group": group, "total": Decimal::new(random.i64(-50..50), 2)})
    });
    client.seed("/orders", rows.collect()).await;
    for sort in ["", "-items", "-sum_total", "count,-group"] {
        let query = format!("group=items,group&measure=count,sum:total&sort={sort}");
        let whole = items(&client, &format!("{query}&size=200")).await;
        assert_eq!(json!(client.walk(&format!("/orders:aggregate?{query}&size=7")).await), whole, "{sort}");
        let beyond = client.get(&format!("/orders:aggregate?{query}&page=99")).await.is(200);
        assert_eq!(beyond["total"], whole.as_array().unwrap().len());
    }
    // A new group before the cursor repeats no other.
    let first = client.get("/orders:aggregate?group=items&size=2").await.is(200);
    client.post("/orders", json!({"items": -1})).await.is(201);
    let next = format!("/orders:aggregate?group=items&size=2&cursor={}", first["next"].as_str().unwrap());
    assert_eq!(client.column(&next, "items").await, json!([2, 3]));
}

/// The filters find a day by other means than the groups do, so each checks the other.
#[actix_web::test]
async fn periods_begin_where_the_zone_has_them() {
    let (client, mut random) = (serve!(Customer, Order), Rng::with_seed(20));
    let moments = ["1974-01-06", "2018-11-04", "2024-12-30", "2025-03-30", "2025-04-05", "2025-10-26", "2040-07-01"];
    let times: Vec<DateTime<Utc>> = (0..400)
        .map(|_| {
            let around: DateTime<Utc> = format!("{}T00:00:00Z", random.choice(moments).unwrap()).parse().unwrap();
            around + chrono::TimeDelta::minutes(15 * random.i64(-100..100))
                - chrono::TimeDelta::microseconds(random.i64(0..2))
        })
        .chain(["0001-01-01T00:00:00Z", "9999-12-31T23:59:59Z"].map(|edge| edge.parse().unwrap()))
        .collect();
    client.seed("/orders", times.iter().map(|at| json!({"placed_at": at})).collect()).await;
    let zones = [("UTC", 0), ("Europe/Berlin", 0), ("America/Sao_Paulo", 0), ("-03:30", 30), ("Asia/Kolkata", 30)];
    for (zone, minute) in zones {
        let groups = async |period: &str| {
            let all = items(&client, &format!("group=placed_at:{period}&timezone={zone}&size=2000&id[lte]=400")).await;
            let pair = |own: &Json| (own["placed_at"].as_str().unwrap().to_owned(), own["count"].as_u64().unwrap());
            all.as_array().unwrap().iter().map(pair).collect::<BTreeMap<_, _>>()
        };
        let days = groups("day").await;
        for (day, &count) in &days {
            assert_eq!(
                client.total(&format!("/orders?placed_at={day}&timezone={zone}&size=1")).await,
                count,
                "{zone} {day}"
            );
        }
        type Start = fn(NaiveDate) -> NaiveDate;
        let periods: [(_, Start); 4] = [
            ("week", |day| day.week(chrono::Weekday::Mon).first_day()),
            ("month", |day| day.with_day(1).unwrap()),
            ("quarter", |day| day.with_day(1).unwrap().with_month0(day.month0() / 3 * 3).unwrap()),
            ("year", |day| day.with_ordinal(1).unwrap()),
        ];
        for (period, start) in periods {
            let mut expected = BTreeMap::new();
            days.iter().for_each(|(day, count)| {
                *expected.entry(start(day.parse().unwrap()).to_string()).or_insert(0) += count
            });
            assert_eq!(groups(period).await, expected, "{zone} {period}");
        }
        let mut hours = BTreeMap::new();
        for at in &times[..400] {
            let start =
                DateTime::from_timestamp((at.timestamp() - minute * 60) / 3_600 * 3_600 + minute * 60, 0).unwrap();
            *hours.entry(json!(start).as_str().unwrap().to_owned()).or_insert(0) += 1;
        }
        assert_eq!(groups("hour").await, hours, "{zone}");
        let edges = format!("/orders:aggregate?group=placed_at:year&timezone={zone}&id[gt]=400");
        assert_eq!(client.column(&edges, "placed_at").await, json!(["0001-01-01", "9999-01-01"]));
    }
}

#[actix_web::test]
async fn a_repository_gives_typed_groups() {
    let (client, order) = (shop().await, Order::fields());
    let (repo, country) =
        (client.api.repo::<Order>(), Term::of(order.customer, Term::group(Customer::fields().country)));
    let terms =
        (Term::sum(order.total), Term::group(order.status), Term::quarter(order.placed_at), country, Term::count());
    let summary =
        Summary::new(terms).timezone("Europe/Berlin").filter(order.total.lt(Decimal::ONE)).desc(Term::count());
    let groups = repo.aggregate(summary).await.unwrap().items;
    let expected = [
        (Decimal::new(3, 1), Status::Paid, "2025-01-01".parse().ok(), Some("de".to_owned()), 2),
        (Decimal::new(2, 1), Status::Paid, "2025-04-01".parse().ok(), Some("at".to_owned()), 1),
    ];
    assert_eq!(groups, expected);
    let mean = repo
        .transaction(move |transaction| transaction.repo::<Order>().aggregate(Summary::new(Term::avg(order.weight))));
    assert_eq!(mean.await.unwrap().items, [Some(0.75)]);
    assert_eq!(repo.aggregate(Summary::new(Term::count()).timezone("Mars")).await.unwrap_err().code(), "query");
}

#[actix_web::test]
async fn a_summary_does_not_tell_what_a_view_hook_hides() {
    struct Mask;
    impl Hooks<Customer> for Mask {
        fn view(&self, view: &mut CustomerView, _: &Caller) {
            if view.id == 2 {
                view.country = "hidden".to_owned();
            }
        }
    }
    impl Hooks<Order> for Mask {
        fn view(&self, view: &mut OrderView, _: &Caller) {
            view.customer_id = view.customer_id.filter(|_| view.id != 3);
        }
    }
    let keys = ApiKeys::new().key("ann", Principal::new("ann"));
    let client =
        serve!(Customer, Order; |builder| builder.hooks::<Customer>(Mask).hooks::<Order>(Mask).authenticate(keys))
            .bearer("ann");
    client.seed("/customers", json!([{"country": "de", "orders": [{}]}, {"country": "at", "orders": [{}]}])).await;
    for path in ["/customers:aggregate?group=country", "/orders:aggregate?measure=min:customer.country"] {
        client.get(path).await.says(403, "`country`, which is hidden from you");
        assert!(client.get(&format!("{path}&id=1")).await.is(200).to_string().contains("de"));
    }
    assert_eq!(client.column("/customers:aggregate?group=has_ordered", "count").await, json!([2]));
    client.post("/orders", json!({"customer_id": 1})).await.is(201);
    client.get("/orders:aggregate?group=customer.id").await.says(403, "`customer_id`, which is hidden from you");
}

#[actix_web::test]
async fn a_value_that_is_stored_in_several_forms_is_one_group_and_cursors_pass_each_row() {
    #[derive(Resource)]
    struct Badge {
        #[resource(key(client))]
        id: i64,
        ok: bool,
        uid: Uuid,
    }
    let (database, [a, b]) =
        (TestDatabase::new(), ["a", "b"].map(|digit| Uuid::parse_str(&digit.repeat(32)).unwrap().to_string()));
    let (uuid, big_b) = (database.pick("text", "uuid", "char(36)"), b.to_uppercase());
    database.sql(&format!("CREATE TABLE badges (id bigint PRIMARY KEY, ok int NOT NULL, uid {uuid} NOT NULL)"));
    database
        .sql(&format!("INSERT INTO badges VALUES (1, 2, '{b}'), (2, 1, '{big_b}'), (3, 0, '{a}'), (4, 2, '{big_b}')"));
    let api = database.builder().resource::<Badge>().build().unwrap();
    let client = Client::start(api, database).await;
    assert_eq!(client.ids("/badges?ok=true").await, json!([1, 2, 4]));
    for field in ["ok", "uid"] {
        let members = async |path: String, member| {
            client.walk(&path).await.iter().map(|row| row[member].clone()).collect::<Json>()
        };
        assert_eq!(members(format!("/badges?sort={field}&size=1"), "id").await, json!([3, 1, 2, 4]), "{field}");
        assert_eq!(members(format!("/badges:aggregate?group={field}&size=1"), "count").await, json!([1, 3]), "{field}");
        let distinct = client
            .column(&format!("/badges:aggregate?measure=count_distinct:{field}"), &format!("count_distinct_{field}"))
            .await;
        assert_eq!(distinct, json!([2]));
    }
}
