//! `Repo<T>`, in jobs and in handlers, and routes of the user's own.

use actix_web::{HttpResponse, web};
use futures_util::future::join_all;
use resource_runtime::diesel::prelude::*;
use resource_runtime::{ErrorKind, Generated};

use crate::support::*;

#[derive(Resource, Debug)]
struct Account {
    id: i32,
    #[resource(trim, unique)]
    name: String,
    #[resource(range(min = 0), default)]
    balance: i64,
    #[resource(hidden)]
    note: Option<String>,
    #[resource(created_by)]
    opened_by: Option<String>,
}

#[derive(Resource)]
struct Transfer {
    id: i32,
    amount: i64,
}

fn account(name: &str, balance: i64) -> AccountCreate {
    AccountCreate { name: name.into(), balance: Some(balance) }
}

#[actix_web::test]
async fn a_repository_keeps_the_rules_of_the_routes() {
    let client = serve!(Account);
    let repo = client.api.repo::<Account>();
    assert_eq!(repo.create(account(" ann ", 5)).await.unwrap().name, "ann");
    assert_eq!(
        repo.create(account("bo", -1)).await.unwrap_err().to_string(),
        "1 field is invalid: `balance` must be at least 0"
    );
    assert_eq!(repo.create(account("ann", 0)).await.unwrap_err().kind(), ErrorKind::Conflict);
    assert_eq!(repo.patch(1, AccountPatch { balance: Some(6), ..Default::default() }).await.unwrap().name, "ann");
    assert_eq!(repo.replace(1, AccountUpdate { name: "amy".into(), balance: None }).await.unwrap().balance, 0);
    assert_eq!(repo.update(1, |row| Ok(row.note = Some("vip".into()))).await.unwrap().note.unwrap(), "vip");
    assert_eq!(repo.update(1, |row| Ok(row.balance = -1)).await.unwrap_err().kind(), ErrorKind::Invalid);
    assert_eq!(repo.update(1, |row| Ok(row.id = 2)).await.unwrap_err().errors()[0].code(), "immutable");
    assert_eq!(
        repo.update(1, |row| Ok(row.opened_by = Some("me".into()))).await.unwrap_err().errors()[0].code(),
        "immutable"
    );
    repo.delete(1).await.unwrap();
    assert!(repo.find(1).await.unwrap().is_none());
    assert_eq!(repo.delete(1).await.unwrap_err().kind(), ErrorKind::NotFound);
    let unregistered = client.api.repo::<Transfer>().count(Condition::all()).await.unwrap_err();
    assert_says(std::error::Error::source(&unregistered).unwrap(), "`.resource::<Transfer>()`");
}

#[actix_web::test]
async fn conditions_are_typed_and_reach_any_column() {
    let client = serve!(Account);
    let (repo, field) = (client.api.repo::<Account>(), Account::fields());
    repo.create_many([account("ann", 10), account("bo", 20), account("cy", 30), account("Dan", 20)]).await.unwrap();
    repo.update(2, |row| Ok(row.note = Some("vip".into()))).await.unwrap();
    let all = repo.list(Query::new()).await.unwrap().items;
    let cases = [
        (field.note.eq("vip"), vec![2]),
        (field.note.ne("vip"), vec![1, 3, 4]),
        (field.note.eq(None), vec![1, 3, 4]),
        (field.balance.gt(10).and(field.balance.lte(20)), vec![2, 4]),
        (field.balance.lt(20).or(field.name.one_of(["cy", "zed"])).or(field.name.starts_with("d")), vec![1, 3, 4]),
        (!(field.name.contains("AN").or(field.note.gte("a"))), vec![3]),
        (field.name.ends_with("N").and(!field.note.is_null()), vec![]),
        (Condition::none(), vec![]),
    ];
    for (condition, expected) in cases {
        let found: Vec<i32> = repo.list(condition.clone()).await.unwrap().items.iter().map(|row| row.id).collect();
        let in_memory: Vec<i32> = all.iter().filter(|row| condition.matches(row)).map(|row| row.id).collect();
        assert_eq!((&found, &in_memory), (&expected, &expected), "{condition:?}");
    }
    let query = Query::new().sort(field.balance.desc()).sort(field.id.desc()).size(2);
    let first = repo.list(query.clone()).await.unwrap().map(|row| row.id);
    let second = repo.list(query.cursor(first.next.unwrap())).await.unwrap().map(|row| row.id);
    assert_eq!((first.items, first.total, second.items, second.next), (vec![3, 4], Some(4), vec![2, 1], None));
}

#[actix_web::test]
async fn bulk_calls_are_typed_too() {
    let client = serve!(Account);
    let repo = client.api.repo::<Account>();
    let error = repo.create_many([account("a", 1), account("b", -1)]).await.unwrap_err();
    assert_eq!(error.errors()[0].pointer(), "/1/balance");
    repo.create_many([account("a", 1), account("b", 2)]).await.unwrap();
    let done = repo.upsert(&["name"], [account("c", 3), account("a", 9)]).await.unwrap();
    assert_eq!((done.created, done.updated, done.items[1].id, done.items[1].balance), (1, 1, 1, 9));
    repo.patch_many([1, 2].map(|id| (id, AccountPatch { balance: Some(7), ..Default::default() }))).await.unwrap();
    repo.delete_many([done.items[0].id]).await.unwrap();
    assert_eq!(client.column("/accounts", "balance").await, json!([7, 7]));
    assert_eq!(repo.upsert(&["balance"], [account("d", 1)]).await.unwrap_err().kind(), ErrorKind::Internal);
}

fn transfer(amount: i64) -> impl FnMut(&mut Transaction<'_>) -> Result<i64, Error> {
    move |transaction| {
        transaction.repo::<Transfer>().create(TransferCreate { amount })?;
        let credit = diesel::update(accounts::table.find(2)).set(accounts::balance.eq(accounts::balance + amount));
        with_connection!(transaction.connection()?, |c| credit.execute(c))?;
        Ok(transaction.repo::<Account>().update(1, |row| Ok(row.balance -= amount))?.balance)
    }
}

#[actix_web::test]
async fn repositories_and_raw_diesel_share_one_transaction() {
    let client = serve!(Account, Transfer);
    client.api.repo::<Account>().create_many([account("from", 100), account("to", 0)]).await.unwrap();
    let outcomes = join_all((0..16).map(|_| client.api.transaction(transfer(10)))).await;
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 10);
    assert_eq!((client.column("/accounts", "balance").await, client.total("/transfers").await), (json!([0, 100]), 10));
}

#[actix_web::test]
async fn a_failed_write_can_be_caught_and_the_transaction_goes_on() {
    let client = serve!(Account);
    let work = |transaction: &mut Transaction<'_>| {
        let mut accounts = transaction.repo::<Account>();
        accounts.create(account("a", 0))?;
        assert!(accounts.create_many([account("b", 0), account("a", 0)]).is_err());
        accounts.create(account("c", 0)).map(drop)
    };
    client.api.transaction(work).await.unwrap();
    assert_eq!(client.column("/accounts", "name").await, json!(["a", "c"]));
}

async fn open_account(
    repo: Repo<Account>,
    caller: Caller,
    request: actix_web::HttpRequest,
) -> Result<HttpResponse, Error> {
    let row = repo.create(account(request.match_info().query("name"), caller.has_role("rich").into())).await?;
    Ok(HttpResponse::Ok().json(AccountView::from(row)))
}

async fn lower_case_create(body: String, generated: Generated) -> Result<HttpResponse, Error> {
    generated.with_body(body.to_lowercase()).respond().await
}

async fn get_with_header(generated: Generated) -> Result<HttpResponse, Error> {
    let mut response = generated.respond().await?;
    response.headers_mut().insert("x-custom".parse().unwrap(), "yes".parse().unwrap());
    Ok(response)
}

#[actix_web::test]
async fn your_routes_join_and_replace_the_generated_ones() {
    let database = TestDatabase::new();
    let keys = ApiKeys::new().key("k", Principal::new("ann").role("rich"));
    let api =
        Api::builder(database.connect()).resource::<Account>().authenticate(keys).create_tables().build().unwrap();
    let anonymous = Client::start_with(api, database, |api, app| {
        let scope = api.scope("/api/").route("/open/{name}", web::post().to(open_account));
        let scope = scope
            .route("/accounts", web::post().to(lower_case_create))
            .route("/accounts/{id}", web::get().to(get_with_header));
        app.app_data(api.clone())
            .route("/outside/{name}", web::post().to(open_account))
            .service(web::scope("/{version}").service(scope));
    })
    .await;
    let client = anonymous.bearer("k");
    assert_eq!(
        client.post("//v1/api/open/a", "").await.is(200),
        json!({"id": 1, "name": "a", "balance": 1, "opened_by": "ann"})
    );
    client.post("//outside/a", "").await.fails(409, &["/name unique"]);
    let created = client.post("//v1/api/accounts", json!({"name": "LOUD"})).await;
    assert_eq!(created.is(201)["name"], "loud");
    let replaced = client.get(&format!("/{}", created.header("location"))).await;
    assert_eq!((replaced.is(200), replaced.header("x-custom")), (created.body, "yes"));
    client.get("//v1/api/accounts/99").await.is(404);
    assert_eq!(client.total("//v1/api/accounts").await, 2);
    client.delete("//v1/api/accounts/1").await.is(204);
    for refused in [
        anonymous.post("//v1/api/open/b", "").await,
        anonymous.get("//v1/api/accounts/2").await,
        anonymous.bearer("no").get("//v1/api/accounts").await,
    ] {
        refused.is(401);
        assert_says(refused.header("www-authenticate"), "Bearer");
    }
}
