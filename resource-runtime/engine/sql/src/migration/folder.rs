//! The migrations folder: the snapshot, and a folder of Diesel migrations for each backend.

use std::path::{Path, PathBuf};
use std::{fs, io};

use chrono::{NaiveDateTime, TimeDelta, Utc};
use resource_core::error::SetupError;
use serde::{Deserialize, Serialize};

use crate::database::Dialect;
use crate::schema::TableSchema;

const FORMAT: u64 = 1;
const SNAPSHOT: &str = "schema.json";
const STAMP: &str = "%Y-%m-%d-%H%M%S";

/// The schema that the migrations so far lead to.
#[derive(Serialize, Deserialize)]
pub(super) struct Snapshot {
    format: u64,
    pub migrations: Vec<String>,
    pub tables: Vec<TableSchema>,
    /// False in one from a release that let a table leave the migrations unannounced, which may have happened since.
    #[serde(default)]
    pub checks_handovers: bool,
}

/// The path of the migrations folder.
pub(super) struct Folder(pub PathBuf);

fn failed(path: &Path) -> impl Fn(io::Error) -> SetupError {
    move |error| SetupError::new(format!("{}: {error}", path.display()))
}

impl Folder {
    pub(super) fn of(&self, dialect: Dialect) -> PathBuf {
        self.0.join(dialect.facts().feature)
    }

    /// Those that have a folder; at first, all.
    pub(super) fn backends(&self) -> Vec<Dialect> {
        let present: Vec<_> = Dialect::MIGRATED.into_iter().filter(|&dialect| self.of(dialect).is_dir()).collect();
        if present.is_empty() { Dialect::MIGRATED.into() } else { present }
    }

    pub(super) fn snapshot(&self) -> Result<Snapshot, SetupError> {
        let path = self.0.join(SNAPSHOT);
        let text = match fs::read_to_string(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => {
                let has_migrations = self
                    .backends()
                    .into_iter()
                    .any(|dialect| fs::read_dir(self.of(dialect)).is_ok_and(|mut all| all.next().is_some()));
                return match has_migrations {
                    true => Err(SetupError::new(format!(
                        "{} is missing, though there are migrations beside it: restore it from version control",
                        path.display()
                    ))),
                    false => Ok(Snapshot {
                        format: FORMAT,
                        migrations: Vec::new(),
                        tables: Vec::new(),
                        checks_handovers: true,
                    }),
                };
            }
            text => text.map_err(failed(&path))?,
        };
        let unreadable =
            |why: &dyn std::fmt::Display| SetupError::new(format!("cannot read {}: {why}", path.display()));
        let json: serde_json::Value =
            serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|error| unreadable(&error))?;
        if json["format"].as_u64() > Some(FORMAT) {
            return Err(unreadable(&"a newer version of resource-runtime wrote it"));
        }
        let snapshot: Snapshot = serde_json::from_value(json).map_err(|error| unreadable(&error))?;
        match snapshot.tables.iter().find(|table| !table.is_sound()) {
            Some(table) => Err(unreadable(&format!("the table `{}` contradicts itself", table.name.table))),
            None => Ok(snapshot),
        }
    }

    /// Writes each backend's files, and last of all the snapshot. If any fails, none is left. Returns the migration's name.
    pub(super) fn add(
        &self,
        mut snapshot: Snapshot,
        name: &str,
        files: impl Fn(Dialect) -> Vec<(&'static str, String)>,
    ) -> Result<String, SetupError> {
        // Diesel orders migrations by this, so it must grow even if two are made in one second.
        let last = snapshot.migrations.last().and_then(|last| NaiveDateTime::parse_and_remainder(last, STAMP).ok());
        let now =
            last.map_or(Utc::now().naive_utc(), |(last, _)| Utc::now().naive_utc().max(last + TimeDelta::seconds(1)));
        let name = format!("{}_{name}", now.format(STAMP));
        snapshot.migrations.push(name.clone());
        snapshot.checks_handovers = true;
        let folders: Vec<_> =
            self.backends().into_iter().map(|dialect| (dialect, self.of(dialect).join(&name))).collect();
        let write = || {
            for (dialect, folder) in &folders {
                fs::create_dir_all(folder)?;
                files(*dialect).into_iter().try_for_each(|(file, text)| fs::write(folder.join(file), text))?;
            }
            let draft = self.0.join(format!("{SNAPSHOT}.new"));
            fs::write(&draft, serde_json::to_string_pretty(&snapshot)? + "\n")?;
            fs::rename(draft, self.0.join(SNAPSHOT))
        };
        write().map(|()| name).map_err(|error| {
            folders.iter().for_each(|(_, folder)| drop(fs::remove_dir_all(folder)));
            failed(&self.0)(error)
        })
    }
}
