//! Resources that live elsewhere: in a store of the user's, or in a second database.

use std::sync::{Mutex, MutexGuard, PoisonError};

use resource_runtime::{Capabilities, Description, ErrorKind, Record, Select, Store, StoreTransaction, Value};

use crate::support::*;

/// A complete store. A transaction works on a copy, and holds the lock until it ends.
struct Memory {
    description: &'static Description,
    capabilities: Capabilities,
    state: Mutex<State>,
}

#[derive(Clone, Default)]
struct State {
    rows: Vec<Record>,
    last_key: i64,
}

struct Work<'a> {
    description: &'static Description,
    committed: MutexGuard<'a, State>,
    copy: State,
}

impl Memory {
    fn of<T: Resource>(capabilities: Capabilities) -> Self {
        Self { description: T::description(), capabilities, state: Mutex::default() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn everything() -> Capabilities {
    Capabilities::new().writes().generates_keys().enforces_uniques().filters().sorts()
}

impl Store for Memory {
    fn capabilities(&self) -> Capabilities {
        self.capabilities
    }

    fn select(&self, select: &Select) -> Result<Vec<Record>, Error> {
        Ok(select.apply(&self.state().rows))
    }

    fn begin(&self) -> Result<Box<dyn StoreTransaction + '_>, Error> {
        let committed = self.state();
        Ok(Box::new(Work { description: self.description, copy: committed.clone(), committed }))
    }
}

impl StoreTransaction for Work<'_> {
    fn select(&mut self, select: &Select) -> Result<Vec<Record>, Error> {
        Ok(select.apply(&self.copy.rows))
    }

    fn insert(&mut self, row: Vec<Option<Value>>) -> Result<Record, Error> {
        self.copy.last_key += i64::from(row.contains(&None));
        let row: Record = row.into_iter().map(|value| value.unwrap_or(Value::Int(self.copy.last_key))).collect();
        if let Some(field) = self.copy.rows.iter().find_map(|other| self.description.clash(&row, other)) {
            return Err(Error::conflict("taken")
                .with_errors([FieldError::new(field.wire_name(), "is already taken").with_code("unique")]));
        }
        self.copy.rows.push(row.clone());
        Ok(row)
    }

    fn update(&mut self, old: &Record, new: Record) -> Result<Record, Error> {
        self.delete(old)?;
        self.insert(new.into_iter().map(Some).collect())
    }

    fn delete(&mut self, row: &Record) -> Result<(), Error> {
        self.copy.rows.retain(|other| other != row);
        Ok(())
    }

    fn commit(mut self: Box<Self>) -> Result<(), Error> {
        *self.committed = self.copy;
        Ok(())
    }
}

#[derive(Resource)]
#[resource(sort = "-stars", cache(seconds = 60))]
struct Note {
    id: i64,
    #[resource(trim, length(min = 1), lookup, search)]
    title: String,
    stars: Option<i16>,
    #[resource(version)]
    version: i32,
    #[resource(deleted)]
    deleted: bool,
}

impl Hooks<Note> for NoZeros {
    fn after_update(&self, _: &Note, new: &Note, _: &mut Transaction<'_>) -> Result<(), Error> {
        if new.stars == Some(0) { Err(Error::forbidden("too harsh")) } else { Ok(()) }
    }
}

struct NoZeros;

#[derive(Resource)]
struct Local {
    id: i32,
}

#[actix_web::test]
async fn a_store_answers_as_a_table_does() {
    let table = serve!(Note; |builder| builder.hooks(NoZeros));
    let store = serve!(Local; |builder| builder.resource_in::<Note>(Memory::of::<Note>(everything())).hooks(NoZeros));
    let script = [
        (
            "POST",
            "/notes:bulk",
            json!([{"title": " Éa ", "stars": 2}, {"title": "b"}, {"title": "c", "stars": 5}]),
            201,
        ),
        ("POST", "/notes", json!({"title": ""}), 422),
        ("GET", "/notes?size=2", Json::Null, 200),
        ("GET", "/notes?q=%C3%A9A&stars[ne]=5", Json::Null, 200),
        ("PATCH", "/notes/2", json!({"stars": 1, "version": 1}), 200),
        ("PATCH", "/notes/2", json!({"stars": 3, "version": 1}), 409),
        ("PATCH", "/notes:bulk", json!([{"id": 1, "stars": 4}, {"id": 2, "stars": 0}]), 403),
        ("DELETE", "/notes/3", Json::Null, 204),
        ("POST", "/notes:upsert?on=title", json!([{"title": "b"}, {"title": "c"}]), 200),
        ("POST", "/notes/3/restore", Json::Null, 409),
        ("GET", "/notes:lookup?title=c", Json::Null, 200),
        ("GET", "/notes?size=2", Json::Null, 200),
        ("GET", "/notes?deleted=include&sort=stars,-id", Json::Null, 200),
    ];
    for (method, path, body, status) in script {
        let answer = async |client: &Client| {
            let body = client.send(method, path, Some(body.to_string().into())).await.is(status);
            if status == 409 { body["errors"].clone() } else { body }
        };
        assert_eq!(answer(&store).await, answer(&table).await, "{method} {path}");
    }
    assert_eq!(store.walk("/notes?size=1").await, table.walk("/notes?size=1").await);
}

#[test]
fn what_a_store_cannot_do_is_refused_at_start_up() {
    let database = TestDatabase::new();
    let none = Capabilities::new();
    let cases = [
        (none, "cannot write"),
        (none.writes(), "cannot generate keys"),
        (none.writes().generates_keys(), "cannot enforce `unique`"),
        (none.writes().generates_keys().enforces_uniques(), "cannot filter"),
        (none.writes().generates_keys().enforces_uniques().filters(), "cannot sort"),
    ];
    for (capabilities, complaint) in cases {
        assert_says(
            database.builder().resource_in::<Note>(Memory::of::<Note>(capabilities)).build().unwrap_err(),
            complaint,
        );
    }
}

#[actix_web::test]
async fn a_second_database_holds_its_own_resource_and_no_transaction_spans_both() {
    let second = TestDatabase::on(Backend::Sqlite);
    let client = serve!(Local; |builder| builder.resource_on::<Note>(second.connect()));
    client.post("/notes", json!({"title": "a"})).await.is(201);
    second.sql("UPDATE notes SET stars = 3");
    assert_eq!(client.column("/notes", "stars").await, json!([3]));
    assert!(client.database.builder().resource::<Note>().build().is_err());

    let both = |transaction: &mut Transaction<'_>| {
        transaction.repo::<Local>().create(LocalCreate {})?;
        transaction.repo::<Note>().delete(1)
    };
    let error = client.api.transaction(both).await.unwrap_err();
    assert_eq!((error.kind(), client.total("/locals").await), (ErrorKind::Internal, 0));
    assert_says(std::error::Error::source(&error).unwrap(), "cannot span two");
    client.api.repo::<Note>().transaction(|transaction| transaction.repo::<Note>().delete(1)).await.unwrap();
}

#[actix_web::test]
async fn a_store_is_summarized_as_a_table_is() {
    #[derive(Resource)]
    struct Sale {
        id: i64,
        shop: Option<String>,
        at: DateTime<Utc>,
        amount: Option<Decimal>,
        items: i32,
    }
    let (table, database) = (serve!(Sale), TestDatabase::new());
    let api = database.builder().resource_in::<Sale>(Memory::of::<Sale>(everything())).build().unwrap();
    let (store, mut random) = (Client::start(api, database).await, fastrand::Rng::with_seed(20));
    let rows = (0..100).map(|_| {
        json!({
            "shop": random.choice([None, Some("null"), Some("a")]).unwrap(),
            "at": DateTime::from_timestamp(1_743_200_000 + random.i64(0..400_000), 0),
            "amount": random.bool().then(|| Decimal::new(random.i64(-999..999), 2)),
            "items": random.i32(0..9),
        })
    });
    let rows: Json = rows.collect();
    for client in [&table, &store] {
        client.seed("/sales", rows.clone()).await;
    }
    let measures = "count,count_distinct:items,sum:amount,avg:amount,avg:items,sum:items,min:shop,max:at";
    for query in
        ["id=0", "group=shop&sort=-count", "group=at:day,shop&timezone=Europe/Berlin", "group=at:hour&items[gt]=3"]
    {
        let path = format!("/sales:aggregate?measure={measures}&size=5&{query}");
        assert_eq!(store.walk(&path).await, table.walk(&path).await, "{query}");
    }
}
