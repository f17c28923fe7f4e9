//! No call to a driver outlives its timeout, and a connection that is stuck is replaced.

use std::time::Duration;

use resource_runtime::diesel::connection::SimpleConnection;
#[cfg(feature = "mysql")]
use resource_runtime::diesel::prelude::*;

use crate::support::relay::Relay;
use crate::support::*;

#[derive(Resource)]
struct Item {
    id: i64,
    count: i32,
}

async fn start(database: &TestDatabase, url: &str) -> Client {
    let settings = Database::builder(url).pool_size(1).statement_timeout(Duration::from_millis(500));
    let api = Api::builder(settings.connect().unwrap()).resource::<Item>().allow_anonymous().create_tables();
    let client = Client::start(api.build().unwrap(), database.clone()).await;
    client.seed("/items", json!([{"count": 0}, {"count": 0}])).await;
    client
}

/// Far past any timeout of these tests. A call that hangs ends the process, since dropping its pool would hang too.
async fn answered<T>(call: impl Future<Output = T>) -> T {
    actix_web::rt::time::timeout(Duration::from_secs(40), call).await.unwrap_or_else(|_| {
        drop(std::io::Write::write_all(&mut std::io::stderr(), b"a call of the `stuck` tests hangs\n"));
        std::process::exit(1)
    })
}

fn lock_second_row(database: &TestDatabase) -> resource_runtime::Connection {
    let mut other = establish(&database.url);
    with_connection!(&mut other, |c| c.batch_execute("BEGIN; UPDATE items SET count = 9 WHERE id = 2")).unwrap();
    other
}

#[actix_web::test]
async fn a_timeout_in_the_middle_of_a_result_leaves_the_pool_whole() {
    let database = TestDatabase::new();
    let client = start(&database, &database.url).await;
    let both = |count: i32| client.patch("/items:bulk", json!([{"id": 1, "count": count}, {"id": 2, "count": count}]));
    for count in [1, 2] {
        answered(both(count)).await.is(200);
        let other = lock_second_row(&database);
        assert_eq!(answered(both(7)).await.status, 503);
        drop(other);
    }
    answered(both(3)).await.is(200);
    assert_eq!(client.column("/items", "count").await, json!([3, 3]));
}

#[actix_web::test]
#[cfg_attr(not(feature = "mysql"), ignore = "needs MariaDB: scripts/test-databases")]
async fn so_does_one_in_a_users_own_query() {
    let database = TestDatabase::on(Backend::mysql_like());
    let client = start(&database, &database.url).await;
    let lock_all = || {
        client.api.database().write(|connection| match connection {
            #[cfg(feature = "mysql")]
            resource_runtime::Connection::Mysql(c) => Ok(items::table.select(items::id).for_update().load::<i64>(c)?),
            _ => Ok(Vec::<i64>::new()),
        })
    };
    assert_eq!(answered(lock_all()).await.unwrap(), [1, 2]);
    let other = lock_second_row(&database);
    assert_eq!(answered(lock_all()).await.unwrap_err().code(), "timeout");
    drop(other);
    assert_eq!(answered(lock_all()).await.unwrap(), [1, 2]);
}

#[actix_web::test]
#[cfg_attr(
    not(all(feature = "postgres", feature = "mysql")),
    ignore = "needs PostgreSQL and MariaDB: scripts/test-databases"
)]
async fn a_connection_that_goes_silent_is_abandoned_and_health_tells_the_truth() {
    let each = [Backend::Postgres, Backend::mysql_like()].map(async |backend| {
        let database = TestDatabase::on(backend);
        let relay = Relay::to(&database);
        let client = start(&database, &relay.url).await;
        let own_query = || client.api.database().read(|c| Ok(with_connection!(c, |c| c.batch_execute("SELECT 1"))?));

        relay.lose_connections();
        answered(client.get("/items/1")).await.is(503);
        answered(client.get("/items/1")).await.is(200);
        relay.lose_connections();
        answered(client.patch("/items/1", json!({"count": 5}))).await.is(503);
        assert_eq!(answered(client.patch("/items/1", "{}")).await.is(200)["count"], 0);
        relay.lose_connections();
        assert_eq!(answered(own_query()).await.unwrap_err().kind().status(), 503);
        answered(own_query()).await.unwrap();

        relay.go_silent();
        for _ in 0..2 {
            answered(client.get("/health")).await.is(503);
        }
        relay.lose_connections();
        answered(client.get("/items")).await;
        answered(client.get("/health")).await.is(200);
    });
    futures_util::future::join_all(each).await;
}

#[actix_web::test]
#[cfg_attr(
    not(all(feature = "postgres", feature = "mysql")),
    ignore = "needs PostgreSQL and MariaDB: scripts/test-databases"
)]
async fn a_users_own_query_may_lift_the_timeout() {
    let each = [Backend::Postgres, Backend::mysql_like()].map(async |backend| {
        let database = TestDatabase::on(backend);
        let client = start(&database, &database.url).await;
        let long = database.pick(
            "",
            "SET LOCAL statement_timeout = 0; SELECT pg_sleep(4)",
            if backend == Backend::Mysql {
                "DO SLEEP(4)"
            } else {
                "SET STATEMENT max_statement_time = 0 FOR SELECT SLEEP(4)"
            },
        );
        client.api.database().write(move |c| Ok(with_connection!(c, |c| c.batch_execute(long))?)).await.unwrap();
    });
    futures_util::future::join_all(each).await;
}

#[actix_web::test]
async fn a_write_that_waits_for_a_lock_is_stopped_by_the_server_and_keeps_its_connection() {
    let database = TestDatabase::new();
    let client = start(&database, &database.url).await;
    let mut other = establish(&database.url);
    with_connection!(&mut other, |c| c.batch_execute("BEGIN; UPDATE items SET count = 9")).unwrap();
    let update = |c: &mut _| Ok(with_connection!(c, |c| c.batch_execute("UPDATE items SET count = 1"))?);
    let error = answered(client.api.database().write(update)).await.unwrap_err();
    let by_the_server = "a statement ran past the statement timeout";
    assert_eq!(error.detail(), database.pick("the database could not take the write", by_the_server, by_the_server));
}
