//! `search(indexed)` finds what a scan finds, whoever wrote the rows.

use fastrand::Rng;

use crate::migrations::migration;
use crate::support::*;

#[derive(Resource)]
#[resource(search(indexed), page_size(default = 1_000))]
struct Indexed {
    #[resource(key)]
    code: String,
    #[resource(search)]
    title: String,
    #[resource(search)]
    body: Option<String>,
}

#[derive(Resource)]
#[resource(page_size(default = 1_000))]
struct Scanned {
    #[resource(key)]
    code: String,
    #[resource(search)]
    title: String,
    #[resource(search)]
    body: Option<String>,
}

const PIECES: &[&[&str]] = &[
    &["s", "S", "ſ"],
    &["ss", "ß", "ẞ", "SS"],
    &["st", "ﬆ"],
    &["ffi", "ﬃ", "ﬀI", "Fﬁ"],
    &["i", "İ", "ı", "i\u{307}"],
    &["k", "\u{212a}"],
    &["ab", "AB"],
    &["é", "E\u{301}"],
    &["ệ", "e\u{323}\u{302}", "ê\u{323}", "e\u{302}\u{323}"],
    &["σ", "ς", "Σ"],
    &["한", "\u{1112}\u{1161}\u{11ab}"],
    &["\""],
    &["*%"],
];

#[actix_web::test]
async fn random_searches_find_the_same_with_and_without_the_index() {
    let database = TestDatabase::new();
    if database.backend == Backend::Postgres {
        // It would not take an index for so few rows.
        database.sql(&format!("ALTER DATABASE {} SET enable_seqscan = off", database.url.rsplit('/').next().unwrap()));
    }
    let api = database.builder().resource::<Indexed>().resource::<Scanned>().create_tables().build().unwrap();
    let (client, mut random) = (Client::start(api, database).await, Rng::with_seed(20));
    let texts: Vec<Vec<usize>> = (0..300).map(|_| (0..7).map(|_| random.usize(0..PIECES.len())).collect()).collect();
    let spell = |random: &mut Rng, text: &[usize]| {
        text.iter().map(|&at| *random.choice(PIECES[at]).unwrap()).collect::<String>()
    };
    let rows = texts.chunks(2).enumerate().map(|(code, pair)| {
        json!({"code": code.to_string(), "title": spell(&mut random, &pair[0]), "body": spell(&mut random, &pair[1])})
    });
    let rows: Json = rows.collect();
    client.seed("/indexeds", rows.clone()).await;
    client.seed("/scanneds", rows).await;
    let mut found = 0;
    for text in &texts {
        let (first, length) = (random.usize(0..3), random.usize(1..5));
        let sought = encode(&spell(&mut random, &text[first..first + length]));
        let query = format!("{}={sought}", random.choice(["q", "q", "title[contains]", "body[starts]"]).unwrap());
        let expected = client.column(&format!("/scanneds?{query}"), "code").await;
        assert_eq!(client.column(&format!("/indexeds?{query}"), "code").await, expected, "{query}");
        found += usize::from(expected != json!([]));
    }
    assert!(found > 150, "{found}");
}

#[actix_web::test]
async fn the_database_keeps_it_current_under_other_programs() {
    #[derive(Resource)]
    struct Animal {
        #[resource(key)]
        code: String,
        #[resource(search(indexed))]
        title: String,
        #[resource(search(indexed))]
        body: Option<String>,
    }
    let client = serve!(Animal);
    let (database, codes) =
        (&client.database, async |word: &str| client.column(&format!("/animals?q={word}"), "code").await);
    client.seed("/animals", json!([{"code": "a", "title": "walrus"}, {"code": "b", "title": "narwhal"}])).await;
    client.patch("/animals/a", json!({"body": "penguin"})).await.is(200);
    database.sql("INSERT INTO animals (code, title) VALUES ('c', 'WALRUS')");
    database.sql("UPDATE animals SET code = 'd', title = 'penguin' WHERE code = 'b'");
    assert_eq!(
        [codes("walrus").await, codes("penguin").await, codes("narwhal").await],
        [json!(["a", "c"]), json!(["a", "d"]), json!([])]
    );
    client.delete("/animals/a").await.is(204);
    if database.backend == Backend::Sqlite {
        database.sql("INSERT OR REPLACE INTO animals (code, title) VALUES ('c', 'walrus again'); VACUUM");
        assert_eq!(log::during("resource_search_animals", codes("again")).await.len(), 2);
        // With a trigger gone, the index can no longer be trusted.
        database.sql(
            "DROP TRIGGER resource_search_animals__insert; INSERT INTO animals (code, title) VALUES ('e', 'orca')",
        );
        for builder in [database.builder(), database.builder().create_tables()] {
            let later = Client::start(builder.resource::<Animal>().build().unwrap(), database.clone()).await;
            assert_eq!(later.total("/animals?q=orca").await, 1);
        }
    }
    assert_eq!(codes("walrus").await, json!(["c"]));
}

#[actix_web::test]
async fn migrations_make_it_and_carry_it_through_changes() {
    #[derive(Resource)]
    #[resource(table_name = "papers", path = "papers")]
    struct Plain {
        id: i64,
        #[resource(search)]
        name: String,
    }
    #[derive(Resource)]
    #[resource(table_name = "papers", path = "papers")]
    struct WithIndex {
        id: i64,
        #[resource(search(indexed))]
        name: String,
    }
    #[derive(Resource)]
    #[resource(table_name = "essays", path = "papers")]
    struct Renamed {
        id: i64,
        #[resource(search(indexed))]
        title: Option<String>,
    }
    #[derive(Resource)]
    #[resource(table_name = "essays", path = "papers")]
    struct Without {
        id: i64,
        #[resource(search)]
        title: Option<String>,
    }
    let (database, folder) = (TestDatabase::new(), tempfile::tempdir().unwrap());
    let steps = [
        (database.builder().resource::<Plain>(), "", "name", false),
        (database.builder().resource::<WithIndex>(), "", "name", true),
        (database.builder().resource::<Renamed>(), "--rename papers=essays --rename essays.name=title", "title", true),
        (database.builder().resource::<Without>(), "", "title", false),
    ];
    for ((builder, answers, field, is_indexed), rows) in steps.into_iter().zip(1..) {
        for command in [&format!("new step {answers}"), "run", "revert", "run", "check"] {
            migration(&builder, folder.path(), command).unwrap();
        }
        let client = Client::start(builder.build().unwrap(), database.clone()).await;
        client.post("/papers", json!({field: "walrus"})).await.is(201);
        assert_eq!(client.total("/papers?q=walrus").await, rows);
        let parts = database.lines(database.pick(
            "SELECT name AS line FROM sqlite_master WHERE type = 'trigger'",
            "SELECT indexname::text AS line FROM pg_indexes WHERE indexdef LIKE '%trgm%'",
            "SELECT '' AS line FROM DUAL WHERE FALSE",
        ));
        assert_eq!(parts.len(), if is_indexed { database.pick(3, 1, 0) } else { 0 });
    }
}

#[actix_web::test]
async fn fifty_words_find_what_each_does() {
    let (client, words) = (serve!(Scanned), (0..48).map(|at| format!("wörd{at:02}")).collect::<Vec<_>>());
    let row = |missing: usize| {
        let half = |start: usize| {
            (start..48).step_by(2).filter(|&at| at != missing).map(|at| words[at].to_uppercase()).collect::<String>()
        };
        json!({"code": format!("{missing:02}"), "title": half(0), "body": half(1)})
    };
    client.seed("/scanneds", (0..=48).map(row).collect()).await;
    client.post("/scanneds", json!({"code": "last", "title": "a wörd47"})).await.is(201);
    assert_eq!(client.column(&format!("/scanneds?q={}", encode(&words.join(" "))), "code").await, json!(["48"]));
    let any = words.iter().map(|word| format!("title ends ' {word}'")).collect::<Vec<_>>().join(" or ");
    assert_eq!(client.column(&format!("/scanneds?filter={}", encode(&any)), "code").await, json!(["last"]));
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs PostgreSQL: scripts/test-databases")]
async fn the_extension_may_be_in_a_schema_off_the_search_path() {
    for by_migration in [false, true] {
        let (database, folder) = (TestDatabase::on(Backend::Postgres), tempfile::tempdir().unwrap());
        database.sql("CREATE SCHEMA \"Hosted Extensions\"; CREATE EXTENSION pg_trgm SCHEMA \"Hosted Extensions\"");
        let builder = database.builder().resource::<Indexed>();
        for words in ["new first", "run"].into_iter().filter(|_| by_migration) {
            migration(&builder, folder.path(), words).unwrap();
        }
        let api = if by_migration { builder } else { builder.create_tables() }.build().unwrap();
        assert_eq!(
            database.lines("SELECT indexname::text AS line FROM pg_indexes WHERE indexdef LIKE '%gin_trgm_ops%'").len(),
            2
        );
        let client = Client::start(api, database).await;
        client.post("/indexeds", json!({"code": "a", "title": "Emma"})).await.is(201);
        assert_eq!(client.total("/indexeds?q=emm").await, 1);
    }
}
