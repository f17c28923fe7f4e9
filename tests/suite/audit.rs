//! History with a row's children, one entry for a transaction, the audit log, and the feed's filters.

use fastrand::Rng;

use crate::support::*;

#[derive(Resource)]
#[resource(history(erase = role("boss")), has_many(rows, resource = Row, by = sheet_id, inline, ordered = place))]
#[resource(aggregate(total, ty = i64, sum = "rows.worth"), aggregate(row_count, count = "rows"))]
#[resource(calculated(with_fee, ty = i64, from = "total + fee"), action(raise, with = Self::raise))]
struct Sheet {
    id: i64,
    #[resource(tenant, hidden)]
    firm: String,
    #[resource(default)]
    fee: i32,
    text: Option<String>,
}

impl Sheet {
    fn raise(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.fee += 1)
    }
}

#[derive(Resource)]
#[resource(history(erase = role("boss")), access(read = Self::shown), table_name = "sheet_rows")]
#[resource(calculated(worth, ty = i64, from = "amount * 2"))]
struct Row {
    id: i64,
    #[resource(tenant, hidden)]
    firm: String,
    #[resource(belongs_to(sheet, resource = Sheet, on_delete = cascade))]
    sheet_id: i64,
    #[resource(read_only, default)]
    place: i32,
    amount: i32,
    #[resource(access(read = role("boss")))]
    cost: Option<i32>,
    #[resource(write_only)]
    code: Option<String>,
}

impl Row {
    fn shown(caller: &Caller) -> Condition<Self> {
        if caller.has_role("boss") { Condition::all() } else { Self::fields().amount.lt(1_000) }
    }
}

#[derive(Resource)]
#[resource(history(access = role("boss")))]
struct Salary {
    id: i64,
    #[resource(tenant)]
    firm: String,
}

async fn sheets() -> Client {
    let keys = ApiKeys::new()
        .key("boss", Principal::new("boss").tenant("a").role("boss"))
        .key("clerk", Principal::new("clerk").tenant("a"))
        .key("other", Principal::new("other").tenant("b").role("boss"));
    serve!(Sheet, Row, Salary; |builder| builder.authenticate(keys).audit_log()).bearer("boss")
}

async fn last_entry(client: &Client, id: i64) -> Json {
    client.get(&format!("/sheets/{id}/history?include=rows&size=1")).await.is(200)["items"][0].take()
}

#[actix_web::test]
async fn an_entry_tells_what_happened_to_the_children_that_the_caller_may_see() {
    let boss = sheets().await;
    boss.post("/sheets", json!({"rows": [{"amount": 1, "code": "hush"}, {"amount": 2}]})).await.is(201);
    boss.patch("/sheets/1", json!({"rows": [{"id": 1, "amount": 3, "cost": 4}, {"amount": 5_000}]})).await.is(200);
    let entry = last_entry(&boss, 1).await;
    let told = entry["changes"]["rows"].as_array().unwrap().iter().map(|own| json!([own["operation"], own["key"]]));
    assert_eq!(Json::from_iter(told), json!([["delete", 2], ["update", 1], ["create", 3]]));
    assert_eq!(
        entry["changes"]["rows"][1]["changes"],
        json!({"amount": {"old": 1, "new": 3}, "cost": {"old": null, "new": 4}})
    );
    let seen = last_entry(&boss.bearer("clerk"), 1).await["changes"]["rows"].take();
    assert_eq!((seen.as_array().unwrap().len(), &seen[1]["changes"]), (2, &json!({"amount": {"old": 1, "new": 3}})));
    assert_eq!(boss.column("/sheets/1/history", "changes").await[0], json!({}));
    boss.bearer("other").get("/sheets/1/history?include=rows").await.is(404);
    boss.get("/rows/1/history?include=sheet").await.says(400, "`inline`");

    boss.delete("/rows/2/history").await.is(204);
    let stored =
        boss.database.lines("SELECT old_values AS line FROM resource_history WHERE resource = 'sheets'").concat();
    assert!(
        !stored.contains("hush") && !stored.contains(r#""amount":2"#) && stored.contains(r#""amount":3"#),
        "{stored}"
    );
}

#[actix_web::test]
async fn a_row_and_its_children_read_at_an_entry_are_what_was_read_then() {
    let (boss, mut random, mut seen) = (sheets().await, Rng::with_seed(3), Vec::new());
    boss.seed("/sheets", json!([{}, {}])).await;
    for _ in 0..40 {
        let (id, amount) = (random.i64(1..=2), random.i32(1..99));
        let mut ids = boss.ids(&format!("/sheets/{id}/rows")).await.as_array().unwrap().clone();
        random.shuffle(&mut ids);
        let answer = match (random.u8(0..7), ids.first()) {
            (0, _) => boss.post(&format!("/sheets/{id}/raise"), "{}").await,
            (1, Some(row)) => boss.delete(&format!("/sheets/{id}/rows/{row}")).await,
            (2, Some(row)) => boss.patch(&format!("/rows/{row}"), json!({"amount": amount})).await,
            (3, Some(row)) => boss.patch(&format!("/rows/{row}"), json!({"sheet_id": 3 - id})).await,
            (4, _) => {
                boss.patch(
                    &format!("/sheets/{id}"),
                    json!({"rows": Json::from_iter(ids.iter().map(|id| json!({"id": id})))}),
                )
                .await
            }
            _ => boss.post(&format!("/sheets/{id}/rows"), json!({"amount": amount})).await,
        };
        assert!(answer.status < 300, "{}", answer.text);
        let path = format!("/sheets/{id}?include=rows");
        seen.push((
            format!("{path}&as_of={}", last_entry(&boss, id).await["id"].as_str().unwrap()),
            boss.get(&path).await.is(200),
        ));
    }
    boss.delete("/sheets/2").await.is(204);
    for (path, then) in seen {
        assert_eq!(boss.get(&path).await.is(200), then, "{path}");
    }
}

#[actix_web::test]
async fn a_transaction_makes_one_entry_for_a_row_with_the_state_that_it_commits() {
    let boss = sheets().await;
    let work = |transaction: &mut Transaction<'_>| {
        let mut sheets = transaction.repo::<Sheet>().as_system().in_tenant("a");
        let [kept, gone] =
            [(); 2].map(|()| sheets.create(SheetCreate { fee: Some(1), text: None, rows: vec![] }).unwrap().id);
        sheets.update(kept, |sheet| Ok(sheet.fee = 2))?;
        let undone = sheets.update_many([kept, gone], |sheet| {
            if sheet.id == kept { Ok(sheet.fee = 9) } else { Err(Error::conflict("no")) }
        });
        assert!(undone.is_err());
        sheets.delete(gone)
    };
    boss.api.transaction(work).await.unwrap();
    let entries = boss.get("/audit-log").await.is(200)["items"].take();
    assert_eq!(
        (entries.as_array().unwrap().len(), &entries[0]["changes"]["fee"]),
        (1, &json!({"old": null, "new": 2}))
    );
}

struct Last;

impl Hooks<Sheet> for Last {
    fn after_create(&self, sheet: &Sheet, _: &mut Transaction<'_>) -> Result<(), Error> {
        if sheet.fee < 0 { Err(Error::conflict("the last")) } else { Ok(()) }
    }
}

#[actix_web::test]
async fn a_large_write_that_is_undone_leaves_the_entries_of_the_rest_of_its_transaction() {
    let client = serve!(Sheet, Row; |builder| builder.hooks(Last));
    let work = |transaction: &mut Transaction<'_>| {
        let mut sheets = transaction.repo::<Sheet>().as_system().in_tenant("a");
        let sheet = |fee, bytes| SheetCreate { fee: Some(fee), text: Some("x".repeat(bytes)), rows: vec![] };
        sheets.create(sheet(1, 1))?;
        assert!(sheets.create_many((0..300).map(|at| sheet(298 - at, 60_000))).is_err());
        sheets.create(sheet(2, 1)).map(drop)
    };
    client.api.transaction(work).await.unwrap();
    assert_eq!(client.database.lines("SELECT operation AS line FROM resource_history"), ["create", "create"]);
}

#[actix_web::test]
async fn the_audit_log_shows_what_each_history_would() {
    let (boss, start) = (sheets().await, Utc::now().date_naive());
    let (clerk, other) = (boss.bearer("clerk"), boss.bearer("other"));
    boss.post("/sheets", json!({"rows": [{"amount": 1, "cost": 4}, {"amount": 5_000}]})).await.is(201);
    other.post("/sheets", "{}").await.is(201);
    boss.post("/salaries", "{}").await.is(201);
    clerk.post("/sheets/1/raise", "{}").await.is(200);
    let log = async |client: &Client, query: &str| {
        let entries = client.walk(&format!("/audit-log?size=2&{query}")).await;
        entries
            .iter()
            .map(|own| format!("{}/{}", own["resource"].as_str().unwrap(), own["key"]))
            .collect::<Vec<_>>()
            .join(" ")
    };
    assert_eq!(log(&boss, "").await, "sheets/1 salaries/1 rows/2 rows/1 sheets/1");
    assert_eq!(log(&clerk, "").await, "sheets/1 rows/1 sheets/1");
    assert_eq!(log(&other, "").await, "sheets/2");
    assert!(!clerk.get("/audit-log").await.text.contains("cost"));
    assert_eq!(log(&boss, "by=clerk&action=raise&operation=update").await, "sheets/1");
    assert_eq!(log(&boss, &format!("resource=rows,salaries&at[gte]={start}")).await, "salaries/1 rows/2 rows/1");
    assert_eq!(log(&boss, &format!("at[lt]={start}")).await, "");
    clerk.get("/audit-log?resource=salaries").await.is(403);
    boss.bearer("nobody").get("/audit-log").await.is(401);
    for query in ["resource=sheet", "at[eq]=2020-01-01", "at[gt]=soon", "cursor=x", "size=0", "operation=put", "page=2"]
    {
        boss.get(&format!("/audit-log?{query}")).await.is(400);
    }
    serve!(Salary).get("/audit-log").await.is(404);
}

#[actix_web::test]
async fn a_filtered_feed_keeps_a_copy_of_the_filtered_list() {
    let boss = sheets().await;
    boss.seed("/sheets", json!([{"fee": 1}, {"fee": 5}, {"fee": 0}])).await;
    boss.patch("/sheets:bulk", json!([{"id": 1, "fee": 6}, {"id": 2, "fee": 2}, {"id": 3, "fee": 1}])).await.is(200);
    let items = boss.get("/sheets:changes?fee[gte]=5").await.is(200)["items"].take();
    let told = items.as_array().unwrap().iter().map(|own| json!([own["operation"], own["key"]]));
    assert_eq!(Json::from_iter(told), json!([["create", 2], ["update", 1], ["delete", 2]]));
    boss.get("/sheets:changes?total[gt]=1").await.says(400, "values of the row itself");
    boss.get("/sheets:changes?sort=fee").await.is(400);
}

#[actix_web::test]
async fn a_child_that_was_hidden_when_it_went_stays_hidden() {
    let boss = sheets().await;
    boss.post("/sheets", json!({"rows": [{"amount": 77}, {"amount": 88}]})).await.is(201);
    let first = last_entry(&boss, 1).await["id"].take();
    boss.patch("/rows/1", json!({"amount": 5_000})).await.is(200);
    boss.delete("/sheets/1/rows").await.is(204);
    let (clerk, then) =
        (boss.bearer("clerk"), format!("/sheets/1?as_of={}&fields=rows.amount", first.as_str().unwrap()));
    assert_eq!(clerk.get(&then).await.is(200), json!({"rows": [{"amount": 88}]}));
    assert_eq!(boss.get(&then).await.is(200), json!({"rows": [{"amount": 77}, {"amount": 88}]}));
    for page in 1..=3 {
        let entry = clerk.get(&format!("/sheets/1/history?include=rows&size=1&page={page}")).await.is(200);
        assert!(entry["items"][0]["changes"]["rows"].as_array().unwrap().iter().all(|row| row["key"] == 2), "{entry}");
    }

    boss.seed("/sheets", json!([{"rows": [{"amount": 99}]}, {}])).await;
    boss.patch("/rows/3", json!({"sheet_id": 3, "amount": 5_000})).await.is(200);
    boss.delete("/rows/3").await.is(204);
    assert_eq!(last_entry(&clerk, 2).await["changes"]["rows"], json!([]));
}
