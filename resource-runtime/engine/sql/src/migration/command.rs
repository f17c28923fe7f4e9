//! `migration new`, `check`, `run` and `revert`.

use std::path::PathBuf;

use resource_core::error::SetupError;
use resource_core::model::{DefaultValue, Description, Reference, Role, TableName};
use resource_core::value::{Kind, Value};

use super::checks::capacity_faults;
use super::folder::{Folder, Snapshot};
use super::plan::{Answers, MigrationPlan};
use super::run::{revert_last, run_pending};
use super::{Migrations, script};
use crate::database::Database;
use crate::schema::{DELETION_LOG, QualifiedName, TableSchema};

pub const USAGE: &str = "\
Commands:
  migration new NAME    Write the migration from the snapshot to the structs
      --rename TABLE.OLD=NEW, --rename OLD=NEW    A column, or a table, was renamed
      --allow TABLE.COLUMN, --allow TABLE         Drop or narrow it, though data may be lost
      --fill TABLE.COLUMN=VALUE                   The value for rows that have none
      --empty                                     Update the snapshot, and leave the SQL to me
  migration check       Fail if the structs and the migrations have drifted apart
  migration run         Run the pending migrations
  migration revert      Undo the last migration
      --drop-tables     Even the first, though its tables have rows
      --folder PATH     For all of these. The default is `migrations`, beside Cargo.toml
  openapi               Print the OpenAPI document";

/// What the commands work on.
pub struct Project<'a> {
    pub database: &'a Database,
    /// Those in that database.
    pub resources: Vec<&'static Description>,
    pub embedded: &'a Migrations,
    /// The library's own tables that the builder's settings need.
    pub layer_tables: Vec<&'static Description>,
}

fn misused(why: impl std::fmt::Display) -> SetupError {
    SetupError::new(format!("{why}\n\n{USAGE}"))
}

fn bullets(lines: &[String]) -> String {
    lines.iter().map(|line| format!("\n- {line}")).collect()
}

/// A struct over a view or a `table!`, or with a default that only the database knows, is for a table that the user keeps.
fn is_ours(description: &Description) -> bool {
    matches!(description.table, TableName::Own(_) | TableName::OwnIn(..))
        && !description.fields.iter().any(|field| matches!(field.default, DefaultValue::Database))
}

impl Project<'_> {
    /// `arguments` follow the word `migration`. Returns what to print.
    pub fn run(&self, arguments: &[String]) -> Result<String, SetupError> {
        let root = std::env::var_os("CARGO_MANIFEST_DIR").map(PathBuf::from).unwrap_or_default();
        let (mut folder, mut answers, mut is_empty, mut words) = (None, Answers::default(), false, Vec::new());
        let (mut rest, mut drops_tables) = (arguments.iter().map(String::as_str), false);
        while let Some(word) = rest.next() {
            let mut value = || rest.next().ok_or_else(|| misused(format!("`{word}` needs a value")));
            let pair = |value: &str| {
                value
                    .split_once('=')
                    .map(|(place, value)| (place.to_owned(), value.to_owned()))
                    .ok_or_else(|| misused(format!("`{word} {value}` has no `=`")))
            };
            match word {
                "--folder" => folder = Some(PathBuf::from(value()?)),
                "--allow" => _ = answers.allowed.insert(value()?.to_owned()),
                "--rename" => answers.renames.extend([pair(value()?)?]),
                "--fill" => answers.fills.extend([pair(value()?)?]),
                "--empty" => is_empty = true,
                "--drop-tables" => drops_tables = true,
                "--help" | "-h" => return Ok(USAGE.to_owned()),
                _ if word.starts_with('-') => return Err(misused(format!("unknown option `{word}`"))),
                _ => words.push(word),
            }
        }
        let has_answers = !(answers.allowed.is_empty() && answers.renames.is_empty() && answers.fills.is_empty());
        let (from_files, folder) =
            (folder.is_some() || self.embedded.is_empty(), Folder(folder.unwrap_or_else(|| root.join("migrations"))));
        let files =
            || from_files.then(|| Migrations::in_folder(&folder.of(self.database.pool().dialect()))).transpose();
        match *words {
            ["new", name] if !(is_empty && has_answers) => self.write(&folder, name, answers, is_empty),
            [_, ..] if has_answers || is_empty => {
                Err(misused("those options are for `migration new NAME`, and `--empty` goes with no other"))
            }
            ["check"] => self.check(&folder),
            ["run"] => Ok(match run_pending(self.database, files()?.as_ref().unwrap_or(self.embedded))? {
                names if names.is_empty() && from_files => "No migration was pending.".to_owned(),
                names if names.is_empty() => {
                    "No migration was pending. To run one that is newer than this program, build it again.".to_owned()
                }
                names => format!("Ran:{}", bullets(&names)),
            }),
            ["revert"] => {
                let spared: Vec<QualifiedName> =
                    self.tables().into_iter().filter(|_| !drops_tables).map(|table| table.name).collect();
                Ok(format!(
                    "Reverted {}.",
                    revert_last(self.database, files()?.as_ref().unwrap_or(self.embedded), &spared)?
                ))
            }
            _ => Err(misused(format!("unknown command `migration {}`", words.join(" ")))),
        }
    }

    fn tables(&self) -> Vec<TableSchema> {
        let references = Reference::among(&self.resources);
        let has_flag = |resource: &Description| resource.with_role(Role::Deleted).is_some();
        let needs_deletion_log = references
            .iter()
            .any(|reference| reference.cascades_softly() && (has_flag(reference.child) || has_flag(reference.parent)));
        let all = self
            .resources
            .iter()
            .copied()
            .filter(|resource| is_ours(resource))
            .chain(needs_deletion_log.then_some(&DELETION_LOG))
            .chain(self.layer_tables.iter().copied());
        let mut tables: Vec<_> = all.map(|description| TableSchema::of(description, &references)).collect();

        // Two structs may show one table. The wider says what it is.
        tables.sort_by(|one, other| {
            (&one.name.table, &one.name.schema, other.columns.len()).cmp(&(
                &other.name.table,
                &other.name.schema,
                one.columns.len(),
            ))
        });
        tables.dedup_by(|one, other| one.name == other.name);
        tables
    }

    /// The snapshot's tables, less those that the user has since taken over, and the structs'.
    fn both_schemas(&self, snapshot: &Snapshot) -> (Vec<TableSchema>, Vec<TableSchema>) {
        let (mut old, mut tables) = (snapshot.tables.clone(), self.tables());
        for table in &mut tables {
            table.keep_unused_counter(&old);
            table.keep_without_optional_indexes(&old);
        }
        old.iter_mut().for_each(|table| table.assume_index_ends(&tables));
        old.retain(|table| self.taken_over(table).is_none());
        (old, tables)
    }

    /// The struct that now leaves this table to the user.
    fn taken_over(&self, table: &TableSchema) -> Option<&'static Description> {
        let mut structs = self.resources.iter().copied().filter(|resource| QualifiedName::of(resource) == table.name);
        structs.clone().all(|resource| !is_ours(resource)).then(|| structs.next())?
    }

    /// A notice of the tables that leave the migrations. One that leaves by a side effect needs the user's word.
    fn handovers(&self, snapshot: &Snapshot, is_agreed: bool) -> Result<String, SetupError> {
        let mut notice = String::new();
        for (table, description) in
            snapshot.tables.iter().filter_map(|table| Some((&table.name.table, self.taken_over(table)?)))
        {
            if matches!(description.table, TableName::Own(_) | TableName::OwnIn(..))
                && snapshot.checks_handovers
                && !is_agreed
            {
                return Err(SetupError::new(format!(
                    "`{}` has a field with `default(database)`, so migrations would no longer follow `{table}`. To keep that \
                     table yourself, run `migration new NAME --empty` and write its DEFAULT there. Otherwise use `default = …`.",
                    description.name
                )));
            }
            notice +=
                &format!("\nThe table `{table}` is left to you: migrations do not follow `{}`.", description.name);
        }
        Ok(notice)
    }

    fn write(&self, folder: &Folder, name: &str, mut answers: Answers, is_empty: bool) -> Result<String, SetupError> {
        if name.is_empty() || !name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-') {
            return Err(SetupError::new("a migration's name is letters, digits, `_` and `-`, as in `add_subtitle`"));
        }
        let mut snapshot = folder.snapshot()?;
        let (mut notice, (old, tables)) = (self.handovers(&snapshot, is_empty)?, self.both_schemas(&snapshot));
        snapshot.tables.clone_from(&tables);
        for (resource, field) in
            self.resources.iter().flat_map(|resource| resource.fields.iter().map(move |field| (resource, field)))
        {
            let place = format!("{}.{}", QualifiedName::of(resource).table, field.column);
            if let Some(Err(why)) =
                answers.fills.get(&place).and_then(|fill| field.parse(fill).ok()).map(|fill| field.check_rules(&fill))
            {
                return Err(SetupError::new(format!(
                    "nothing was written, since the value for `{place}` {}",
                    why.message()
                )));
            }
            let now = chrono::Utc::now();
            let offered = match (field.role, field.kind) {
                (Role::CreatedAt | Role::UpdatedAt, Kind::DateTime) => Some(Value::DateTime(now.naive_utc())),
                (Role::CreatedAt | Role::UpdatedAt, _) => Some(Value::Instant(now)),
                (Role::Version, Kind::Uuid) => Some(Value::Uuid(uuid::Uuid::now_v7())),
                // An expression gives each row its own value, which one fill cannot.
                _ => field.fixed_default(),
            };
            answers.offered.extend(offered.map(|value| (place, field.format(&value))));
        }
        let plan = MigrationPlan::between(&old, &tables, &answers);
        let (steps, mut questions) = (plan.steps(), plan.questions(&answers));
        notice.extend(self.resources.iter().flat_map(|resource| notices_for_history(resource, &self.resources, &plan)));
        // The URL does not tell MySQL from MariaDB, which holds more.
        let backend = self.database.pool().dialect().roomiest();
        questions.extend(
            capacity_faults(backend, &plan)
                .iter()
                .map(|(fault, advice)| format!("On {}, {fault}; {advice}.", backend.facts().feature)),
        );
        for dialect in folder.backends() {
            for (fault, advice) in capacity_faults(dialect, &plan) {
                notice += &format!("\nOn {} it will refuse to run, since {fault}; {advice}.", dialect.facts().feature);
            }
        }
        if !is_empty && !questions.is_empty() {
            return Err(SetupError::new(format!("nothing was written, since:{}", bullets(&questions))));
        }
        if !is_empty && steps.is_empty() {
            return Ok(format!("The migrations already lead to the structs' schema, so nothing was written.{notice}"));
        }
        let comment: String =
            steps.iter().map(|step| format!("-- {}\n", step.replace(char::is_control, " "))).collect();
        let name = folder.add(snapshot, name, |dialect| match is_empty {
            // Diesel would record a file of comments as run, but refuses an empty one.
            true => vec![("up.sql", String::new()), ("down.sql", String::new())],
            false => {
                let metadata = dialect.changes().metadata().map(|text| ("metadata.toml", text.to_owned()));
                [
                    ("up.sql", format!("{comment}\n{}", script(dialect, &plan))),
                    ("down.sql", script(dialect, &plan.reversed())),
                ]
                .into_iter()
                .chain(metadata)
                .collect()
            }
        })?;
        let backends: Vec<_> = folder.backends().into_iter().map(|dialect| dialect.facts().feature).collect();
        let purpose = if is_empty { "Fill in its files. The snapshot takes it to" } else { "It will" };
        let backends = if let [only] = backends[..] { only.to_owned() } else { format!("{{{}}}", backends.join(",")) };
        Ok(format!("Wrote {}/{backends}/{name}. {purpose}:{}{notice}", folder.0.display(), bullets(&steps)))
    }

    fn check(&self, folder: &Folder) -> Result<String, SetupError> {
        let snapshot = folder.snapshot()?;
        let (notice, (old, tables)) = (self.handovers(&snapshot, false)?, self.both_schemas(&snapshot));
        let steps = MigrationPlan::between(&old, &tables, &Answers::default()).steps();
        if !steps.is_empty() {
            return Err(SetupError::new(format!(
                "the structs have changed. Run `migration new NAME` to:{}",
                bullets(&steps)
            )));
        }
        let files = folder.backends().into_iter().flat_map(|dialect| {
            snapshot.migrations.iter().map(move |name| folder.of(dialect).join(name).join("up.sql"))
        });
        let lacking: Vec<_> = files
            .filter(|path| !path.metadata().is_ok_and(|file| file.len() > 0))
            .map(|path| path.display().to_string())
            .collect();
        match lacking.is_empty() {
            true => Ok(format!("The migrations lead to the structs' schema.{notice}")),
            false => Err(SetupError::new(format!(
                "these are missing or empty:{}\nTo take a migration back, restore schema.json from version control too.",
                bullets(&lacking)
            ))),
        }
    }
}

/// What a struct must say for its history to follow the plan's renames. Entries name tables and columns, and are never rewritten.
fn notices_for_history(resource: &Description, all: &[&Description], plan: &MigrationPlan<'_>) -> Vec<String> {
    let table = plan.surviving.iter().find(|table| table.new.name == QualifiedName::of(resource));
    let holds_it = |owner: &&Description| {
        let mut inline = owner.relations().filter(|(_, member, _)| member.inline.is_some() && owner.history.is_some());
        inline.any(|(.., relation)| relation.hops(owner).1.is_none() && (relation.target)() == resource)
    };
    let Some(table) = table.filter(|_| resource.history.is_some() || all.iter().any(holds_it)) else {
        return Vec::new();
    };
    let renamed = resource.history.map_or(&[][..], |declared| declared.renamed);
    let QualifiedName { schema, table: old_name } = &table.old.name;
    let old_name = schema.as_ref().map_or_else(|| old_name.clone(), |schema| format!("{schema}.{old_name}"));
    let of_table = (table.old.name != table.new.name
        && resource.history.is_some_and(|declared| declared.name.is_none()))
    .then(|| format!("`history(name = {old_name:?})`, or its history starts again"));
    let of_columns = table.columns.iter().filter_map(|column| {
        let old = &column.old.filter(|old| old.name != column.new.name)?.name;
        let field = resource.fields.iter().find(|field| field.column == column.new.name)?;
        (!renamed.contains(&(field.name, old)))
            .then(|| format!("`history(renamed({} = {old:?}))`, or the history loses its old values", field.name))
    });
    of_table.into_iter().chain(of_columns).map(|advice| format!("\nGive `{}` {advice}.", resource.name)).collect()
}
