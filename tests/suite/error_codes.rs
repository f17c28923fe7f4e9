//! An error means the same by every way in, and a hook's own code steers nothing.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

use resource_extras::Sheets;

use crate::support::*;

#[derive(Resource)]
#[resource(action(skip, with = Self::skip))]
struct Stop {
    id: i32,
    #[resource(unique)]
    name: String,
    next_id: Option<i32>,
}

impl Stop {
    fn skip(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.next_id = Some(99))
    }
}

#[actix_web::test]
async fn a_deferred_foreign_key_is_a_422_by_every_way() {
    // MySQL has no deferred constraints.
    let database =
        TestDatabase::on(if Backend::current() == Backend::Postgres { Backend::Postgres } else { Backend::Sqlite });
    database.sql(
        "CREATE TABLE stops (id SERIAL_KEY, name TEXT NOT NULL UNIQUE, next_id INT REFERENCES stops (id) DEFERRABLE INITIALLY DEFERRED)",
    );
    let api = database.builder().resource::<Stop>().plugin(Sheets::new()).build().unwrap();
    let client = Client::start(api, database).await;
    client.post("/stops", json!({"name": "a"})).await.is(201);
    let patch = json!([{"op": "replace", "path": "/next_id", "value": 99}]);
    for answer in [
        client.patch("/stops/1", json!({"next_id": 99})).await,
        client.json_patch("/stops/1", patch).await,
        client.post("/stops/1/skip", "").await,
        client.post_file("/stops:import?on=id", "id,next_id\n1,99\n").await,
    ] {
        assert_eq!(answer.is(422)["errors"][0]["field"], "next_id", "{}", answer.text);
    }
    let error = client.api.repo::<Stop>().update(1, |stop| Ok(stop.next_id = Some(99))).await.err().unwrap();
    assert_eq!(error.errors()[0].field(), Some("next_id"));
}

struct Refuse(&'static str, Arc<AtomicUsize>);

impl Hooks<Stop> for Refuse {
    async fn prepare(&self, _: &mut Draft<'_, Stop>, _: &Caller) -> Result<(), Error> {
        Ok(())
    }

    fn before_update(&self, _: &Stop, _: &mut Stop, _: &mut Transaction<'_>) -> Result<(), Error> {
        self.1.fetch_add(1, SeqCst);
        Err(Error::conflict("no").with_code(self.0))
    }
}

#[actix_web::test]
async fn a_hook_that_refuses_runs_once_whatever_its_code() {
    for code in ["row_changed", "unique", "unprepared"] {
        let runs = Arc::<AtomicUsize>::default();
        let client = serve!(Stop; |builder| builder.hooks(Refuse(code, Arc::clone(&runs))));
        client.seed("/stops", json!([{"name": "a"}, {"name": "b"}])).await;
        let patch = json!([{"op": "replace", "path": "/name", "value": "c"}]);
        assert_eq!(client.json_patch("/stops/1", patch).await.is(409)["code"], code);
        client.patch("/stops:bulk", json!([{"id": 1, "name": "c"}, {"id": 2, "name": "d"}])).await.is(409);
        assert_eq!(runs.load(SeqCst), 2, "{code}");
    }
}
