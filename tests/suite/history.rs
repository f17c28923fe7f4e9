//! The history of a row.

use std::time::Duration;

use resource_extras::Sheets;

use crate::support::*;

#[derive(Resource)]
#[resource(history(erase = role("admin")), access(read = Self::readable))]
#[resource(action(publish, with = Self::publish), many_to_many(tags, resource = Tag, through = BookTag))]
pub struct Book {
    pub id: i64,
    #[resource(tenant, hidden)]
    pub tenant: String,
    #[resource(unique)]
    pub title: String,
    #[resource(default = true)]
    pub public: bool,
    #[resource(access(read = role("admin")))]
    pub cost: Option<Decimal>,
    #[resource(write_only)]
    pub pin: Option<String>,
    #[resource(belongs_to(shelf, resource = Shelf, on_delete = cascade))]
    pub shelf_id: Option<i64>,
    #[resource(belongs_to(badge, resource = Tag, on_delete = set_null))]
    pub badge_id: Option<i64>,
    #[resource(deleted)]
    pub deleted: bool,
}

impl Book {
    fn readable(caller: &Caller) -> Condition<Self> {
        if caller.has_role("admin") { Condition::all() } else { Self::fields().public.eq(true) }
    }

    fn publish(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.public = true)
    }
}

#[derive(Resource)]
pub struct Shelf {
    pub id: i64,
}

#[derive(Resource)]
pub struct Tag {
    pub id: i64,
}

#[derive(Resource)]
#[resource(history, routes(list, get, create, delete), access(read = role("admin")))]
pub struct BookTag {
    #[resource(key, belongs_to(book, resource = Book, on_delete = cascade))]
    pub book_id: i64,
    #[resource(key, belongs_to(tag, resource = Tag, on_delete = cascade))]
    pub tag_id: i64,
}

/// The admin and a reader of one tenant, and the admin of another.
pub async fn library(
    configure: impl FnOnce(resource_runtime::ApiBuilder) -> resource_runtime::ApiBuilder,
) -> [Client; 3] {
    let people = [("admin", "north", "admin"), ("reader", "north", "reader"), ("other", "south", "admin")];
    let keys = people
        .iter()
        .fold(ApiKeys::new(), |keys, (id, tenant, role)| keys.key(*id, Principal::new(id).tenant(tenant).role(*role)));
    let client =
        serve!(Book, Shelf, Tag, BookTag; |builder| configure(builder.authenticate(keys).plugin(Sheets::new())));
    people.map(|(id, ..)| client.bearer(id))
}

#[actix_web::test]
async fn each_entry_tells_who_changed_what() {
    let [admin, reader, other] = library(|builder| builder).await;
    admin.post("/books", json!({"title": "Dune", "public": false, "cost": "1.5", "pin": "s3cr3t"})).await.is(201);
    reader.get("/books/1/history").await.is(404);
    admin.patch("/books/1", json!({"title": "Dune"})).await.is(200);
    admin.patch("/books/1", json!({"title": "Emma", "cost": "2", "pin": "s3cr3t-2"})).await.is(200);
    admin.post("/books/1/publish", "{}").await.is(200);
    reader.delete("/books/1").await.is(204);
    admin.post("/books/1/restore", "{}").await.is(200);

    let entries = admin.walk("/books/1/history?size=2").await;
    let change = |old: Json, new: Json| json!({"old": old, "new": new});
    let shown: Vec<_> =
        entries.iter().map(|own| json!([own["operation"], own["by"], own["action"], own["changes"]])).collect();
    let created = [
        ("id", json!(1)),
        ("title", json!("Dune")),
        ("public", json!(false)),
        ("cost", json!("1.5")),
        ("deleted", json!(false)),
    ];
    let expected = [
        json!(["restore", "admin", null, {"deleted": {"old": true, "new": false}}]),
        json!(["delete", "reader", null, {"deleted": {"old": false, "new": true}}]),
        json!(["update", "admin", "publish", {"public": {"old": false, "new": true}}]),
        json!(["update", "admin", null, {"title": {"old": "Dune", "new": "Emma"}, "cost": {"old": "1.5", "new": "2"}}]),
        json!([
            "create",
            "admin",
            null,
            created.into_iter().map(|(name, new)| (name, change(Json::Null, new))).collect::<Json>()
        ]),
    ];
    assert_eq!(shown, expected);
    let then = format!("/books/1?as_of={}", entries[4]["id"].as_str().unwrap());
    assert_eq!(admin.get(&format!("{then}&fields=title,cost")).await.is(200), json!({"title": "Dune", "cost": "1.5"}));

    assert!(!reader.get("/books/1/history").await.text.contains("cost") && reader.total("/books/1/history").await == 5);
    for path in ["/books/1/history", &then] {
        other.get(path).await.is(404);
    }
    let stored = admin.database.lines("SELECT old_values AS line FROM resource_history WHERE old_values IS NOT NULL UNION ALL SELECT new_values FROM resource_history");
    assert_eq!(stored.iter().find(|line| line.contains("s3cr3t") || line.contains("north")), None);
}

#[actix_web::test]
async fn every_path_is_recorded_and_nothing_that_was_undone() {
    let [admin, reader, other] = library(|builder| builder).await;
    admin.seed("/tags", json!([{}, {}])).await;
    admin.seed("/shelves", json!([{}])).await;
    admin.seed("/books", json!([{"title": "a", "shelf_id": 1, "badge_id": 1}, {"title": "b", "badge_id": 1}])).await;
    admin.patch("/books:bulk", json!([{"id": 1, "title": "b"}, {"id": 2, "title": "a"}])).await.is(200);
    admin.patch("/books:bulk", json!([{"id": 1, "cost": 1}, {"id": 2, "title": "b"}])).await.is(409);
    admin.post_file("/books:import?on=title", "title,cost\nb,3\n").await.is(200);
    admin.post_file("/books:import?on=title&dry_run=true", "title,cost\nb,4\n").await.is(200);
    admin.put("/books/1/tags/2", "").await.is(204);
    admin.delete("/books/2").await.is(204);
    admin.delete("/tags/1").await.is(204);
    admin.delete("/shelves/1").await.is(204);

    let story = async |path: &str| {
        let entries = admin.walk(&format!("{path}/history?size=9")).await;
        let line = |own: &Json| {
            format!("{} {}", own["operation"].as_str().unwrap(), own["changes"].as_object().unwrap().len())
        };
        (entries.iter().rev().map(line).collect::<Vec<_>>(), entries)
    };
    let (lines, entries) = story("/books/1").await;
    assert_eq!(lines, ["create 6", "update 1", "update 1", "update 1", "delete 6"]);
    assert_eq!(
        (&entries[3]["changes"], &entries[0]["changes"]["title"]),
        (&json!({"title": {"old": "a", "new": "b"}}), &json!({"old": "b", "new": null}))
    );
    assert_eq!(story("/books/2").await.0, ["create 5", "update 1", "delete 1", "update 1"]);
    assert_eq!(story("/book-tags/1/2").await.0, ["create 2", "delete 2"]);
    reader.get("/books/1/history").await.is(200);
    other.get("/books/1/history").await.is(404);
    admin.get("/books/9/history").await.is(404);
}

#[actix_web::test]
async fn what_a_view_hook_hides_stays_hidden_in_every_state() {
    struct Mask;
    impl Hooks<Book> for Mask {
        fn view(&self, view: &mut BookView, _: &Caller) {
            if view.badge_id.is_some() {
                (view.title, view.cost) = ("…".into(), Some(None));
            }
        }
    }
    let [admin, ..] = library(|builder| builder.hooks(Mask)).await;
    admin.seed("/tags", json!([{}])).await;
    admin.seed("/shelves", json!([{}])).await;
    admin.post("/books", json!({"title": "s3cr3t", "cost": "77.125", "shelf_id": 1})).await.is(201);
    admin.patch("/books/1", json!({"badge_id": 1})).await.is(200);
    for (method, path, body) in
        [("GET", "/books/1", ""), ("PATCH", "/books/1", r#"{"cost": 1}"#), ("DELETE", "/shelves/1", "")]
    {
        assert!(admin.send(method, path, Some(body.into())).await.status < 300);
        for path in ["/books/1/history", "/books/1?as_of=1", "/books:changes"] {
            let text = admin.get(path).await.is(200).to_string();
            assert!(
                !text.contains("s3cr3t") && !text.contains("\"77.125") && text.contains("shelf_id"),
                "{method} {path}: {text}"
            );
        }
    }
}

#[actix_web::test]
async fn a_computed_field_is_never_made_of_values_that_were_not_recorded() {
    #[derive(Resource)]
    #[resource(history, computed(hint, ty = String, with = Self::hint))]
    struct Account {
        id: i64,
        name: String,
        #[resource(write_only)]
        card: String,
    }
    impl Account {
        fn hint(&self) -> String {
            self.card[2..].to_owned()
        }
    }
    struct Mask;
    impl Hooks<Account> for Mask {
        fn view(&self, view: &mut AccountView, _: &Caller) {
            view.name.retain(|_| view.hint != "vip");
        }
    }
    for (client, name) in
        [(serve!(Account), json!("Ann")), (serve!(Account; |builder| builder.hooks(Mask)), Json::Null)]
    {
        client.post("/accounts", json!({"name": "Al", "card": "1234"})).await.is(201);
        client.patch("/accounts/1", json!({"name": "Ann", "card": "00vip"})).await.is(200);
        assert_eq!(client.get("/accounts/1?as_of=1").await.is(200)["hint"], Json::Null);
        let rows = client.column("/accounts:changes", "row").await;
        assert_eq!((&rows[0]["hint"], &rows[1]), (&Json::Null, &client.get("/accounts/1").await.is(200)));
        client.delete("/accounts/1").await.is(204);
        let row = client.column("/accounts:changes", "row").await[1].take();
        assert_eq!((&row["id"], &row["name"], &row["hint"]), (&json!(1), &name, &Json::Null));
        assert_eq!(client.total("/accounts/1/history").await, 3);
        assert!(client.api.repo::<Account>().consumer("any").next().await.unwrap().row.is_none());
    }
}

#[actix_web::test]
async fn an_owner_keeps_their_history_when_another_takes_the_key() {
    #[derive(Resource)]
    #[resource(history(erase = authenticated))]
    struct Slot {
        #[resource(key)]
        name: String,
        #[resource(owner)]
        who: String,
    }
    let keys = ApiKeys::new().key("ann", Principal::new("ann")).key("bob", Principal::new("bob"));
    let client = serve!(Slot; |builder| builder.authenticate(keys));
    let [ann, bob] = ["ann", "bob"].map(|id| client.bearer(id));
    bob.post("/slots", json!({"name": "a"})).await.is(201);
    ann.get("/slots/a/history").await.is(404);
    bob.delete("/slots/a").await.is(204);
    ann.post("/slots", json!({"name": "a"})).await.is(201);
    assert_eq!(bob.column("/slots:changes", "operation").await, json!(["create", "delete"]));
    assert_eq!(bob.column("/slots/a/history", "by").await, json!(["bob", "bob"]));
    bob.delete("/slots/a/history").await.is(204);
    assert_eq!(ann.column("/slots/a/history", "operation").await, json!(["create"]));
}

#[actix_web::test]
async fn a_key_that_passes_to_another_row_does_not_pass_on_its_history() {
    #[derive(Resource)]
    #[resource(history(access = role("auditor"), feed = authenticated), access(read = Self::own))]
    struct Page {
        #[resource(key)]
        slug: String,
        #[resource(created_by)]
        author: String,
    }
    impl Page {
        fn own(caller: &Caller) -> Condition<Self> {
            Self::fields().author.eq(caller.id().unwrap_or_default())
        }
    }
    let keys =
        ["ann", "bob"].into_iter().fold(ApiKeys::new(), |keys, id| keys.key(id, Principal::new(id).role("auditor")));
    let client = serve!(Page; |builder| builder.authenticate(keys.key("plain", Principal::new("ann"))));
    let [ann, bob, plain] = ["ann", "bob", "plain"].map(|id| client.bearer(id));
    ann.post("/pages", json!({"slug": "a"})).await.is(201);
    plain.get("/pages/a/history").await.is(403);
    ann.delete("/pages/a").await.is(204);
    bob.get("/pages/a/history").await.is(404);
    assert_eq!(ann.total("/pages/a/history").await, 2);
    bob.post("/pages", json!({"slug": "a"})).await.is(201);
    assert_eq!(bob.column("/pages/a/history", "by").await, json!(["bob"]));
    assert_eq!(plain.column("/pages:changes", "operation").await, json!(["create", "delete"]));
}

#[actix_web::test]
async fn entries_still_read_after_the_struct_has_changed() {
    #[derive(Resource)]
    #[resource(history(name = "books", renamed(name = "title")))]
    struct Volume {
        id: i64,
        name: String,
        public: i32,
        cost: f64,
        added: Option<String>,
    }
    let database = TestDatabase::new();
    let api = database.builder().resource::<Volume>().create_tables().build().unwrap();
    // As the first format has it, from a struct that also had `pages`.
    database.sql(concat!(
        "INSERT INTO resource_history (resource, position, row_name, scope_hash, format, operation, microseconds, principal, row_key, old_values, new_values) ",
        "VALUES ('books', 0, '6e317bcd6839-0000000000000001', '', 1, 'update', 1700000000000001, 'ann', '[1]', ",
        "'{~title~:~Old~,~public~:false,~cost~:~1.50~,~pages~:1,~*~:[~pin~]}', '{~id~:1,~title~:~New~,~public~:true,~cost~:~2~,~pages~:2}')",
    ));
    // `sql` takes double quotes for those of names.
    let quote = database.pick("char(34)", "chr(34)", "CHAR(34 USING utf8mb4)");
    database.sql(&format!("UPDATE resource_history SET old_values = REPLACE(old_values, '~', {quote}), new_values = REPLACE(new_values, '~', {quote})"));
    database.sql("INSERT INTO volumes (id, name, public, cost, added) VALUES (1, 'New', 1, 2, 'later')");
    let client = Client::start(api, database).await;
    let changes = json!({"name": {"old": "Old", "new": "New"}, "public": {"old": "false", "new": "true"}, "cost": {"old": 1.5, "new": 2.0}});
    let entry = json!({"id": "1", "operation": "update", "at": "2023-11-14T22:13:20.000001Z", "by": "ann", "action": null, "changes": changes});
    assert_eq!(client.get("/volumes/1/history").await.is(200)["items"], json!([entry]));
    assert_eq!(
        client.column("/volumes:changes", "row").await,
        json!([{"id": 1, "name": "New", "public": "true", "cost": 2.0}])
    );
}

#[actix_web::test]
async fn an_erased_history_leaves_no_value_and_the_feed_still_tells_of_the_row() {
    let [admin, reader, other] = library(|builder| builder).await;
    admin.seed("/books", json!([{"title": "s3cr3t"}, {"title": "s3cr3t-2"}])).await;
    let next = reader.get("/books:changes").await.is(200)["next"].as_str().unwrap().to_owned();
    admin.patch("/books/1", json!({"title": "plain"})).await.is(200);
    admin.delete("/books/2").await.is(204);
    reader.delete("/books/1/history").await.is(403);
    other.delete("/books/1/history").await.is(404);
    admin.delete("/books/1/history").await.is(204);
    admin.api.repo::<Book>().erase_history(2).await.unwrap();

    assert_eq!(
        admin.database.lines(
            "SELECT operation AS line FROM resource_history WHERE old_values IS NULL AND new_values IS NULL ORDER BY id"
        ),
        ["erase", "erase_deleted"]
    );
    assert_eq!(admin.database.lines("SELECT operation AS line FROM resource_history").len(), 2);
    assert_eq!(admin.column("/books/1/history", "action").await, json!(["erase"]));
    let items = reader.get(&format!("/books:changes?after={next}")).await.is(200)["items"].take();
    assert_eq!(
        (&items[0]["row"]["title"], &items[1]["operation"], &items[1]["key"]),
        (&json!("plain"), &json!("delete"), &json!(2))
    );
}

#[actix_web::test]
async fn a_cursor_from_before_the_retention_is_gone() {
    let [admin, ..] = library(|builder| builder.history_retention(Duration::ZERO)).await;
    let now = async || {
        format!(
            "/books:changes?after={}",
            admin.get("/books:changes?after=now").await.is(200)["next"].as_str().unwrap()
        )
    };
    let early = now().await;
    admin.seed("/books", json!([{"title": "a"}])).await;
    let late = now().await;
    admin.api.repo::<Book>().prune_history().await.unwrap();
    admin.get(&early).await.says(410, "after=now");
    admin.get(&format!("{late}9")).await.is(410);
    admin.get("/books:changes?after=7").await.says(400, "cursor");
    admin.seed("/books", json!([{"title": "b"}])).await;
    for path in [&late, "/books:changes"] {
        assert_eq!(admin.column(path, "key").await, json!([2]));
    }
    assert_eq!(admin.total("/books/1/history").await, 0);
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs PostgreSQL: scripts/test-databases")]
async fn a_row_that_a_policy_hides_shows_no_values() {
    #[derive(Resource)]
    #[resource(history)]
    struct Diary {
        id: i64,
        author: String,
    }
    let database = TestDatabase::on(Backend::Postgres);
    let settings = |caller: &Caller| match caller.id() {
        Some(id) => resource_runtime::TransactionSettings::new().role("diarist").set("app.user", id),
        None => resource_runtime::TransactionSettings::new(),
    };
    let keys = ApiKeys::new().key("ann", Principal::new("ann")).key("bob", Principal::new("bob"));
    let api = database
        .builder()
        .resource::<Diary>()
        .authenticate(keys)
        .transaction_settings(settings)
        .create_tables()
        .build()
        .unwrap();
    database.sql(
        "DO $$ BEGIN CREATE ROLE diarist; EXCEPTION WHEN duplicate_object OR unique_violation THEN NULL; END $$;
         GRANT ALL ON ALL TABLES IN SCHEMA public TO diarist; GRANT ALL ON ALL SEQUENCES IN SCHEMA public TO diarist;
         ALTER TABLE diaries ENABLE ROW LEVEL SECURITY; CREATE POLICY own ON diaries USING (author = current_setting('app.user'))",
    );
    let client = Client::start(api, database).await;
    let [ann, bob] = ["ann", "bob"].map(|id| client.bearer(id));
    ann.seed("/diaries", json!([{"author": "ann"}, {"author": "ann"}])).await;
    ann.delete("/diaries/2").await.is(204);
    assert_eq!(
        (ann.total("/diaries/1/history").await, ann.column("/diaries:changes", "key").await),
        (1, json!([1, 2]))
    );
    assert_eq!(bob.column("/diaries:changes", "row").await, json!([null]));
    for path in ["/diaries/1/history", "/diaries/2/history", "/diaries/1?as_of=1"] {
        bob.get(path).await.is(404);
    }
}

#[test]
fn migrations_make_the_tables_of_history_and_of_idempotency_keys() {
    let (database, folder) = (TestDatabase::new(), tempfile::tempdir().unwrap());
    let builder = || {
        database
            .builder()
            .resource::<Book>()
            .resource::<Shelf>()
            .resource::<Tag>()
            .resource::<BookTag>()
            .idempotency_keys()
    };
    assert_says(builder().build().unwrap_err(), "table");
    for command in [&["new", "start"][..], &["run"], &["check"]] {
        builder()
            .run_command([&["migration"], command, &["--folder", folder.path().to_str().unwrap()]].concat())
            .unwrap();
    }
    builder().build().unwrap();
    for table in ["resource_history", "resource_history_positions", "resource_idempotency_keys"] {
        assert_eq!(database.lines(&format!("SELECT 'a row' AS line FROM {table}")), [""; 0]);
    }
}
