//! What differs between two schemas, and which of those steps the user must first agree to.

use std::collections::{BTreeMap, BTreeSet};

use resource_core::model::Field;
use resource_core::value::text;

use super::conversion::{Conversion, conversion, rounding};
use crate::database::Dialect;
use crate::schema::{ColumnSchema, QualifiedName, TableSchema, Type, ddl};

/// What the user has said. A place is `table` or `table.column`, with the table under its new name.
#[derive(Default)]
pub(crate) struct Answers {
    /// From an old place to the new name.
    pub renames: BTreeMap<String, String>,
    pub allowed: BTreeSet<String>,
    /// Values for the rows that would have none.
    pub fills: BTreeMap<String, String>,
    /// Fills that the structs offer, from defaults that no column can hold.
    pub offered: BTreeMap<String, String>,
}

/// The difference between two schemas.
#[derive(Clone, Default)]
pub(crate) struct MigrationPlan<'a> {
    /// There was no table before, so the database may be one that `create_tables` made.
    pub is_first: bool,
    pub dropped: Vec<&'a TableSchema>,
    /// Parents first.
    pub created: Vec<&'a TableSchema>,
    /// Every table that is in both schemas.
    pub surviving: Vec<TableChange<'a>>,
}

/// A table that both schemas have.
#[derive(Clone)]
pub(crate) struct TableChange<'a> {
    pub old: &'a TableSchema,
    pub new: &'a TableSchema,
    pub dropped: Vec<&'a ColumnSchema>,
    /// Every column of the new table.
    pub columns: Vec<ColumnChange<'a>>,
}

/// A column of the new table, with the one that it comes from.
#[derive(Clone)]
pub(crate) struct ColumnChange<'a> {
    pub old: Option<&'a ColumnSchema>,
    pub new: &'a ColumnSchema,
    /// For the rows that would otherwise have no value.
    pub fill: Option<String>,
}

impl ColumnChange<'_> {
    /// The column's value, from a row of the old table, but not yet converted.
    pub(crate) fn value(&self, dialect: Dialect) -> String {
        match (
            self.old.map(|old| dialect.quote(&old.name)),
            self.fill.as_deref().map(|fill| ddl::literal(dialect, &self.new.ty, fill)),
        ) {
            (Some(old), Some(fill)) => format!("COALESCE({old}, {fill})"),
            (old, fill) => old.or(fill).unwrap_or_else(|| "NULL".to_owned()),
        }
    }

    fn needs_a_value(&self) -> bool {
        !self.new.nullable && self.old.is_none_or(|old| old.nullable)
    }

    fn conversion(&self) -> Conversion {
        self.old.map_or(Conversion::Lossless, |old| conversion(&old.ty, &self.new.ty))
    }
}

impl<'a> TableChange<'a> {
    fn place(&self, column: &ColumnSchema) -> String {
        format!("{}.{}", self.new.name.table, column.name)
    }

    pub(crate) fn column(&self, name: &str) -> Option<&ColumnChange<'a>> {
        self.columns.iter().find(|column| column.new.name == name)
    }

    /// Whether the new column of this name is the old one of this name. A rename can free a name for another.
    pub(crate) fn keeps_name(&self, name: &str) -> bool {
        self.column(name).is_some_and(|column| column.old.is_some_and(|old| old.name == name))
    }

    fn between(old: &'a TableSchema, new: &'a TableSchema, answers: &Answers) -> Self {
        let mut change = Self { old, new, dropped: Vec::new(), columns: Vec::new() };
        let new_name = |column: &'a ColumnSchema| {
            answers.renames.get(&format!("{}.{}", new.name.table, column.name)).unwrap_or(&column.name)
        };
        change.dropped = old.columns.iter().filter(|column| new.column(new_name(column)).is_none()).collect();
        for column in &new.columns {
            let mut changed = ColumnChange {
                old: old.columns.iter().find(|earlier| *new_name(earlier) == column.name),
                new: column,
                fill: None,
            };
            let (place, is_needed) = (change.place(column), changed.needs_a_value());
            let fill = answers
                .fills
                .get(&place)
                .or(column.default.as_ref())
                .or(answers.offered.get(&place).filter(|_| is_needed));
            changed.fill = fill.filter(|_| is_needed || changed.old.is_none()).cloned();
            change.columns.push(changed);
        }
        change
    }
}

impl<'a> MigrationPlan<'a> {
    pub(crate) fn between(old: &'a [TableSchema], new: &'a [TableSchema], answers: &Answers) -> Self {
        let successor = |table: &TableSchema| {
            let name = answers.renames.get(&table.name.table).unwrap_or(&table.name.table);
            let namesakes = || new.iter().filter(|candidate| candidate.name.table == *name);
            // Or else it has moved to another schema.
            let is_free = |candidate: &&TableSchema| !old.iter().any(|earlier| earlier.name == candidate.name);
            namesakes()
                .find(|candidate| candidate.name.schema == table.name.schema)
                .or_else(|| namesakes().find(is_free))
        };
        let surviving: Vec<_> =
            old.iter().filter_map(|table| Some(TableChange::between(table, successor(table)?, answers))).collect();
        Self {
            is_first: old.is_empty(),
            dropped: old.iter().filter(|table| successor(table).is_none()).collect(),
            created: TableSchema::parents_first(
                new.iter().filter(|table| !surviving.iter().any(|known| known.new.name == table.name)),
            ),
            surviving,
        }
    }

    /// Like [`TableChange::keeps_name`], for a table.
    pub(crate) fn keeps_name(&self, name: &QualifiedName) -> bool {
        !self.dropped.iter().chain(&self.created).any(|table| table.name == *name)
            && self.surviving.iter().all(|table| (table.old.name == *name) == (table.new.name == *name))
    }

    /// The way back. What was dropped returns empty, with a placeholder where a value is needed.
    pub(crate) fn reversed(&self) -> Self {
        let kept = self.surviving.iter().map(|table| {
            let columns = table.old.columns.iter().map(|column| {
                let source = table.columns.iter().find(|change| change.old.is_some_and(|old| old.name == column.name));
                let mut back = ColumnChange {
                    old: source.map(|change| change.new),
                    new: column,
                    fill: column.default.clone().filter(|_| source.is_none()),
                };
                if back.needs_a_value() {
                    back.fill = column.default.clone().or_else(|| Some(placeholder(&column.ty)));
                }
                back
            });
            let dropped = table.columns.iter().filter(|change| change.old.is_none()).map(|change| change.new).collect();
            TableChange { old: table.new, new: table.old, dropped, columns: columns.collect() }
        });
        Self {
            is_first: false,
            dropped: self.created.clone(),
            created: TableSchema::parents_first(self.dropped.iter().copied()),
            surviving: kept.collect(),
        }
    }

    /// Each step in words.
    pub(crate) fn steps(&self) -> Vec<String> {
        let mut steps: Vec<String> =
            self.created.iter().map(|table| format!("create the table `{}`", table.name.table)).collect();
        steps.extend(self.dropped.iter().map(|table| format!("drop the table `{}`", table.name.table)));
        for table in &self.surviving {
            let (old, new, name) = (table.old, table.new, &table.new.name.table);
            steps.extend((old.name != new.name).then(|| format!("rename the table `{}` to `{name}`", old.name.table)));
            steps.extend(table.dropped.iter().map(|column| format!("drop `{}`", table.place(column))));
            steps.extend(table.columns.iter().filter_map(|column| match column.old {
                None => Some(format!("add `{}`", table.place(column.new))),
                Some(old) if old.name != column.new.name => {
                    Some(format!("rename `{}` to `{}`", table.place(old), column.new.name))
                }
                Some(old) => (old != column.new).then(|| format!("alter `{}`", table.place(old))),
            }));
            let constraints = [
                ("key", old.key != new.key),
                ("indexes", old.indexes != new.indexes),
                ("foreign keys", old.foreign_keys != new.foreign_keys),
                ("search index", old.searched != new.searched),
                ("soft delete", old.tombstone != new.tombstone),
            ];
            steps.extend(
                constraints
                    .into_iter()
                    .filter(|(_, differs)| *differs)
                    .map(|(what, _)| format!("change the {what} of `{name}`")),
            );
        }
        steps
    }

    /// What stands in the way of writing it, each with the way on.
    pub(crate) fn questions(&self, answers: &Answers) -> Vec<String> {
        let mut allowed = answers.allowed.clone();
        let mut questions = Vec::new();
        let mut loses = |place: String, what: String, successor: Option<&String>| {
            let rename =
                successor.map(|name| format!(" If it was renamed, say `--rename {place}={name}`.")).unwrap_or_default();
            (!allowed.remove(&place)).then(|| format!("`{place}` {what}.{rename} To go ahead, say `--allow {place}`."))
        };
        for table in &self.dropped {
            let shared = |other: &&&TableSchema| {
                other.columns.iter().filter(|column| table.column(&column.name).is_some()).count()
            };
            questions.extend(loses(
                table.name.table.clone(),
                "would be dropped, with its rows".to_owned(),
                self.created.iter().max_by_key(shared).map(|created| &created.name.table),
            ));
        }
        for table in &self.surviving {
            for column in &table.dropped {
                let likeliest =
                    table.columns.iter().filter(|candidate| candidate.old.is_none()).min_by_key(|candidate| {
                        (
                            candidate.new.ty != column.ty,
                            candidate.new.default != column.default,
                            strsim::levenshtein(&candidate.new.name, &column.name),
                        )
                    });
                questions.extend(match table.remarked().filter(|(old, _)| old == column) {
                    Some((_, new)) => loses(
                        table.place(column),
                        format!("would be dropped, and `{}` would mark the deleted rows", new.name),
                        None,
                    ),
                    None => loses(
                        table.place(column),
                        "would be dropped, with its values".to_owned(),
                        likeliest.map(|candidate| &candidate.new.name),
                    ),
                });
            }
            for (column, old) in table.columns.iter().filter_map(|column| Some((column, column.old?))) {
                let change = format!("would change from {} to {}", spelled(&old.ty), spelled(&column.new.ty));
                match column.conversion() {
                    Conversion::Lossless => {}
                    Conversion::Narrowing => questions.extend(loses(
                        table.place(column.new),
                        match rounding(&old.ty, &column.new.ty).is_some() || column.new.ty == Type::F32 {
true => format!("{change}: digits may be rounded, and a value that does not fit stops the migration"),
false => format!("{change}: a value that does not fit stops the migration, unless you add an UPDATE before its check"),
},
                        None,
                    )),
                    Conversion::Unsupported => questions.push(format!(
                        "`{}` {change}, which cannot be written for you. {BY_HAND}",
                        table.place(column.new)
                    )),
                }
            }
            questions.extend(table.key_question());
            questions.extend(table.columns.iter().filter_map(|column| fill_question(&table.place(column.new), column)));
        }
        questions.extend(allowed.iter().map(|place| format!("`--allow {place}` names nothing that would be lost.")));
        questions.extend(self.stray_answers(answers));
        questions
    }

    /// A misspelt answer must not pass for a good one.
    fn stray_answers(&self, answers: &Answers) -> Vec<String> {
        let (mut renames, mut fills) = (answers.renames.clone(), answers.fills.clone());
        for table in &self.surviving {
            let is_free = |name: &str| {
                !self
                    .surviving
                    .iter()
                    .map(|surviving| surviving.old)
                    .chain(self.dropped.iter().copied())
                    .any(|other| other.name.table == name)
            };
            if is_free(&table.new.name.table)
                && self.surviving.iter().filter(|other| other.new.name == table.new.name).count() == 1
            {
                renames.remove(&table.old.name.table);
            }
            for column in &table.columns {
                column
                    .old
                    .filter(|_| table.old.column(&column.new.name).is_none())
                    .map(|old| renames.remove(&table.place(old)));
                column.fill.as_ref().map(|_| fills.remove(&table.place(column.new)));
            }
        }
        let renames = renames.into_iter().map(|(old, new)| {
            format!("`--rename {old}={new}` must go from a name in the snapshot to one that only the structs have. A chain or a swap of names takes a migration for each step.")
        });
        renames
            .chain(
                fills
                    .into_keys()
                    .map(|place| format!("`--fill {place}` names no column that is new, or newly required.")),
            )
            .collect()
    }
}

const BY_HAND: &str = "Use `--empty`, and write the SQL yourself.";

impl TableChange<'_> {
    fn key_question(&self) -> Option<String> {
        let sources = self.new.key.iter().map(|name| {
            self.column(name)
                .and_then(|change| change.old.filter(|old| old.serial == change.new.serial))
                .map(|old| &old.name)
        });
        (!sources.eq(self.old.key.iter().map(Some))).then(|| {
            format!("The key of `{}` would change, which cannot be written for you. {BY_HAND}", self.new.name.table)
        })
    }
}

fn fill_question(place: &str, column: &ColumnChange<'_>) -> Option<String> {
    let Some(fill) = &column.fill else {
        let advice =
            format!("Give the field a constant `default`, make it an `Option`, or say `--fill {place}=VALUE`.");
        return column.needs_a_value().then(|| format!("`{place}` needs a value in the rows that have none. {advice}"));
    };
    let why = match (&column.new.ty, text::parse(column.new.ty.kind(), fill)) {
        (_, Err(why)) => why,
        (Type::Enum { variants }, _) if !variants.contains(fill) => format!("must be one of {}", variants.join(", ")),
        (Type::Varchar { length }, _) if fill.chars().count() > *length => {
            format!("must be at most {length} characters")
        }
        (&Type::Decimal { precision, scale }, Ok(resource_core::value::Value::Decimal(number))) => {
            resource_core::model::rules::check_digits(number, (precision, scale)).err()?
        }
        _ => return None,
    };
    Some(format!("The value for `{place}` {why}."))
}

fn spelled(ty: &Type) -> String {
    match ty {
        Type::Enum { variants } => format!("one of {}", variants.join(", ")),
        Type::Varchar { .. } | Type::Decimal { .. } => ddl::sized_type(ty).unwrap_or_default(),
        Type::List { item } => format!("a list of {}", spelled(item)),
        plain => plain.kind().rust_name().to_owned(),
    }
}

fn placeholder(ty: &Type) -> String {
    if let Type::Enum { variants } = ty {
        variants.first().cloned().unwrap_or_default()
    } else {
        Field::new(ty.kind(), false).format(&ty.kind().placeholder())
    }
}
