//! A struct for each table: its name, fields, key and uniques.

use resource_sql::database::{Dialect, Session};
use resource_sql::schema::LIVE_COLUMN;

use crate::model::{Enum, Module, Struct, StructField};
use crate::names::{NameSet, singular, snake, unraw};
use crate::tables::FoundTable;
use crate::{defaults, sample, types};

const MOST_FIELDS: usize = 256;

pub fn add(session: &mut Session, tables: Vec<FoundTable>, module: &mut Module) {
    for table in tables {
        let (primary_index, name) = (table.primary_index.clone(), table.name.table.clone());
        let mut own = with_fields(session, table);
        match find_key(session, &mut own, &primary_index) {
            Ok(()) => module.structs.push(own),
            Err(why) => module.notes.push(format!("`{name}` is left out: {why}.")),
        }
    }
    // A table keeps its plain name before a view does.
    let mut order: Vec<_> = module.structs.iter_mut().collect();
    order.sort_by_key(|own| own.catalog.is_view);
    for own in order {
        let name = singular(&snake(&own.table.table, "table"));
        let in_schema = own.table.schema.iter().map(|schema| format!("{}_{name}", snake(schema, "schema")));
        own.name = module.type_names.of_struct(&[name.clone()].into_iter().chain(in_schema).collect::<Vec<_>>());
    }
    name_enums(module);
}

fn with_fields(session: &mut Session, table: FoundTable) -> Struct {
    let (mut fields, mut notes, mut routes) = (Vec::<StructField>::new(), Vec::new(), None);
    let (dialect, mut member_names) = (session.dialect, NameSet::default());
    // On SQLite a key counts up only if it is the row id, which has no index.
    let key_index = "SELECT name FROM pragma_index_list(?) WHERE origin = 'pk'";
    let has_row_ids = dialect != Dialect::Sqlite
        || session.load_texts(key_index, &[&table.name.table], 1).is_ok_and(|rows| rows.is_empty());
    for column in table.catalog.columns.iter().filter(|column| column.name != LIVE_COLUMN) {
        let ty = if fields.len() == MOST_FIELDS {
            Err(format!("a struct has at most {MOST_FIELDS} fields"))
        } else if let Some(other) = fields.iter().find(|own| own.column.eq_ignore_ascii_case(&column.name)) {
            Err(format!("its name differs from `{}` only in case", other.column))
        } else if column.name.is_empty() {
            Err("it has no name".to_owned())
        } else {
            types::of(session, &table, column).ok_or(format!("no field type holds `{}`", column.declared_type))
        };
        if ty.as_ref().is_ok_and(|ty| types::has_odd_dates(session, &table, column, ty)) {
            notes.push(format!("`{}` has values that are no dates, such as `0000-00-00`. Reading one is a 500, unless you call `show_unreadable_as_null`.", column.name));
        }
        let has_default = column.has_default && (has_row_ids || !column.counts_up);
        match ty {
            Ok(ty) => fields.push(StructField {
                name: member_names.member(&[snake(&column.name, "column")]),
                column: column.name.clone(),
                comment: column.comment.clone(),
                is_optional: column.nullable,
                is_generated: column.is_generated,
                has_default,
                default: defaults::literal(dialect, column, &ty).filter(|_| has_default),
                gives_keys: has_default && (column.counts_up || !matches!(dialect, Dialect::Mysql | Dialect::Mariadb)),
                ty,
                belongs_to: None,
            }),
            Err(why) if column.nullable || has_default => notes.push(format!("`{}` is left out: {why}.", column.name)),
            Err(why) => {
                notes
                    .push(format!("`{}` is left out: {why}. It needs a value, so no row can be created.", column.name));
                routes = Some("routes(list, get, replace, patch, delete, bulk)");
            }
        }
    }
    let FoundTable { name: table, catalog, comment, .. } = table;
    let (key, uniques, relations) = Default::default();
    Struct {
        name: String::new(),
        table,
        catalog,
        comment,
        notes,
        fields,
        member_names,
        key,
        uniques,
        routes,
        relations,
    }
}

/// The primary key, or else a unique index over columns that cannot be null, or else a guess.
fn find_key(session: &mut Session, own: &mut Struct, primary_index: &str) -> Result<(), String> {
    order_key_fields(own, primary_index);
    let mut indexes: Vec<_> = own.catalog.indexes.iter().filter(|index| index.unique).collect();
    indexes.sort_by_key(|index| (index.name != primary_index, index.columns.len()));
    let (mut key, mut uniques, mut notes) = (Vec::new(), Vec::<Vec<usize>>::new(), Vec::new());
    for index in indexes {
        let fields = own.positions(&index.columns).filter(|fields| !index.qualified && !fields.is_empty());
        let Some(fields) = fields.filter(|fields| fields.iter().all(|&at| own.fields[at].ty.is_scalar())) else {
            let columns = index.columns.join("`, `");
            notes.push(format!("Only the database checks the unique index on `{columns}`, which no option can state."));
            continue;
        };
        let suits = |&at: &usize| {
            own.fields[at].ty.suits_a_key() && (index.name == primary_index || !own.fields[at].is_optional)
        };
        let is_known = |set: &Vec<usize>| set.len() == fields.len() && set.iter().all(|at| fields.contains(at));
        if key.is_empty() && fields.iter().all(suits) {
            key = fields;
        } else if !is_known(&key) && !uniques.iter().any(is_known) {
            uniques.push(fields);
        }
    }
    // A key's fields are in the order of the struct.
    key.sort_unstable();
    (own.key, own.uniques) = (key, uniques);
    notes.dedup();
    own.notes.extend(notes);
    if own.key.is_empty() {
        guess_key(session, own)?;
    }
    if own.catalog.is_view {
        own.routes = Some("view");
    }
    own.key.iter().for_each(|&at| own.fields[at].is_optional = false);
    Ok(())
}

fn guess_key(session: &mut Session, own: &mut Struct) -> Result<(), String> {
    let candidates: Vec<_> = (0..own.fields.len()).filter(|&at| own.fields[at].ty.suits_a_key()).collect();
    let none = || "it has no column that can be a key: one with no nulls, and not of floats, bytes or JSON".to_owned();
    if candidates.is_empty() {
        return Err(none());
    }
    let key_names = ["id".to_owned(), format!("{}_id", singular(&snake(&own.table.table, "table")))];
    let id_like = candidates.iter().position(|&at| key_names.contains(&own.fields[at].name));
    let columns: Vec<_> = candidates.iter().map(|&at| own.fields[at].column.as_str()).collect();
    let guess = sample::guess_key(session, &own.table, &columns, (id_like, own.catalog.is_view))
        .map_err(|_| "it has no key, and its rows cannot be read to guess one")?;
    if guess.columns.is_empty() {
        return Err(none());
    }
    own.key = guess.columns.iter().map(|&at| candidates[at]).collect();
    own.uniques.retain(|set| *set != own.key);
    own.routes = Some("read_only");
    let note = match (own.catalog.is_view, guess.is_distinct) {
        (_, false) => {
            "It has no key, and some rows share the one that is guessed here. A cursor may skip those: page by number, or give it a key."
        }
        (true, _) => {
            "A view has no key, so this one is guessed from its first rows. Check that it can be neither null nor shared by two rows."
        }
        (false, _) => {
            "The table has no key that a struct can use, so it is read-only, and this one is guessed from its first rows. Check that it can be neither null nor shared by two rows."
        }
    };
    own.notes.push(note.to_owned());
    Ok(())
}

fn name_enums(Module { enums, structs, type_names, .. }: &mut Module) {
    for own in structs {
        for field in own.fields.iter_mut().filter(|field| !field.ty.labels.is_empty()) {
            let of_column = format!("{}_{}", snake(&own.name, "table"), unraw(&field.name));
            let (source, wanted) = match &field.ty.enum_name {
                Some((schema, name)) => (format!("{schema}.{name}"), snake(name, "enum")),
                None => (field.name.clone(), of_column),
            };
            let known = enums.iter().find(|known| known.source == source && known.labels == field.ty.labels);
            field.ty.item = known.map(|known| known.name.clone()).unwrap_or_else(|| {
                let name = type_names.of_enum(&[wanted]);
                enums.push(Enum { name: name.clone(), source, labels: field.ty.labels.clone() });
                name
            });
        }
    }
}

/// Pages are sorted by the key's fields in the struct's order, which is quick only if that is the index's order.
fn order_key_fields(own: &mut Struct, primary_index: &str) {
    let Some(index) = own.catalog.indexes.iter().find(|index| index.name == primary_index) else { return };
    for placed in 0..index.columns.len() {
        let rest = own.positions(&index.columns[placed..]).unwrap_or_default();
        if let Some((&next, &first)) = rest.first().zip(rest.iter().min()) {
            own.fields.swap(next, first);
        }
    }
}
