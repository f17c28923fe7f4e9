//! A user's code may ignore an error. What it is then told was stored, is.

use std::time::Duration;

use resource_runtime::diesel::connection::SimpleConnection;

use crate::support::*;

#[derive(Resource)]
struct Item {
    id: i64,
    count: i32,
}

#[actix_web::test]
async fn a_diesel_transaction_within_ours_is_a_savepoint() {
    use resource_runtime::diesel::{self, Connection};
    let client = serve!(Item);
    for is_kept in [false, true] {
        let outcome = client.api.transaction(move |transaction| {
            transaction.repo::<Item>().create(ItemCreate { count: 1 })?;
            for (count, end) in [(2, Ok(())), (3, Err(diesel::result::Error::RollbackTransaction))] {
                let insert = format!("INSERT INTO items (count) VALUES ({count})");
                drop(with_connection!(transaction.connection()?, |c| c
                    .transaction(|c| c.batch_execute(&insert).and(end))));
            }
            transaction.repo::<Item>().create(ItemCreate { count: 4 })?;
            if is_kept { Ok(()) } else { Err(Error::conflict("undone")) }
        });
        assert_eq!(outcome.await.is_ok(), is_kept);
        assert_eq!(client.column("/items", "count").await, if is_kept { json!([1, 2, 4]) } else { json!([]) });
    }
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs PostgreSQL: scripts/test-databases")]
async fn a_read_that_ended_the_transaction_is_not_followed_by_a_commit() {
    let database = TestDatabase::on(Backend::Postgres);
    let settings = database.settings().statement_timeout(Duration::from_secs(1));
    let api = Api::builder(settings.connect().unwrap()).resource::<Item>().allow_anonymous().create_tables();
    let api = api.build().unwrap();
    api.repo::<Item>().create(ItemCreate { count: 0 }).await.unwrap();
    let mut other = establish(&database.url);
    with_connection!(&mut other, |c| c.batch_execute("BEGIN; UPDATE items SET count = 9")).unwrap();
    let outcome = api.transaction(|transaction| {
        let created = transaction.repo::<Item>().create(ItemCreate { count: 1 })?;
        assert_eq!(transaction.repo::<Item>().find(1).err().unwrap().code(), "timeout");
        Ok(created.id)
    });
    assert_says(outcome.await.unwrap_err().cause_text(), "a failed statement was ignored");
    assert_eq!(api.repo::<Item>().count(Condition::all()).await.unwrap(), 1);
}

#[actix_web::test]
#[cfg_attr(not(feature = "mysql"), ignore = "needs MariaDB: scripts/test-databases")]
async fn nothing_is_stored_after_a_deadlock_has_undone_the_start() {
    let database = TestDatabase::on(Backend::mysql_like());
    let api = database.builder().resource::<Item>().create_tables().build().unwrap();
    api.repo::<Item>().create_many([0, 0].map(|count| ItemCreate { count })).await.unwrap();
    let meeting = std::sync::Arc::new(std::sync::Barrier::new(2));
    let crossing = |first: i64| {
        let mut meeting = Some(meeting.clone());
        api.transaction(move |transaction| {
            transaction.repo::<Item>().update(first, |item| Ok(item.count += 1))?;
            meeting.take().map(|meeting| meeting.wait());
            drop(transaction.repo::<Item>().find(3 - first));
            Ok(())
        })
    };
    futures_util::try_join!(crossing(1), crossing(2)).unwrap();
    assert_eq!(api.repo::<Item>().count(Item::fields().count.eq(1)).await.unwrap(), 2);
}

#[actix_web::test]
#[cfg_attr(not(feature = "mysql"), ignore = "needs MariaDB: scripts/test-databases")]
async fn nor_is_a_raw_write_that_follows_a_raw_deadlock() {
    let database = TestDatabase::on(Backend::mysql_like());
    let api = database.builder().resource::<Item>().create_tables().build().unwrap();
    api.repo::<Item>().create_many([0, 0].map(|count| ItemCreate { count })).await.unwrap();
    let both = std::sync::Arc::new(std::sync::Barrier::new(2));
    let each = [1, 2].map(|own| {
        let both = std::sync::Arc::clone(&both);
        api.transaction(move |transaction| {
            transaction.repo::<Item>().update(own, |item| Ok(item.count += 1))?;
            both.wait();
            Ok(with_connection!(transaction.connection()?, |c| {
                drop(c.batch_execute(&format!("UPDATE items SET count = count + 1 WHERE id = {}", 3 - own)));
                c.batch_execute("INSERT INTO items (count) VALUES (9)")
            })?)
        })
    });
    let outcomes = futures_util::future::join_all(each).await;
    assert_eq!(outcomes.iter().filter(|outcome| outcome.is_ok()).count(), 1);
    assert_eq!(database.lines("SELECT CONCAT(count) AS line FROM items ORDER BY id"), ["1", "1", "9"]);
    // Each connection commits by itself again.
    let sql = "UPDATE items SET count = 5";
    api.database().read(move |connection| Ok(with_connection!(connection, |c| c.batch_execute(sql))?)).await.unwrap();
    assert_eq!(database.lines("SELECT DISTINCT CONCAT(count) AS line FROM items"), ["5"]);
}
