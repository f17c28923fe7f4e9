//! Calculated fields, and what a client's expression shares with them.

mod oracle;
mod random;

use chrono::Days;

use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq, FieldType)]
#[resource(rename_all = "snake_case")]
enum Stage {
    Draft,
    Sent,
}

#[derive(Resource)]
#[resource(access(read = Self::own), has_many(bills, resource = Bill, by = seller_id))]
#[resource(aggregate(owed, ty = Decimal, sum = "bills.balance", decimal(scale = 2)))]
#[resource(aggregate(largest, ty = Decimal, max = "bills.total", decimal(scale = 2)))]
struct Seller {
    id: i64,
    #[resource(tenant)]
    firm: String,
    name: String,
}

impl Seller {
    fn own(caller: &Caller) -> Condition<Self> {
        if caller.has_role("boss") { Condition::all() } else { Self::fields().name.eq(caller.id().unwrap_or_default()) }
    }
}

#[derive(Resource)]
#[resource(has_many(items, resource = Item, by = bill_id, inline), access(delete = Self::settled))]
#[resource(aggregate(total, ty = Decimal, sum = "items.amount", decimal(scale = 2)))]
#[resource(calculated(balance, ty = Decimal, from = "total - paid", decimal(scale = 2)))]
#[resource(calculated(is_overdue, ty = bool, from = "balance gt 0 and due_on lt today()"))]
#[resource(calculated(title, ty = String, from = "concat(coalesce(seller.name, '?'), ' #', id, ' ', stage)"))]
#[resource(calculated(margin, ty = Decimal, from = "total - cost", decimal(scale = 2)))]
#[resource(calculated(is_loss, ty = bool, from = "margin lt 0", access(read = authenticated)))]
#[resource(calculated(next, ty = Stage, from = "if(stage in ('sent', null) or due_on ge 2100-01-01, null, 'sent')"))]
#[resource(calculated(mixed, ty = i64, from = "-2 - -3 * (id + 1) - round(7 / 2)"))]
#[resource(calculated(is_odd, ty = bool, from = "not contains(concat(id, 'O''N'), '1o''n') and id nin (2, 3)"))]
#[resource(related(seller_name, ty = String, from = "seller.name", all_rows))]
struct Bill {
    id: i64,
    #[resource(tenant)]
    firm: String,
    #[resource(belongs_to(seller, resource = Seller))]
    seller_id: i64,
    #[resource(default = "draft")]
    stage: Stage,
    due_on: NaiveDate,
    #[resource(default = 0, decimal(precision = 10, scale = 2))]
    paid: Decimal,
    #[resource(default = 0, decimal(precision = 10, scale = 2), access(read = role("boss")))]
    cost: Decimal,
    #[resource(default)]
    tags: Vec<String>,
    #[resource(created_at)]
    created_at: DateTime<Utc>,
}

impl Bill {
    fn settled(_: &Caller) -> Condition<Self> {
        Self::fields().balance.lte(Decimal::ZERO)
    }
}

#[derive(Resource)]
#[resource(routes(), calculated(amount, ty = Decimal, from = "quantity * unit_price", decimal(scale = 2)))]
struct Item {
    id: i64,
    #[resource(belongs_to(bill, resource = Bill, on_delete = cascade))]
    bill_id: i64,
    quantity: i32,
    #[resource(decimal(precision = 10, scale = 3))]
    unit_price: Decimal,
}

/// The totals are 10.01, 0.30, 0 and 7; the first two are Ann's.
async fn bills() -> Client {
    let keys = ApiKeys::new()
        .key("boss", Principal::new("boss").tenant("a").role("boss"))
        .key("ann", Principal::new("Ann").tenant("a"))
        .key("other", Principal::new("other").tenant("b").role("boss"));
    let boss = serve!(Seller, Bill, Item; |builder| builder.authenticate(keys)).bearer("boss");
    boss.seed("/sellers", json!([{"name": "Ann"}, {"name": "Bob"}])).await;
    let (today, item) = (Utc::now().date_naive(), |quantity, price| json!({"quantity": quantity, "unit_price": price}));
    let (past, future) = (today - Days::new(3), today + Days::new(3));
    let rows = json!([
        {"seller_id": 1, "due_on": past, "cost": 11, "tags": ["tea", "rum"], "items": [item(3, "3.335")]},
        {"seller_id": 1, "due_on": past, "paid": "0.30", "tags": ["tea"], "items": [item(1, "0.1"), item(1, "0.2")]},
        {"seller_id": 2, "due_on": past, "stage": "sent"},
        {"seller_id": 2, "due_on": future, "paid": 2, "cost": 1, "items": [item(7, "1")]},
    ]);
    boss.seed("/bills", rows).await;
    boss
}

#[actix_web::test]
async fn calculated_fields_are_shown_filtered_sorted_grouped_and_summed() {
    let boss = bills().await;
    assert_eq!(boss.column("/bills", "balance").await, json!(["10.01", "0.00", "0.00", "5.00"]));
    assert_eq!(boss.column("/bills", "next").await, json!(["sent", "sent", null, "sent"]));
    assert_eq!(boss.column("/bills", "mixed").await, json!([0, 3, 6, 9]));
    assert_eq!(boss.column("/bills", "is_odd").await, json!([false, false, false, true]));
    assert_eq!(boss.get("/bills/3").await.is(200)["title"], "Bob #3 sent");
    assert_eq!(boss.ids("/bills?is_overdue=true").await, json!([1]));
    assert_eq!(boss.ids("/bills?title[contains]=bob&balance[gt]=0").await, json!([4]));
    assert_eq!(boss.ids("/bills?items.amount=0.2").await, json!([2]));
    let walked = boss.walk("/bills?sort=-balance,title&size=1").await;
    assert_eq!(Json::from_iter(walked.iter().map(|row| row["id"].clone())), json!([1, 4, 2, 3]));
    assert_eq!(
        boss.get("/bills:aggregate?group=is_overdue&measure=count,sum:balance").await.is(200)["items"],
        json!([{"is_overdue": false, "count": 3, "sum_balance": "5.00"}, {"is_overdue": true, "count": 1, "sum_balance": "10.01"}])
    );
    assert_eq!(boss.column("/sellers?sort=owed", "owed").await, json!(["5.00", "10.01"]));
    assert_eq!(boss.column("/sellers", "largest").await, json!(["10.01", "7.00"]));
    assert_eq!(boss.bearer("other").total("/bills?balance[gte]=0").await, 0);
}

#[actix_web::test]
async fn a_calculated_field_serves_in_rules_and_typed_queries_and_is_never_written() {
    let boss = bills().await;
    let mut row = boss.get("/bills/1").await.is(200);
    (row["paid"], row["balance"]) = ("10".into(), "77".into());
    assert_eq!(boss.put("/bills/1", row).await.is(200)["balance"], "0.01");
    assert_eq!([boss.delete("/bills/1").await.status, boss.delete("/bills/2").await.status], [403, 204]);
    let (bills, bill) = (boss.api.repo::<Bill>(), Bill::fields());
    let page = bills.list(Query::from(bill.balance.gt(Decimal::ZERO)).sort(bill.balance.desc())).await.unwrap();
    assert_eq!(page.items.iter().map(|row| row.id).collect::<Vec<_>>(), [4, 1]);
    assert_eq!(bills.view(&page.items[0], &[]).await.unwrap().balance, Some(Decimal::from(5)));
}

#[actix_web::test]
async fn a_calculated_field_exists_only_for_those_who_may_read_its_parts() {
    let (boss, ann) = (bills().await, |boss: &Client| boss.bearer("ann"));
    let ann = ann(&boss);
    assert_eq!(boss.get("/bills/1").await.is(200)["margin"], "-0.99");
    assert!(ann.get("/bills/1").await.is(200).get("margin").is_none());
    for query in
        ["?margin[lt]=0", "?sort=margin", "?fields=margin", ":aggregate?measure=sum:margin", "?filter=paid+lt+margin"]
    {
        assert!([400, 403].contains(&ann.get(&format!("/bills{query}")).await.status), "{query}");
    }
    assert_eq!(ann.ids("/bills?is_loss=true").await, json!([1]));
    // Bob's row is private: a formula does not see it, and `all_rows` does.
    assert_eq!(ann.column("/bills?id=4", "title").await, json!(["? #4 draft"]));
    assert_eq!(ann.total("/bills?title[contains]=bob").await, 0);
    assert_eq!(ann.column("/bills?seller_name=Bob", "seller_name").await, json!(["Bob", "Bob"]));
    assert_eq!(ann.get("/bills/4?include=seller").await.is(200)["seller"], Json::Null);
}

#[actix_web::test]
async fn a_client_can_compare_fields_and_ask_about_the_present_and_a_lists_items() {
    let boss = bills().await;
    for (filter, ids) in [
        ("paid eq total", json!([2, 3])),
        ("cost gt paid", json!([1])),
        ("due_on gte today()", json!([4])),
        ("created_at lte now() and created_at gt 2020-01-01T00:00Z", json!([1, 2, 3, 4])),
        ("tags.any(t: t starts 'r')", json!([1])),
        ("tags/all(t: t eq 'tea')", json!([2, 3, 4])),
        ("not tags.any()", json!([3, 4])),
    ] {
        assert_eq!(boss.ids(&format!("/bills?filter={}", encode(filter))).await, ids, "{filter}");
    }
    boss.get(&format!("/bills?filter={}", encode("paid eq due_on"))).await.is(400);
    let counts = boss.get("/bills:aggregate?group=tags&measure=count,sum:total").await.is(200);
    assert_eq!(counts["items"][0], json!({"tags": "rum", "count": 1, "sum_total": "10.01"}));
    assert_eq!(counts["items"][1], json!({"tags": "tea", "count": 2, "sum_total": "10.31"}));
}

#[derive(Resource)]
#[resource(has_one(egg, resource = Egg, by = hen_id), calculated(age, ty = i64, from = "egg.age + 1"))]
struct Hen {
    id: i64,
}

#[derive(Resource)]
#[resource(calculated(age, ty = i64, from = "hen.age + 1"))]
struct Egg {
    #[resource(key, belongs_to(hen, resource = Hen))]
    hen_id: i64,
}

#[test]
fn a_circle_through_two_structs_is_refused_at_start_up() {
    let builder = TestDatabase::new().builder().resource::<Hen>().resource::<Egg>();
    assert_says(builder.create_tables().build().err().unwrap(), "Egg.age");
}

#[derive(Resource)]
#[resource(calculated(until, ty = DateTime<Utc>, from = "coalesce(ended_at, now())"))]
#[resource(calculated(third, ty = Decimal, from = "minutes / 3"), calculated(square, ty = f64, from = "rate * rate"))]
struct Shift {
    id: i64,
    ended_at: Option<DateTime<Utc>>,
    minutes: Option<i64>,
    rate: Option<f64>,
}

#[actix_web::test]
async fn pages_in_an_order_that_goes_by_the_clock_have_each_row_once() {
    let client = serve!(Shift);
    client.seed("/shifts", json!([{}, {"ended_at": "2020-01-01T00:00:00Z"}, {}, {}])).await;
    for (query, ids) in
        [("?sort=until", [2, 1, 3, 4]), ("?sort=-until", [1, 3, 4, 2]), (":aggregate?group=until,id", [2, 1, 3, 4])]
    {
        let (mut found, mut cursor) = (Vec::new(), String::new());
        while found.len() < 5 {
            let page = client.get(&format!("/shifts{query}&size=1{cursor}")).await.is(200);
            found.extend(page["items"][0]["id"].as_i64());
            let Some(next) = page["next"].as_str() else { break };
            cursor = format!("&cursor={next}");
        }
        assert_eq!(found, ids, "{query}");
    }
}

#[actix_web::test]
async fn what_a_formula_shows_can_be_sought_and_what_overflows_is_refused() {
    let client = serve!(Shift);
    let shown = client.post("/shifts", json!({"minutes": 10_000})).await.is(201)["third"].take();
    assert_eq!(client.ids(&format!("/shifts?third={}", shown.as_str().unwrap())).await, json!([1]));
    client.post("/shifts?fields=id", json!({"rate": 1e200})).await.is(201);
    for query in ["/2", ":aggregate?group=square", ":aggregate?measure=max:square"] {
        assert!([400, 413].contains(&client.get(&format!("/shifts{query}")).await.status), "{query}");
    }
}

#[derive(Resource)]
#[resource(calculated(area, ty = Decimal, from = "side * side"))]
struct Square {
    id: i64,
    side: Decimal,
}

#[actix_web::test]
async fn a_sum_is_exact_past_the_digits_of_a_decimal() {
    let client = serve!(Square);
    let sides = json!([{"side": "99999999999.9999"}, {"side": "0.5"}, {"side": "0.0001"}]);
    client.post("/squares:bulk?fields=id", sides).await.is(201);
    let totals = client.get("/squares:aggregate?measure=sum:area,avg:area").await.is(200);
    assert_eq!(totals["items"][0]["sum_area"], "9999999999999980000000.25000002");
    assert!(totals["items"][0]["avg_area"].as_str().unwrap().starts_with("3333333333333326666666.75"), "{totals}");
}
