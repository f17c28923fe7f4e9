//! The `migration` commands, as a user meets them.

use std::path::Path;

use resource_runtime::{ApiBuilder, SetupError};

use crate::support::*;

mod first {
    use crate::support::*;

    #[derive(Resource)]
    pub struct Shelf {
        pub id: i32,
        #[resource(belongs_to(favourite, resource = Volume, on_delete = set_null))]
        pub favourite_id: Option<i32>,
    }

    #[derive(Resource)]
    pub struct Volume {
        pub id: i32,
        #[resource(belongs_to(shelf, resource = Shelf))]
        pub shelf_id: i32,
        pub name: String,
        pub pages: i64,
    }
}

mod second {
    use crate::support::*;

    #[derive(Resource)]
    pub struct Shelf {
        pub id: i32,
        #[resource(belongs_to(favourite, resource = Volume, on_delete = set_null))]
        pub favourite_id: Option<i32>,
    }

    #[derive(Resource)]
    pub struct Volume {
        pub id: i32,
        #[resource(belongs_to(shelf, resource = Shelf))]
        pub shelf_id: i32,
        pub title: String,
        pub pages: i16,
        pub weight: f64,
        #[resource(default = "it's \\ new")]
        pub state: String,
        #[resource(created_at)]
        pub created_at: DateTime<Utc>,
    }
}

const ANSWERS: &str = "--rename volumes.name=title --allow volumes.pages --fill volumes.weight=1.5";

fn old(database: &TestDatabase) -> ApiBuilder {
    database.builder().resource::<first::Shelf>().resource::<first::Volume>()
}

fn new(database: &TestDatabase) -> ApiBuilder {
    database.builder().resource::<second::Shelf>().resource::<second::Volume>()
}

pub fn migration(builder: &ApiBuilder, folder: &Path, words: &str) -> Result<String, SetupError> {
    builder.run_command(["migration", "--folder", folder.to_str().unwrap()].into_iter().chain(words.split_whitespace()))
}

/// A database that `create_tables` made for the first structs, with rows, and their first migration.
async fn populated() -> (TestDatabase, tempfile::TempDir) {
    let (database, folder) = (TestDatabase::new(), tempfile::tempdir().unwrap());
    let client = Client::start(old(&database).create_tables().build().unwrap(), database.clone()).await;
    client.post("/shelves", "{}").await.is(201);
    client
        .seed(
            "/volumes",
            json!([{"shelf_id": 1, "name": "a", "pages": 5}, {"shelf_id": 1, "name": "gone", "pages": 1}]),
        )
        .await;
    client.patch("/shelves/1", json!({"favourite_id": 1})).await.is(200);
    client.delete("/volumes/2").await.is(204);
    migration(&old(&database), folder.path(), "new initial").unwrap();
    assert_says(migration(&old(&database), folder.path(), "run").unwrap(), "Ran:");
    (database, folder)
}

#[actix_web::test]
async fn a_database_from_create_tables_adopts_migrations_and_follows_the_structs() {
    let (database, folder) = populated().await;
    let (builder, folder) = (new(&database), folder.path());
    let outdated = new(&database).create_tables().build().unwrap_err();
    for part in ["no column `title`", "migration new"] {
        assert_says(&outdated, part);
    }
    migration(&old(&database), folder, "check").unwrap();
    assert_says(migration(&builder, folder, "check").unwrap_err(), "add `volumes.weight`");
    let questions = migration(&builder, folder, "new change").unwrap_err();
    for part in ["--rename volumes.name=title", "--allow volumes.pages", "--fill volumes.weight=VALUE"] {
        assert_says(&questions, part);
    }
    for (more, reason) in [
        ("--allow volumes.page", "names nothing"),
        ("--rename volume=tomes", "must go from"),
        ("--fill volumes.weight=heavy", "must be a number"),
        ("--force", "unknown option"),
    ] {
        assert_says(migration(&builder, folder, &format!("new change {ANSWERS} {more}")).unwrap_err(), reason);
    }
    assert_says(migration(&builder, folder, &format!("new ../change {ANSWERS}")).unwrap_err(), "name is letters");
    assert_eq!(std::fs::read_dir(folder.join("mysql")).unwrap().count(), 1);

    migration(&builder, folder, &format!("new change {ANSWERS}")).unwrap();
    assert_says(migration(&builder, folder, "new again").unwrap(), "nothing was written");
    migration(&builder, folder, "check").unwrap();
    migration(&builder, folder, "run").unwrap();
    assert_says(migration(&builder, folder, "run").unwrap(), "No migration");
    let client = Client::start(new(&database).create_tables().build().unwrap(), database.clone()).await;
    let shown =
        client.get("/shelves/1?fields=favourite.title,favourite.pages,favourite.weight,favourite.state").await.is(200);
    assert_eq!(shown["favourite"], json!({"title": "a", "pages": 5, "weight": 1.5, "state": "it's \\ new"}));
    assert_eq!(
        client.post("/volumes", json!({"shelf_id": 1, "title": "b", "pages": 1, "weight": 2})).await.is(201)["id"],
        3
    );

    assert_says(migration(&builder, folder, "revert").unwrap(), "_change.");
    assert_says(migration(&builder, folder, "revert").unwrap_err(), "--drop-tables");
    let client = Client::start(old(&database).create_tables().build().unwrap(), database.clone()).await;
    assert_eq!(client.column("/volumes", "name").await, json!(["a", "b"]));
    migration(&builder, folder, "revert --drop-tables").unwrap();
    assert_says(migration(&builder, folder, "revert").unwrap_err(), "no migration to revert");
}

#[actix_web::test]
async fn a_value_that_does_not_fit_stops_the_migration_before_any_change() {
    let (database, folder) = populated().await;
    database.sql("UPDATE volumes SET pages = 40000");
    migration(&new(&database), folder.path(), &format!("new change {ANSWERS}")).unwrap();
    assert_says(migration(&new(&database), folder.path(), "run").unwrap_err(), "a value does not fit volumes.pages");
    old(&database).create_tables().build().unwrap();
    database.sql("UPDATE volumes SET pages = 4");
    migration(&new(&database), folder.path(), "run").unwrap();
}

#[actix_web::test]
async fn what_was_added_by_hand_is_never_lost() {
    let (database, folder) = populated().await;
    database.sql("CREATE INDEX mine ON volumes (pages); CREATE VIEW counted AS SELECT COUNT(*) AS n FROM volumes");
    database.sql("CREATE TABLE loans (volume INTEGER PRIMARY KEY, FOREIGN KEY (volume) REFERENCES volumes (id) ON DELETE CASCADE); INSERT INTO loans VALUES (1)");
    migration(&new(&database), folder.path(), &format!("new change {ANSWERS}")).unwrap();
    if database.backend == Backend::Sqlite {
        assert_says(
            migration(&new(&database), folder.path(), "run").unwrap_err(),
            "unknown index, trigger or column on volumes",
        );
        database.sql("DROP INDEX mine");
    }
    crate::migration_model::with_diesel_alone(&database, folder.path(), true);
    assert_eq!(database.lines("SELECT 'kept' AS line FROM loans, counted WHERE n = 1"), ["kept"]);
}

#[test]
fn the_folder_is_checked_and_a_hand_written_migration_is_provided_for() {
    let (folder, lazy) = (tempfile::tempdir().unwrap(), || {
        Api::builder(Database::lazy("postgres://127.0.0.1:1/none").unwrap()).allow_anonymous()
    });
    let (builder, folder) = (lazy().resource::<first::Shelf>().resource::<first::Volume>(), folder.path());
    migration(&builder, folder, "new initial").unwrap();
    assert_says(migration(&lazy(), folder, "new none").unwrap_err(), "--allow shelves");
    std::fs::remove_dir_all(folder.join("mysql")).unwrap();
    assert_says(migration(&lazy(), folder, "new mine --empty").unwrap(), "{sqlite,postgres}");
    std::fs::remove_dir_all(folder.join("sqlite")).unwrap();
    assert_says(migration(&lazy(), folder, "new only --empty").unwrap(), "/postgres/");
    assert_says(migration(&lazy(), folder, "check").unwrap_err(), "missing or empty");
    for (snapshot, reason) in
        [(Some("<<<<<<< HEAD"), "cannot read"), (Some("{\"format\": 2}"), "newer version"), (None, "is missing")]
    {
        snapshot
            .map_or_else(
                || std::fs::remove_file(folder.join("schema.json")),
                |text| std::fs::write(folder.join("schema.json"), text),
            )
            .unwrap();
        assert_says(migration(&builder, folder, "new next").unwrap_err(), reason);
    }
}

#[derive(Resource)]
#[resource(history, has_many(marks, resource = OldMark, by = memo_id, inline))]
struct Memo {
    id: i64,
    text: String,
    by: String,
}

#[derive(Resource)]
#[resource(history(renamed(author = "by")), has_many(marks, resource = Mark, by = memo_id, inline))]
struct Note {
    id: i64,
    body: String,
    author: String,
}

#[derive(Resource)]
#[resource(table_name = "marks")]
struct OldMark {
    id: i64,
    memo_id: i64,
    color: String,
}

#[derive(Resource)]
struct Mark {
    id: i64,
    memo_id: i64,
    colour: String,
}

#[test]
fn a_rename_says_what_a_history_needs_to_follow_it() {
    let (database, folder) = (TestDatabase::new(), tempfile::tempdir().unwrap());
    migration(&database.builder().resource::<Memo>().resource::<OldMark>(), folder.path(), "new first").unwrap();
    let words =
        "new second --rename memos=notes --rename notes.text=body --rename notes.by=author --rename marks.color=colour";
    let said = migration(&database.builder().resource::<Note>().resource::<Mark>(), folder.path(), words).unwrap();
    assert_says(&said, r#"Give `Note` `history(name = "memos")`"#);
    assert_says(&said, r#"Give `Note` `history(renamed(body = "text"))`"#);
    assert_says(&said, r#"Give `Mark` `history(renamed(colour = "color"))`"#);
    assert!(!said.contains("renamed(author"), "{said}");
}
