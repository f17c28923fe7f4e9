//! Rows that cannot be changed any more, with their children.

use futures_util::future::join_all;
use resource_extras::Sheets;

use crate::support::*;

#[derive(Resource)]
struct Article {
    id: i64,
}

#[derive(Resource)]
#[resource(frozen(when = Self::is_signed, except(note, remarks)))]
#[resource(has_many(clauses, resource = Clause, by = contract_id, inline))]
#[resource(has_many(remarks, resource = Remark, by = contract_id, inline))]
#[resource(many_to_many(articles, resource = Article, through = Mention, inline))]
#[resource(action(sign, with = Self::sign), action(amend, with = Self::amend))]
struct Contract {
    id: i64,
    #[resource(default)]
    is_signed: bool,
    #[resource(default)]
    signed_for: i32,
    note: Option<String>,
    #[resource(write_only)]
    code: Option<String>,
    #[resource(belongs_to(basis, resource = Article, on_delete = set_null))]
    basis_id: Option<i64>,
    #[resource(version)]
    version: i32,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

impl Contract {
    fn is_signed(&self) -> bool {
        self.is_signed
    }

    fn sign(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let clauses = transaction.repo::<Self>().related(Self::fields().clauses, self)?;
        Ok((self.is_signed, self.signed_for) = (true, clauses.iter().map(|clause| clause.fee).sum()))
    }

    fn amend(&mut self, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let own = Clause::fields().contract_id.eq(self.id);
        transaction.repo::<Clause>().update_where(own, |clause| Ok(clause.fee += 100))?;
        Ok(self.signed_for += 100)
    }
}

#[derive(Resource)]
#[resource(has_many(items, resource = ClauseItem, by = clause_id, inline), action(double, with = Self::double))]
struct Clause {
    id: i64,
    #[resource(belongs_to(contract, resource = Contract, on_delete = cascade))]
    contract_id: i64,
    #[resource(belongs_to(article, resource = Article, on_delete = cascade))]
    article_id: Option<i64>,
    fee: i32,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

impl Clause {
    fn double(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.fee *= 2)
    }
}

#[derive(Resource)]
struct ClauseItem {
    id: i64,
    #[resource(belongs_to(clause, resource = Clause, on_delete = cascade))]
    clause_id: i64,
}

#[derive(Resource)]
struct Remark {
    id: i64,
    #[resource(belongs_to(contract, resource = Contract, on_delete = cascade))]
    contract_id: i64,
}

#[derive(Resource)]
#[resource(routes())]
struct Mention {
    #[resource(key, belongs_to(contract, resource = Contract, on_delete = cascade))]
    contract_id: i64,
    #[resource(key, belongs_to(article, resource = Article, on_delete = cascade))]
    article_id: i64,
}

const WHOLE: &str = "/contracts?include=clauses.items,articles";

/// The first is signed, with the clause 1 and the deleted clause 2. The second is not, and has the clause 3.
async fn contracts() -> Client {
    let client =
        serve!(Article, Contract, Clause, ClauseItem, Remark, Mention; |builder| builder.plugin(Sheets::new()));
    client.seed("/articles", json!([{}, {}, {}, {}])).await;
    let clauses = json!([{"fee": 5, "article_id": 2, "items": [{}]}, {"fee": 6}]);
    client.post("/contracts", json!({"basis_id": 1, "code": "x", "articles": [3], "clauses": clauses})).await.is(201);
    client.post("/contracts", json!({"clauses": [{"fee": 7}]})).await.is(201);
    client.delete("/clauses/2").await.is(204);
    client.post("/contracts/1/sign", "{}").await.is(200);
    client
}

#[actix_web::test]
async fn no_way_in_changes_a_frozen_row_or_its_children() {
    let client = contracts().await;
    let before = client.get(WHOLE).await.is(200);
    for (method, path, body) in [
        ("PATCH", "/contracts/1", json!({"is_signed": false})),
        ("PATCH", "/contracts/1", json!({"code": "x"})),
        ("PUT", "/contracts/1", json!({})),
        ("DELETE", "/contracts/1", json!({})),
        ("PATCH", "/contracts:bulk", json!([{"id": 2, "signed_for": 1}, {"id": 1, "signed_for": 1}])),
        ("POST", "/contracts:upsert", json!([{"id": 1}])),
        ("POST", "/contracts:bulk-delete", json!([2, 1])),
        ("PATCH", "/contracts/1", json!({"clauses": []})),
        ("PATCH", "/contracts/1", json!({"note": "n", "clauses": {"add": [{"fee": 1}]}})),
        ("POST", "/contracts/1/clauses", json!({"fee": 1})),
        ("PUT", "/contracts/1/clauses", json!([{"id": 1, "fee": 1}])),
        ("DELETE", "/contracts/1/clauses", json!({})),
        ("PATCH", "/contracts/1/clauses/1", json!({"fee": 1})),
        ("DELETE", "/contracts/1/clauses/1", json!({})),
        ("PUT", "/contracts/1/articles/4", json!({})),
        ("DELETE", "/contracts/1/articles/3", json!({})),
        ("POST", "/clauses", json!({"contract_id": 1, "fee": 1})),
        ("PATCH", "/clauses/1", json!({"contract_id": 2})),
        ("PATCH", "/clauses/3", json!({"contract_id": 1})),
        ("POST", "/clauses/1/double", json!({})),
        ("POST", "/clauses/2/restore", json!({})),
        ("POST", "/clause-items", json!({"clause_id": 1})),
        ("DELETE", "/clause-items/1", json!({})),
        ("DELETE", "/articles/1", json!({})),
        ("DELETE", "/articles/2", json!({})),
        ("DELETE", "/articles/3", json!({})),
    ] {
        let answer = client.send(method, path, Some(body.to_string().into())).await;
        assert_eq!(
            (answer.status, &answer.body["code"]),
            (409, &json!("frozen")),
            "{method} {path} {body}: {}",
            answer.text
        );
    }
    assert_says(client.post_file("/clauses:import", "contract_id,fee\n1,1\n").await.text, "frozen");
    let (contracts, clauses) = (client.api.repo::<Contract>().as_system(), client.api.repo::<Clause>().as_system());
    assert_eq!(contracts.delete(1).await.unwrap_err().code(), "frozen");
    assert_eq!(clauses.update_where(Condition::all(), |clause| Ok(clause.fee = 0)).await.unwrap_err().code(), "frozen");
    assert_eq!(clauses.delete_where(Condition::all()).await.unwrap_err().code(), "frozen");
    assert_eq!(client.get(WHOLE).await.is(200), before);
    client
        .patch("/contracts:bulk", json!([{"id": 2}, {"id": 1, "note": "n", "signed_for": 1}]))
        .await
        .fails(409, &["/1/signed_for frozen"]);
}

#[actix_web::test]
async fn what_is_excepted_and_the_resources_own_actions_get_through() {
    let client = contracts().await;
    let mut row = client.get("/contracts/1?include=clauses").await.is(200);
    row["note"] = "sent back whole".into();
    let version = client.put("/contracts/1", &row).await.is(200)["version"].as_i64().unwrap();
    client.post("/contracts/1/remarks", "{}").await.is(201);
    assert_eq!(client.post("/contracts/1/amend", "{}").await.is(200)["version"], version + 2);
    assert_eq!(client.get("/clauses/1").await.is(200)["fee"], 105);
    client.delete("/articles/4").await.is(204);
}

#[actix_web::test]
async fn the_write_that_freezes_a_row_is_the_last_that_changes_it() {
    let client = contracts().await;
    client.post("/contracts", json!({"is_signed": true, "clauses": [{"fee": 1, "items": [{}]}]})).await.is(201);
    let two_writes = client.api.transaction(|transaction| {
        transaction.repo::<Contract>().update(2, |contract| Ok(contract.is_signed = true))?;
        transaction.repo::<Clause>().delete(3)
    });
    assert_eq!(two_writes.await.unwrap_err().code(), "frozen");
    client.patch("/contracts/2", json!({"is_signed": true, "clauses": [{"fee": 9}]})).await.is(200);
    assert_eq!(client.column("/contracts/2/clauses", "fee").await, json!([9]));
}

#[actix_web::test]
async fn no_edit_slips_in_behind_the_write_that_freezes() {
    let client = contracts().await;
    for _ in 0..15 {
        let article = client.post("/articles", "{}").await.is(201)["id"].clone();
        let body = json!({"clauses": [{"fee": 1}, {"fee": 10, "article_id": article}]});
        let row = client.post("/contracts?include=clauses", body).await.is(201);
        let (id, clause) = (&row["id"], &row["clauses"][0]["id"]);
        let mut calls = [
            ("POST", format!("/contracts/{id}/sign"), json!({})),
            ("PATCH", format!("/clauses/{clause}"), json!({"fee": 2})),
            ("POST", "/clauses".to_owned(), json!({"contract_id": id, "fee": 100})),
            ("DELETE", format!("/articles/{article}"), json!({})),
        ];
        calls.rotate_left(id.as_u64().unwrap() as usize % 4);
        for answer in
            join_all(calls.iter().map(|(method, path, body)| client.send(method, path, Some(body.to_string().into()))))
                .await
        {
            assert!(answer.status < 300 || answer.body["code"] == "frozen", "{}", answer.text);
        }
        let row = client.get(&format!("/contracts/{id}?include=clauses")).await.is(200);
        let fees = row["clauses"].as_array().unwrap().iter().map(|clause| clause["fee"].as_i64().unwrap());
        assert_eq!(row["signed_for"], fees.sum::<i64>());
    }
}

#[derive(Resource)]
#[resource(frozen(when = Self::is_closed))]
struct Ticket {
    id: i64,
    is_closed: bool,
    hours: i32,
}

impl Ticket {
    fn is_closed(&self) -> bool {
        self.is_closed
    }
}

#[actix_web::test]
async fn a_row_with_no_children_and_no_hooks_takes_no_shortcut_past_it() {
    let client = serve!(Ticket);
    client.post("/tickets", json!({"is_closed": false, "hours": 0})).await.is(201);
    let bodies = (1..=12).map(|hours| json!({"hours": hours, "is_closed": true}));
    let answers = join_all(bodies.map(|body| client.patch("/tickets/1", body))).await;
    assert_eq!(answers.iter().filter(|answer| answer.status == 200).count(), 1);
    assert_eq!(client.delete("/tickets/1").await.is(409)["code"], "frozen");
}

#[derive(Resource)]
struct Task {
    id: i64,
    #[resource(deleted)]
    is_deleted: bool,
}

#[derive(Resource)]
#[resource(frozen(when = Self::is_done), has_many(entries, resource = Entry, by = sheet_id, inline))]
#[resource(many_to_many(tasks, resource = Task, through = SheetTask, inline))]
#[resource(many_to_many(kept_tasks, resource = Task, through = KeptTask, inline))]
struct Sheet {
    id: i64,
    is_done: bool,
}

impl Sheet {
    fn is_done(&self) -> bool {
        self.is_done
    }
}

#[derive(Resource)]
#[resource(routes())]
struct Entry {
    id: i64,
    #[resource(belongs_to(sheet, resource = Sheet, on_delete = cascade))]
    sheet_id: i64,
    #[resource(belongs_to(task, resource = Task, on_delete = cascade))]
    task_id: i64,
    #[resource(deleted)]
    is_deleted: bool,
}

#[derive(Resource)]
#[resource(routes())]
struct SheetTask {
    #[resource(key, belongs_to(sheet, resource = Sheet, on_delete = cascade))]
    sheet_id: i64,
    #[resource(key, belongs_to(task, resource = Task, on_delete = cascade))]
    task_id: i64,
}

#[derive(Resource)]
#[resource(routes())]
struct KeptTask {
    #[resource(key, belongs_to(sheet, resource = Sheet, on_delete = cascade))]
    sheet_id: i64,
    #[resource(key, belongs_to(task, resource = Task, on_delete = keep))]
    task_id: i64,
}

#[actix_web::test]
async fn a_soft_delete_or_a_restore_does_not_change_what_a_frozen_row_shows() {
    let client = serve!(Task, Sheet, Entry, SheetTask, KeptTask);
    client.seed("/tasks", json!([{}, {}, {}, {}, {}])).await;
    let entries = json!([{"task_id": 1}, {"task_id": 2}]);
    client
        .post("/sheets", json!({"is_done": false, "entries": entries, "tasks": [3, 4], "kept_tasks": [5]}))
        .await
        .is(201);
    client.post("/tasks:bulk-delete", json!([1, 3])).await.is(204);
    let path = "/sheets/1?include=entries,tasks,kept_tasks";
    let frozen = client.patch(path, json!({"is_done": true})).await.is(200);
    for (method, path) in
        [("DELETE", "/tasks/2"), ("DELETE", "/tasks/4"), ("POST", "/tasks/1/restore"), ("POST", "/tasks/3/restore")]
    {
        assert_eq!(client.send(method, path, None).await.is(409)["code"], "frozen", "{path}");
    }
    client.delete("/tasks/5").await.is(204);
    assert_eq!(client.ids("/sheets/1/kept_tasks").await, json!([5]));
    assert_eq!(client.get(path).await.is(200)["tasks"], frozen["tasks"]);
    client.post("/sheets", json!({"is_done": false, "kept_tasks": [5]})).await.is(422);
}
