//! Start-up: matches a resource to its table, so that a difference stops the program rather than a request.

use resource_core::error::SetupError;
use resource_core::logging::warn_at_start;
use resource_core::model::suggest::did_you_mean;
use resource_core::model::{DefaultValue, Description, Field, Reference, Role};
use resource_core::value::{Category, Kind, Storage};

use super::Table;
use super::catalog::{Catalog, CatalogColumn};
use super::charset::Charset;
use super::column::{Form, TableColumn};
use super::column_type::ColumnType;
use super::sequence::inspect_sequence;
use super::statistics::analyze_if_outgrown;
use crate::database::{Dialect, Session};
use crate::dialect::SearchIndex;
use crate::schema::ddl::spelling_check_name;
use crate::schema::{QualifiedName, TableSchema};

pub(super) const WAY_FORWARD: &str = "Change the struct back, or change the table by a migration: with `.command_line()` on the builder, \
    `migration new NAME` writes one, which the next build takes in. `create_tables` never alters a table.";

impl Table {
    pub fn bind(
        session: &mut Session,
        description: &'static Description,
        references: &[Reference],
    ) -> Result<Self, SetupError> {
        let (name, dialect) = (QualifiedName::of(description), session.dialect);
        let Some(catalog) = Catalog::read(session, &name)? else {
            let (what, advice) = match description.is_view() {
                true => ("view", "create it, by a migration of your own for example"),
                false => ("table", "add `.create_tables()` or `.migrations(…)` to the builder"),
            };
            return Err(SetupError::new(format!(
                "`{}` has no {what} `{}` in the database: {advice}",
                description.name, name.table
            )));
        };
        let mut faults = Vec::new();
        let columns = description.fields.iter().filter_map(|field| {
            bind_column(dialect, &catalog, (description, references), field).map_err(|fault| faults.push(fault)).ok()
        });
        let mut columns: Vec<TableColumn> = columns.collect();
        if faults.is_empty() && !catalog.is_view {
            faults = missing_guarantees(&catalog, description);
            faults.extend(
                references
                    .iter()
                    .filter(|reference| reference.parent == description)
                    .find_map(|reference| super::foreign_keys::reuse(&catalog, reference)),
            );
            for reference in references.iter().filter(|reference| reference.child == description) {
                faults.extend(super::foreign_keys::contradiction(session, &catalog, reference)?);
            }
        }
        if !faults.is_empty() {
            let (resource, table, faults) = (description.name, name.table, faults.join("\n- "));
            return Err(SetupError::new(format!(
                "`{resource}` does not match the table `{table}`:\n- {faults}\n{WAY_FORWARD}"
            )));
        }
        if !catalog.can_roll_back && description.routes.writes() {
            warn_at_start(&format!(
                "the engine of `{0}` has no transactions, so a refused write may leave rows behind: run `ALTER TABLE {0} ENGINE = InnoDB`",
                name.table
            ));
        }
        warn_of_doubts(&catalog, description, &name.table);
        let mut known = std::collections::HashMap::new();
        for (column, field) in columns.iter_mut().zip(description.fields) {
            let encoding = catalog.column(field.column).map_or("", |found| &found.encoding);
            column.charset = known.entry(encoding).or_insert_with(|| Charset::read(session, encoding)).clone();
            column.respelled |= column.may_hold_other_forms(session, &catalog, field, &name.quoted(dialect));
            let is_timestamp =
                catalog.column(field.column).is_some_and(|found| found.declared_type.starts_with("timestamp"));
            match field.kind {
                Kind::Instant if is_timestamp && dialect.facts().has_lax_times && session.is_zoned => {
                    column.form = Form::Zoned
                }
                Kind::Instant if session.is_zoned && column.storage == Storage::Timestamp && column.has_default => {
                    warn_at_start(&format!(
                        "`{}.{}` has no zone and is read as UTC, but `now()` gives it the session's time: make `{}.{}` a `NaiveDateTime`",
                        name.table, field.column, description.name, field.name
                    ));
                }
                Kind::Uuid if column.storage == Storage::Text || dialect.facts().has_dynamic_types => {
                    column.find_spellings(session, &name.quoted(dialect));
                }
                _ => {}
            }
        }
        let key = column_names(description, description.key);
        let key_is_indexed = description.key.iter().all(|&field| !columns[field].respelled)
            && catalog.leading_with(&key).any(|index| index.unique && index.columns.len() == key.len());
        // A trigger may choose the key itself.
        let keys_count_up = catalog.tells_generated_keys
            && (!dialect.facts().has_sequences || catalog.triggers.is_empty())
            && catalog.column(key[0]).is_some_and(|column| column.counts_up);
        let wants_search_index = dialect.facts().search_index != SearchIndex::None
            && description.fields.iter().any(|field| field.search_index);
        let has_search_index =
            wants_search_index && catalog.has_search_index(&TableSchema::of(description, references));
        if wants_search_index && !has_search_index {
            warn_at_start(&format!(
                "`{}` lacks the index of `search(indexed)`, so searches read every row: `create_tables` or a migration makes it",
                name.table
            ));
        }
        let mut table = Self {
            has_search_index,
            description,
            dialect,
            name: name.quoted(dialect),
            select_list: columns.iter().map(TableColumn::read).collect::<Vec<_>>().join(", "),
            kinds: description.fields.iter().map(|field| field.kind).collect(),
            columns,
            catalog,
            key_is_indexed,
            keys_count_up,
            sequence: None,
            size: Default::default(),
            has_twin: Default::default(),
            is_unpredictable: Default::default(),
            other_tables: Default::default(),
        };
        inspect_sequence(&mut table, session);
        analyze_if_outgrown(&table, session);
        Ok(table)
    }
}

fn column_names(description: &Description, fields: &[usize]) -> Vec<&'static str> {
    fields.iter().map(|&field| description.fields[field].column).collect()
}

pub(super) fn bind_column(
    dialect: Dialect,
    catalog: &Catalog,
    (description, references): (&Description, &[Reference]),
    field: &Field,
) -> Result<TableColumn, String> {
    let Some(found) = catalog.column(field.column) else {
        let hint = did_you_mean(field.column, catalog.columns.iter().map(|column| column.name.as_str()));
        return Err(format!("there is no column `{}` for the field `{}`{hint}", field.column, field.name));
    };
    let declared = ColumnType::parse(dialect, &found.declared_type);
    let form = form_of(dialect, found, &declared, field.kind);
    let storage = match declared.storage {
        _ if matches!(form, Form::Text { .. }) => Storage::Text,
        Some(storage) if storage.holds(field.kind) => storage,
        None if form == Form::Array => Storage::Text.array(),
        // SQLite's columns take anything, but a text one would sort 10 before 9.
        other
            if dialect.facts().has_dynamic_types
                && !(other == Some(Storage::Text) && Category::of(field.kind).is_number()) =>
        {
            Storage::of(field.kind)
        }
        _ => {
            let (column, ty, rust) = (&found.name, &found.declared_type, field.kind.rust_name());
            return Err(format!(
                "the column `{column}` is `{ty}`, which cannot hold the field `{}` ({rust})",
                field.name
            ));
        }
    };
    // A counter gives no greater key, and a reference needs none.
    let is_bounded = field.is_generated_key()
        || references
            .iter()
            .filter(|reference| reference.child == description)
            .flat_map(|reference| reference.fields)
            .any(|&bounded| description.fields[bounded].name == field.name);
    if let (Kind::U64 | Kind::I8, Some(range), false) = (field.kind.item(), field.kind.item().whole_range(), is_bounded)
        && !(declared.covers(range)
            || (dialect.facts().has_dynamic_types && field.kind == Kind::I8)
            || matches!(storage, Storage::Text | Storage::Json | Storage::Jsonb)
            || (dialect.facts().has_dynamic_types && field.kind != field.kind.item()))
    {
        let (column, ty, rust) = (&found.name, &found.declared_type, field.kind.item().rust_name());
        return Err(format!(
            "the column `{column}` is `{ty}`, which cannot hold every `{rust}`: give `{}` another integer type",
            field.name
        ));
    }
    let left_to_database =
        matches!(field.default, DefaultValue::Database) || (field.is_generated_key() && field.kind.is_integer());
    if left_to_database
        && !found.has_default
        && description.routes.create
        && !catalog.is_view
        && catalog.triggers.is_empty()
    {
        let way_out = if field.is_key() { "mark it `key(client)`" } else { "give it a `default = …` of its own" };
        return Err(format!("the database gives no value to the column `{}`: {way_out}", found.name));
    }
    let is_generated = field.is_generated_key() && field.kind.is_integer() && description.routes.create;
    if is_generated && !dialect.facts().has_returning && !found.counts_up && !catalog.is_view {
        return Err(format!(
            "MySQL tells a new key only if it is AUTO_INCREMENT, and `{}` is not: mark it `key(client)`",
            found.name
        ));
    }
    let respelled = dialect.facts().has_dynamic_types
        && match field.kind {
            Kind::F32 => !catalog.indexes.iter().any(|index| index.columns.contains(&found.name)),
            kind => {
                kind.is_temporal() && !catalog.checks.iter().any(|(name, _)| *name == spelling_check_name(field.column))
            }
        };
    let loose = found.loose && matches!(field.kind, Kind::Text);
    let base_type = match declared.digits {
        Some((_, scale)) if dialect.facts().casts_to_plain_decimal => {
            format!("DECIMAL(65, {scale})")
        }
        _ => found.base_type.clone(),
    };
    Ok(TableColumn {
        dialect,
        form,
        base_type,
        domain: Some(found.domain.clone()).filter(|domain| !domain.is_empty()),
        is_generated: found.is_generated && !field.is_generated_key(),
        name: dialect.quote(field.column),
        storage,
        declared,
        has_default: found.has_default,
        nullable: field.nullable,
        loose,
        respelled,
        is_mixed: false,
        charset: Charset::default(),
    })
}

fn form_of(dialect: Dialect, found: &CatalogColumn, declared: &ColumnType, kind: Kind) -> Form {
    let is_text = |kind| matches!(kind, Kind::Text | Kind::Enum(_));
    let has_no_field_type = match declared.storage {
        None => dialect.facts().has_user_types || ["inet4", "inet6"].contains(&found.declared_type.as_str()),
        Some(Storage::Numeric) => declared.digits.is_none_or(|(precision, _)| precision > 28),
        // It also holds durations.
        Some(Storage::Time) => dialect.facts().has_lax_times,
        _ => declared.is_array,
    };
    match kind {
        _ if dialect.facts().has_dynamic_types => Form::Plain,
        Kind::List(item) if declared.is_array && (declared.storage.is_some() || is_text(*item)) => Form::Array,
        Kind::Text if has_no_field_type => Form::Text { is_ordered: found.is_ordered && !declared.is_array },
        // PostgreSQL has no operator for a domain over an enum.
        _ if is_text(kind) && declared.is_enum && !declared.is_array && !found.domain.is_empty() => {
            Form::Text { is_ordered: false }
        }
        _ => Form::Plain,
    }
}

/// What the struct may well be wrong about, though it can be served.
fn warn_of_doubts(catalog: &Catalog, description: &Description, table: &str) {
    for (field, found) in description.fields.iter().filter_map(|field| Some((field, catalog.column(field.column)?))) {
        let (column, place) = (&found.name, format!("`{}.{}`", description.name, field.name));
        if found.is_generated && field.is_settable() && description.routes.writes() {
            warn_at_start(&format!(
                "the database generates `{table}.{column}`, so no write can set it: mark {place} `read_only`"
            ));
        } else if found.nullable && !(field.nullable || field.is_key() || found.is_generated || catalog.is_view) {
            warn_at_start(&format!(
                "`{table}.{column}` can be null, and {place} cannot hold that: make it an `Option`"
            ));
        }
    }
}

/// What writes rely on the table for.
fn missing_guarantees(catalog: &Catalog, description: &Description) -> Vec<String> {
    let mut faults = Vec::new();
    for fields in description.unique_sets().filter(|_| description.routes.writes()) {
        let columns = column_names(description, fields);
        if !catalog.keeps_unique(&columns) {
            faults.push(format!("no unique index or primary key keeps `{}` unique", columns.join("`, `")));
        } else if let Some(tenant) = description.with_role(Role::Tenant).filter(|_| fields != description.key) {
            let others: Vec<_> =
                columns.iter().copied().filter(|&column| column != description.fields[tenant].column).collect();
            if catalog.keeps_unique(&others) {
                faults.push(format!(
                    "`{}` is unique across tenants, which lets one find out what another has: add `{}` to the index",
                    others.join("`, `"),
                    description.fields[tenant].column
                ));
            }
        }
    }
    for column in catalog.columns.iter().filter(|_| description.routes.create && catalog.triggers.is_empty()) {
        let covered = description.fields.iter().any(|field| catalog.same_name(field.column, &column.name));
        if !(covered || column.nullable || column.has_default) {
            faults.push(format!("the column `{}` needs a value, and has neither a field nor a default", column.name));
        }
    }
    faults
}
