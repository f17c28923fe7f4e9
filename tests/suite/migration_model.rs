//! Random changes to a model, migrated up and down over rows.
//!
//! Structs cannot be random, so these descriptions are put together as the derive would.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::RwLock;

use diesel_migrations::{FileBasedMigrations, MigrationHarness};
use fastrand::Rng;
use resource_runtime::__private::{
    DefaultValue, Link, Mismatch, OnDelete, RELATION, Relation, Role, Slotted, Source, Stub, TableName,
};
use resource_runtime::{ApiBuilder, Description, Field, Kind, Value};

use crate::migrations::migration;
use crate::support::*;

static DESCRIPTIONS: RwLock<[Option<&Description>; 3]> = RwLock::new([None; 3]);

struct Slot<const N: usize>;

impl<const N: usize> Slotted for Slot<N> {
    fn write(&self, _: &mut [Option<Value>]) {}

    fn read(_: &mut [Option<Value>]) -> Result<Self, Mismatch> {
        Ok(Self)
    }
}

impl<const N: usize> Resource for Slot<N> {
    type Key = i64;
    type View = Stub<Self>;
    type Create = Stub<Self>;
    type Update = Stub<Self>;
    type Patch = Stub<Self>;
    type Fields = ();

    fn description() -> &'static Description {
        DESCRIPTIONS.read().unwrap()[N].unwrap()
    }

    fn fields() {}

    fn key_values(_: &i64) -> Vec<Value> {
        Vec::new()
    }
}

#[derive(Resource)]
struct Pattern {
    id: i64,
}

/// The kinds of one family can be changed into each other. The small numbers and the names in rows fit them all.
const FAMILIES: [&[Kind]; 10] = [
    &[Kind::I16, Kind::I32, Kind::I64, Kind::U8, Kind::U32, Kind::Decimal],
    &[Kind::I32, Kind::Text],
    &[Kind::Text, Kind::Enum(&["a'1", "a'2", "a'3", "a'7"]), Kind::Enum(&["a'1", "a'2", "a'3", "a'7", "more"])],
    &[Kind::F32, Kind::F64],
    &[Kind::DateTime, Kind::Instant],
    &[Kind::Bool],
    &[Kind::Date],
    &[Kind::Uuid],
    &[Kind::Json],
    &[Kind::Bytes],
];

/// The value that stands for `number` in a column, as JSON shows it.
fn value(column: &Column, number: u8) -> Json {
    match (column.family, column.kind) {
        (0 | 1, Kind::Decimal | Kind::Text) => number.to_string().into(),
        (0 | 1, _) => number.into(),
        (2, _) => format!("a'{number}").into(),
        (3, _) => (f64::from(number) + 0.5).into(),
        (4, kind) => format!("2025-03-0{number}T10:00:00.250{}", if kind == Kind::Instant { "Z" } else { "" }).into(),
        (5, _) => (number % 2 == 1).into(),
        (6, _) => format!("2025-03-0{number}").into(),
        (7, _) => Uuid::from_u128(number.into()).to_string().into(),
        (8, _) => json!({"n\\": number}),
        _ => format!("AAA{number}").into(),
    }
}

fn spelled(value: &Json) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

#[derive(Clone, Debug)]
struct Column {
    name: &'static str,
    family: usize,
    kind: Kind,
    nullable: bool,
    has_default: bool,
    /// Whether its index, if it has one, is unique.
    index: Option<bool>,
    parent: Option<usize>,
    /// For each of the three rows.
    numbers: [Option<u8>; 3],
}

#[derive(Clone, Debug)]
struct Table {
    name: &'static str,
    key: Kind,
    is_soft: bool,
    columns: Vec<Column>,
}

type Model = [Option<Table>; 3];

fn describe(slot: usize, table: &Table) -> &'static Description {
    let field = |name, kind, nullable| Field { name, wire: name, column: name, ..Field::new(kind, nullable) };
    let own = table.columns.iter().map(|column| {
        let default = if column.has_default {
            DefaultValue::Literal(spelled(&value(column, 7)).leak())
        } else {
            DefaultValue::None
        };
        Field { default, ..field(column.name, column.kind, column.nullable) }
    });
    let tombstone = table.is_soft.then(|| Field { role: Role::Deleted, ..field("deleted", Kind::Bool, false) });
    let fields: Vec<_> =
        [Field { role: Role::Key, ..field("id", table.key, false) }].into_iter().chain(own).chain(tombstone).collect();
    let relations = table.columns.iter().zip(1..).filter_map(|(column, field)| {
        let target = [Slot::<0>::description, Slot::<1>::description, Slot::<2>::description][column.parent?];
        let name = &*format!("{}_row", column.name).leak();
        Some(Field {
            name,
            wire: name,
            role: Role::Derived,
            source: Source::Relation(Relation {
                target,
                link: Link::BelongsTo { field, on_delete: OnDelete::Restrict },
            }),
            ..RELATION
        })
    });
    let sets = |unique| {
        &*table
            .columns
            .iter()
            .zip(1..)
            .filter(|(column, _)| column.index == Some(unique))
            .map(|(_, field)| &*vec![field].leak())
            .collect::<Vec<_>>()
            .leak()
    };
    let (name, table) = (["zero", "one", "two"][slot], TableName::Own(table.name));
    let (fields, derived) = (&*fields.leak(), &*relations.collect::<Vec<_>>().leak());
    Box::leak(Box::new(Description {
        name,
        path: name,
        table,
        fields,
        derived,
        uniques: sets(true),
        indexes: sets(false),
        ..*Pattern::description()
    }))
}

fn builder(model: &Model, database: &TestDatabase) -> ApiBuilder {
    *DESCRIPTIONS.write().unwrap() = [0, 1, 2].map(|slot| model[slot].as_ref().map(|table| describe(slot, table)));
    let adders = [ApiBuilder::resource::<Slot<0>>, ApiBuilder::resource::<Slot<1>>, ApiBuilder::resource::<Slot<2>>];
    adders
        .into_iter()
        .zip(model)
        .filter(|(_, table)| table.is_some())
        .fold(database.builder(), |builder, (add, _)| add(builder))
}

/// Changes one table in a few ways, and gives the options that say so. No column is changed twice.
fn change(model: &mut Model, random: &mut Rng) -> Vec<String> {
    let (slot, present) =
        (random.usize(0..3), [0, 1, 2].into_iter().filter(|&slot| model[slot].is_some()).collect::<Vec<_>>());
    let name = |random: &mut Rng| &*format!("n{}", random.u32(..)).leak();
    let is_parent = model.iter().flatten().flat_map(|table| &table.columns).any(|column| column.parent == Some(slot));
    let Some(table) = &mut model[slot] else {
        model[slot] = Some(Table { name: name(random), key: Kind::I32, is_soft: random.bool(), columns: Vec::new() });
        return Vec::new();
    };
    let mut options = Vec::new();
    match random.u8(0..12) {
        0 if !is_parent && present.len() > 1 => return vec![format!("--allow {}", model[slot].take().unwrap().name)],
        1 => options.push(format!("--rename {}={}", std::mem::replace(&mut table.name, name(random)), table.name)),
        2 | 3 => table.is_soft = !table.is_soft,
        4 | 5 => table.key = Kind::I64,
        _ => {}
    }
    let name_of_table = table.name;
    let fill = |column: &Column, options: &mut Vec<String>| {
        options.push(format!("--fill {name_of_table}.{}={}", column.name, spelled(&value(column, 7))))
    };
    table.columns.retain_mut(|column| {
        let is_plain = column.parent.is_none();
        match random.u8(0..14) {
            0 => return false,
            1 => options.push(format!(
                "--rename {name_of_table}.{}={}",
                std::mem::replace(&mut column.name, name(random)),
                column.name
            )),
            2 | 3 if is_plain => column.kind = *random.choice(FAMILIES[column.family]).unwrap(),
            4 if is_plain && column.index != Some(true) => {
                column.nullable = !column.nullable;
                if !column.nullable {
                    fill(column, &mut options);
                    column.numbers = column.numbers.map(|number| number.or(Some(7)));
                }
            }
            5 if is_plain => column.has_default = !column.has_default,
            6 | 7 if column.family < 8 => {
                column.index = *random
                    .choice(&[None, Some(false), Some(column.family != 5 && column.numbers == [1, 2, 3].map(Some))])
                    .unwrap()
            }
            8 => column.parent = None,
            _ => {}
        }
        true
    });
    for _ in 0..random.u8(0..3) {
        let (family, nullable, parent) = (
            random.usize(0..FAMILIES.len()),
            random.bool(),
            random.choice(&present).copied().filter(|_| random.u8(0..3) == 0),
        );
        let kind = *random.choice(FAMILIES[family]).unwrap();
        let mut column = Column {
            name: name(random),
            family,
            kind,
            nullable,
            has_default: random.bool(),
            index: None,
            parent,
            numbers: [None; 3],
        };
        if parent.is_some() {
            column = Column { family: 0, kind: Kind::I32, nullable: true, has_default: false, ..column };
        } else if !nullable || column.has_default {
            column.numbers = [Some(7); 3];
            if !column.has_default {
                fill(&column, &mut options);
            }
        }
        table.columns.push(column);
    }
    options
}

/// A foreign key has the type of the key that it refers to.
fn align_keys(model: &mut Model) {
    let keys = model.clone().map(|table| table.map(|table| table.key));
    model
        .iter_mut()
        .flatten()
        .flat_map(|table| &mut table.columns)
        .for_each(|column| column.kind = column.parent.and_then(|slot| keys[slot]).unwrap_or(column.kind));
}

/// Every column, index and constraint, in no particular order.
fn schema(database: &TestDatabase) -> Vec<String> {
    let query = database.pick(
        "SELECT m.name || ' ' || c.name || ' ' || c.type || c.`notnull` || c.pk || coalesce(c.dflt_value, '') || (instr(m.sql, c.name || '_spelling') > 0) AS line FROM sqlite_master m, pragma_table_info(m.name) c WHERE m.type = 'table'
         UNION ALL SELECT m.name || ' ' || k.`from` || k.`table` || k.`to` FROM sqlite_master m, pragma_foreign_key_list(m.name) k WHERE m.type = 'table'
         UNION ALL SELECT sql FROM sqlite_master WHERE type = 'index' AND sql NOT NULL",
        "SELECT concat_ws(' ', table_name, column_name, data_type, character_maximum_length, numeric_precision, numeric_scale, is_nullable, is_identity, column_default) AS line FROM information_schema.columns WHERE table_schema = 'public'
         UNION ALL SELECT indexdef FROM pg_indexes WHERE schemaname = 'public' AND indexname NOT LIKE '%pkey'
         UNION ALL SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint WHERE contype = 'f'",
        "SELECT CONCAT_WS(' ', TABLE_NAME, COLUMN_NAME, COLUMN_TYPE, IS_NULLABLE, COLUMN_DEFAULT, EXTRA, COLLATION_NAME) AS line FROM information_schema.COLUMNS WHERE TABLE_SCHEMA = DATABASE()
         UNION ALL SELECT CONCAT_WS(' ', TABLE_NAME, INDEX_NAME, NON_UNIQUE, SEQ_IN_INDEX, COLUMN_NAME) FROM information_schema.STATISTICS WHERE TABLE_SCHEMA = DATABASE()
         UNION ALL SELECT CONCAT_WS(' ', CONSTRAINT_NAME, COLUMN_NAME, REFERENCED_TABLE_NAME) FROM information_schema.KEY_COLUMN_USAGE WHERE TABLE_SCHEMA = DATABASE() AND REFERENCED_TABLE_NAME IS NOT NULL",
    );
    let mut lines = database.lines(query);
    lines.retain(|line| !line.contains("__diesel") && !line.starts_with("sqlite_"));
    lines.sort();
    lines
}

/// Runs the pending migrations, or reverts the last, as the Diesel CLI does.
pub fn with_diesel_alone(database: &TestDatabase, folder: &Path, is_up: bool) {
    let source = FileBasedMigrations::from_path(folder.join(database.pick("sqlite", "postgres", "mysql"))).unwrap();
    let outcome = with_connection!(&mut establish(&database.url), |c| if is_up {
        c.run_pending_migrations(source).map(drop)
    } else {
        c.revert_last_migration(source).map(drop)
    });
    outcome.unwrap_or_else(|error| panic!("{error}, in {}", folder.display()));
}

async fn rows(model: &Model, database: &TestDatabase) -> (Client, BTreeMap<usize, Json>) {
    let (client, mut rows) =
        (Client::start(builder(model, database).build().unwrap(), database.clone()).await, BTreeMap::new());
    for slot in (0..3).filter(|&slot| model[slot].is_some()) {
        rows.insert(slot, client.get(["/zero", "/one", "/two"][slot]).await.is(200)["items"].clone());
    }
    (client, rows)
}

fn expected(table: &Table) -> Json {
    let row = |at: usize| {
        let own = table
            .columns
            .iter()
            .map(|column| (column.name, column.numbers[at].map_or(Json::Null, |number| value(column, number))));
        own.chain([("id", json!(at + 1))]).chain(table.is_soft.then_some(("deleted", json!(false)))).collect::<Json>()
    };
    (0..3).map(row).collect()
}

#[actix_web::test]
async fn migrations_keep_the_rows_and_end_at_the_schema_that_create_tables_gives() {
    let seeds = std::env::var("MIGRATION_SEEDS").map_or(2, |count| count.parse().unwrap());
    for seed in 0..seeds {
        let (database, folder, mut random) = (TestDatabase::new(), tempfile::tempdir().unwrap(), Rng::with_seed(seed));
        let (mut model, mut schemas): (Model, _) = (Default::default(), vec![Vec::new()]);
        for step in 0..25 {
            let before = model.clone();
            let mut options = change(&mut model, &mut random).join(" ");
            align_keys(&mut model);
            let command = |options: &str| {
                migration(&builder(&model, &database), folder.path(), &format!("new step{step} {options}"))
            };
            let written = command(&options).or_else(|questions| {
                let text = questions.to_string();
                options.extend(
                    text.split('`').filter(|piece| piece.starts_with("--allow")).map(|piece| format!(" {piece}")),
                );
                command(&options)
            });
            if written.unwrap().contains("nothing was written") {
                continue;
            }
            with_diesel_alone(&database, folder.path(), true);
            let fresh = TestDatabase::new();
            builder(&model, &fresh).create_tables().build().unwrap();
            schemas.push(schema(&fresh));
            assert_eq!(Some(&schema(&database)), schemas.last(), "seed {seed}, step {step}");

            let (client, found) = rows(&model, &database).await;
            for (slot, table) in model.iter_mut().enumerate().filter_map(|(slot, table)| Some((slot, table.as_mut()?)))
            {
                let path = ["/zero:bulk", "/one:bulk", "/two:bulk"][slot];
                if before[slot].is_none() {
                    client.post(path, json!([{}, {}, {}])).await.is(201);
                    continue;
                }
                assert_eq!(found[&slot], expected(table), "seed {seed}, step {step}: {options}");
                table
                    .columns
                    .iter_mut()
                    .filter(|_| random.bool())
                    .for_each(|column| column.numbers = [1, 2, 3].map(Some));
                client.patch(path, expected(table)).await.is(200);
            }
            drop(client);
            // Where no column came or went, down and up again loses nothing.
            let outline = |model: &Model| {
                model.clone().map(|table| {
                    table.map(|own| {
                        (
                            own.columns.last().map(|last| last.name),
                            own.columns.iter().map(|own| own.nullable).collect::<Vec<_>>(),
                        )
                    })
                })
            };
            if outline(&before) == outline(&model) {
                let kept = rows(&model, &database).await.1;
                [false, true].into_iter().for_each(|is_up| with_diesel_alone(&database, folder.path(), is_up));
                assert_eq!(rows(&model, &database).await.1, kept, "seed {seed}, step {step}");
            }
        }
        // A dropped column comes back with a placeholder, which a unique index or an integer type may refuse.
        for table in model.iter().flatten() {
            let (nulls, name) = (
                table
                    .columns
                    .iter()
                    .filter(|own| own.parent.is_some())
                    .map(|own| format!(", {} = NULL", own.name))
                    .collect::<String>(),
                table.name,
            );
            database.sql(&format!("UPDATE {name} SET id = id{nulls}"));
        }
        model.iter().flatten().for_each(|table| database.sql(&format!("DELETE FROM {}", table.name)));
        schemas.pop();
        while let Some(earlier) = schemas.pop() {
            migration(&builder(&model, &database), folder.path(), "revert")
                .unwrap_or_else(|error| panic!("seed {seed}: {error}"));
            assert_eq!(schema(&database), earlier, "seed {seed}, back to {}", schemas.len());
        }
    }
}
