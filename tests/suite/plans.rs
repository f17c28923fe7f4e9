//! On a large table of many tenants, each statement reads about as many rows as its answer needs. The databases count them.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering};

use resource_runtime::diesel::sql_types::Text;
use resource_runtime::diesel::{self, RunQueryDsl};

use crate::migrations::migration;
use crate::support::*;

#[derive(Resource)]
#[resource(has_many(tasks, resource = Task, by = project_id))]
struct Project {
    id: i64,
    #[resource(tenant)]
    tenant: i64,
    name: String,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
#[resource(index(tenant, estimate))]
struct Task {
    id: i64,
    #[resource(tenant)]
    tenant: i64,
    #[resource(belongs_to(project, resource = Project, on_delete = cascade))]
    project_id: i64,
    #[resource(unique)]
    code: String,
    #[resource(default)]
    estimate: i32,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
#[resource(read_only, table_name = "tasks", access(read = Self::in_a_named_project))]
struct GuardedTask {
    id: i64,
    #[resource(belongs_to(project, resource = Project))]
    project_id: i64,
}

impl GuardedTask {
    fn in_a_named_project(_: &Caller) -> Condition<Self> {
        Self::fields().project.matches(Project::fields().name.eq("named"))
    }
}

/// A tenant's projects alone are several times this.
const MOST_ROWS: i64 = 400;
/// About what SQLite's machine takes for a row that it passes over.
const STEPS_PER_ROW: u32 = 6;

fn api(database: &TestDatabase) -> Api {
    database.builder().resource::<Project>().resource::<Task>().create_tables().build().unwrap()
}

/// Ten tenants, each with 1,000 projects and 2,000 tasks. Every other project has none.
fn fill(database: &TestDatabase) {
    let digits = (0..10).map(|digit| format!("SELECT {digit} AS n")).collect::<Vec<_>>().join(" UNION ALL ");
    let code = database.pick("'T' || n", "'T' || n", "CONCAT('T', n)");
    database.sql(&format!(
        "CREATE TABLE numbers (n INTEGER PRIMARY KEY);
         INSERT INTO numbers SELECT a.n + 10 * b.n + 100 * c.n + 1000 * d.n + 10000 * e.n
         FROM ({digits}) a, ({digits}) b, ({digits}) c, ({digits}) d, ({digits}) e WHERE e.n < 2;
         INSERT INTO projects (tenant, name) SELECT (n - n % 1000) / 1000, 'named' FROM numbers WHERE n < 10000 ORDER BY n;
         INSERT INTO tasks (tenant, project_id, estimate, code) SELECT (n - n % 2000) / 2000, (n - n % 4) / 2 + 1, n % 997, {code} FROM numbers ORDER BY n"
    ));
    // The servers would do this by themselves, in time.
    database.sql(database.pick("SELECT 1", "ANALYZE", "ANALYZE TABLE projects, tasks"));
}

/// How many rows this transaction has read so far.
fn rows_read(transaction: &mut Transaction<'_>, steps: &Arc<AtomicI64>) -> Result<i64, Error> {
    #[derive(diesel::QueryableByName)]
    struct Counter {
        #[diesel(sql_type = Text, column_name = "Value")]
        value: String,
    }
    let query = match Backend::current() {
        Backend::Sqlite => {
            let own = Arc::clone(steps);
            transaction.connection()?.sqlite()?.on_progress(STEPS_PER_ROW.try_into().unwrap(), move || {
                own.fetch_add(1, Ordering::Relaxed);
                diesel::sqlite::ProgressDecision::Continue
            });
            return Ok(steps.load(Ordering::Relaxed));
        }
        Backend::Postgres => {
            "SELECT SUM(pg_stat_get_xact_tuples_returned(oid))::text AS \"Value\" FROM pg_class WHERE relnamespace = 'public'::regnamespace"
        }
        _ => "SHOW SESSION STATUS LIKE 'Handler_read%'",
    };
    let counters = with_connection!(transaction.connection()?, |c| diesel::sql_query(query).load::<Counter>(c))?;
    Ok(counters.iter().map(|counter| counter.value.parse::<i64>().unwrap()).sum())
}

type Call = fn(&mut Transaction<'_>, Caller) -> Result<usize, Error>;

fn first_page<T: Resource>(
    transaction: &mut Transaction<'_>,
    caller: Caller,
    rows: Condition<T>,
) -> Result<usize, Error> {
    Ok(transaction.repo::<T>().acting_as(caller).list(Query::new().filter(rows).size(10).count(false))?.items.len())
}

fn upsert(transaction: &mut Transaction<'_>, caller: Caller) -> Result<usize, Error> {
    let rows = (15_001..15_006).map(|n| TaskCreate { project_id: 7_501, code: format!("T{n}"), estimate: Some(3) });
    Ok(transaction.repo::<Task>().acting_as(caller).upsert(&["code"], rows)?.items.len())
}

/// Each call gives a number of rows, which must be the one beside it.
async fn assert_cheap(api: &Api, calls: &[(&'static str, usize, Call)]) {
    let mut dear = Vec::new();
    for &(name, rows, call) in calls {
        let counted = api.transaction(move |transaction| {
            let steps = Arc::default();
            let before = rows_read(transaction, &steps)?;
            assert_eq!(call(transaction, Principal::new("ann").tenant(7).into())?, rows, "{name}");
            Ok(rows_read(transaction, &steps)? - before)
        });
        dear.extend(Some((name, counted.await.unwrap())).filter(|(_, read)| !(1..=MOST_ROWS).contains(read)));
    }
    assert_eq!(dear, []);
}

#[actix_web::test]
async fn no_statement_scans_the_table_or_the_tenant() {
    let database = TestDatabase::new();
    drop(api(&database));
    fill(&database);
    let calls: &[(&str, usize, Call)] = &[
        ("get", 1, |own, caller| own.repo::<Task>().acting_as(caller).get(15_000).map(|_| 1)),
        ("first page", 10, |own, caller| first_page::<Task>(own, caller, Condition::all())),
        ("first page in a declared order", 10, |own, caller| {
            let query = Query::new().sort(Task::fields().estimate.asc()).size(10).count(false);
            Ok(own.repo::<Task>().acting_as(caller).list(query)?.items.len())
        }),
        ("by a unique", 1, |own, caller| first_page(own, caller, Task::fields().code.eq("T15000"))),
        ("by a reference", 4, |own, caller| first_page(own, caller, Task::fields().project_id.eq(7_501))),
        ("by a related row's unique", 1, |own, caller| {
            first_page(own, caller, Project::fields().tasks.any(Task::fields().code.eq("T15000")))
        }),
        ("with no related row", 1, |own, caller| {
            first_page(own, caller, Project::fields().id.eq(7_502).and(!Project::fields().tasks.any(Condition::all())))
        }),
        ("by a key or a related row, in any tenant", 2, |own, _| {
            let (task, by_key) =
                (Project::fields().tasks.any(Task::fields().id.eq(15_000)), Project::fields().id.eq(7_002));
            let system = own.caller().clone();
            first_page(own, system, task.or(by_key))
        }),
        ("upsert", 5, upsert),
        ("update", 1, |own, caller| {
            own.repo::<Task>().acting_as(caller).update(15_000, |task| Ok(task.estimate = 1)).map(|_| 1)
        }),
        ("delete, with a cascade", 1, |own, caller| own.repo::<Project>().acting_as(caller).delete(7_601).map(|()| 1)),
        ("restore", 1, |own, caller| own.repo::<Project>().acting_as(caller).restore(7_601).map(|_| 1)),
    ];
    assert_cheap(&api(&database), calls).await;
    let calls: &[(&str, usize, Call)] = &[
        ("get", 1, |own, caller| own.repo::<GuardedTask>().acting_as(caller).get(15_000).map(|_| 1)),
        ("by a reference", 4, |own, caller| first_page(own, caller, GuardedTask::fields().project_id.eq(7_701))),
    ];
    let guarded = database.builder().resource::<Project>().resource::<Task>().resource::<GuardedTask>();
    assert_cheap(&guarded.build().unwrap(), calls).await;
}

#[actix_web::test]
async fn sqlite_gets_statistics_as_a_table_grows() {
    let database = TestDatabase::on(Backend::Sqlite);
    let api = api(&database);
    let projects = api.repo::<Project>().acting_as(Principal::new("ann").tenant(7));
    let analyzed =
        || database.lines("SELECT name AS line FROM sqlite_master WHERE name LIKE 'sqlite_stat1' OR type = 'view'");
    for batch in 0..6 {
        assert_eq!(analyzed(), [""; 0], "{batch}");
        projects.create_many((0..80).map(|_| ProjectCreate { name: String::new() })).await.unwrap();
    }
    assert_eq!(analyzed(), ["sqlite_stat1"]);
    assert_eq!(database.lines("SELECT DISTINCT tbl AS line FROM sqlite_stat1"), ["projects"]);
}

#[derive(Resource)]
struct Label {
    id: i64,
    #[resource(tenant)]
    tenant: i64,
    #[resource(unique)]
    name: String,
}

#[test]
fn a_snapshot_with_other_indexes_on_its_tenants_needs_no_migration() {
    let (database, folder) = (TestDatabase::new(), tempfile::tempdir().unwrap());
    let builder = database.builder().resource::<Label>().resource::<Project>().resource::<Task>();
    migration(&builder, folder.path(), "new initial").unwrap();
    let path = folder.path().join("schema.json");
    let mut snapshot: Json = serde_json::from_slice(&std::fs::read(&path).unwrap()).unwrap();
    // The first format has a tenant's own index only where no other starts with it.
    for table in snapshot["tables"].as_array_mut().unwrap().iter_mut().filter(|table| table["table"] != "projects") {
        let indexes = table["indexes"].as_array_mut().unwrap();
        indexes.remove(indexes.iter().position(|index| index["columns"] == json!(["tenant"])).unwrap());
    }
    std::fs::write(&path, snapshot.to_string()).unwrap();
    assert_says(migration(&builder, folder.path(), "check").unwrap(), "lead to the structs' schema");
}
