//! An entry of the log, to and from its stored form. `docs/reference/history.md` describes that form, which must stay readable.

use std::borrow::Cow;

use chrono::{DateTime, Utc};
use resource_core::error::Error;
use resource_core::model::{Description, Field, Filter, Record, Slots};
use resource_core::value::{Value, json, text, wire};
use serde::Serializer;
use serde_json::value::RawValue;

use super::History;
use crate::pipeline::Operation;

pub(super) const ID: usize = 0;
pub(super) const RESOURCE: usize = 1;
pub(super) const POSITION: usize = 2;
pub(super) const ROW: usize = 3;
pub(super) const SCOPE: usize = 4;
const KIND: usize = 6;
pub(super) const AT: usize = 7;
pub(super) const NEW: usize = 12;

const FORMAT: i64 = 1;
/// The position of an entry that has yet to get one.
pub(super) const UNNUMBERED: Value = Value::Int(0);
/// In the old values, the member that lists the columns which changed but are not recorded.
const UNRECORDED: &str = "*";

/// What happened to the row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum EntryKind {
    Create,
    Update,
    Delete,
    Restore,
    /// These two happen to a row that is soft-deleted.
    UpdateDeleted,
    Purge,
    /// These two take the place of a history that was erased, so that the feed still tells of the row.
    Erase,
    EraseDeleted,
}

const KINDS: [(EntryKind, &str); 8] = [
    (EntryKind::Create, "create"),
    (EntryKind::Update, "update"),
    (EntryKind::Delete, "delete"),
    (EntryKind::Restore, "restore"),
    (EntryKind::UpdateDeleted, "update_deleted"),
    (EntryKind::Purge, "purge"),
    (EntryKind::Erase, "erase"),
    (EntryKind::EraseDeleted, "erase_deleted"),
];

impl EntryKind {
    pub(super) fn of(description: &Description, old: Option<&Record>, new: Option<&Record>) -> Self {
        match [old, new].map(|row| row.map(|row| description.is_deleted(row))) {
            [None, _] => Self::Create,
            [Some(false), Some(false)] => Self::Update,
            [Some(false), _] => Self::Delete,
            [Some(true), Some(false)] => Self::Restore,
            [Some(true), Some(true)] => Self::UpdateDeleted,
            [Some(true), None] => Self::Purge,
        }
    }

    pub(super) fn operation(self) -> Operation {
        match self {
            Self::Create => Operation::Create,
            Self::Update | Self::UpdateDeleted | Self::Erase => Operation::Update,
            Self::Delete | Self::Purge | Self::EraseDeleted => Operation::Delete,
            Self::Restore => Operation::Restore,
        }
    }

    pub(super) fn is_erasure(self) -> bool {
        matches!(self, Self::Erase | Self::EraseDeleted)
    }

    pub(super) fn erasures() -> Filter {
        let names = KINDS.iter().filter(|(kind, _)| kind.is_erasure()).map(|&(_, name)| Value::Text(name.to_owned()));
        Filter::In(KIND, names.collect())
    }

    pub(super) fn was_live(self) -> bool {
        matches!(self, Self::Update | Self::Delete) || self.is_erasure()
    }

    pub(super) fn is_live(self) -> bool {
        matches!(self, Self::Create | Self::Update | Self::Restore | Self::Erase)
    }
}

/// One change to one row.
pub(super) struct Entry {
    pub id: i64,
    pub position: i64,
    pub kind: EntryKind,
    pub at: DateTime<Utc>,
    pub by: Option<String>,
    pub action: Option<String>,
    pub scope: Value,
    pub key: Vec<Value>,
    /// The row before and after, where there was one. A slot is empty if its field was not recorded.
    pub old: Option<Slots>,
    pub new: Option<Slots>,
    /// The fields that changed, recorded or not.
    pub changed: Vec<usize>,
}

/// What the entries of one step share.
pub(super) struct Occasion<'a> {
    pub at: DateTime<Utc>,
    pub by: Option<&'a str>,
    pub action: Option<&'a str>,
}

/// A change that is yet to be stored.
pub(super) struct NewEntry<'a> {
    pub kind: EntryKind,
    pub scope: Value,
    pub key: Vec<Value>,
    pub old: Option<&'a Record>,
    pub new: Option<&'a Record>,
}

fn is_recorded(field: &Field) -> bool {
    field.is_readable() || field.is_key()
}

fn json_text(
    write: impl FnOnce(&mut serde_json::Serializer<&mut Vec<u8>>) -> serde_json::Result<()>,
) -> Result<String, Error> {
    let mut bytes = Vec::new();
    write(&mut serde_json::Serializer::new(&mut bytes)).map_err(Error::internal)?;
    String::from_utf8(bytes).map_err(Error::internal)
}

/// JSON has no form for these, so they are kept as texts.
fn portable(value: &Value) -> Cow<'_, Value> {
    match value {
        Value::Unfit(stored) => Cow::Owned(Value::Text(stored.to_string())),
        Value::F64(number) if !number.is_finite() => Cow::Owned(Value::Text(number.to_string())),
        Value::F32(number) if !number.is_finite() => Cow::Owned(Value::Text(number.to_string())),
        _ => Cow::Borrowed(value),
    }
}

/// The fields of `row`, or only those that differ in `other`.
fn object(description: &Description, row: &Record, other: Option<&Record>) -> Result<Value, Error> {
    let differs = |at: &usize| other.is_none_or(|other| !other[*at].is_same(&row[*at]));
    let each = || (0..description.fields.len()).filter(differs).map(|at| (&description.fields[at], &row[at]));
    let unrecorded = each().filter(|(field, _)| other.is_some() && !is_recorded(field));
    let unrecorded: Vec<_> = unrecorded.map(|(field, _)| Value::Text(field.column.to_owned())).collect();
    let recorded =
        each().filter(|(field, _)| is_recorded(field)).map(|(field, value)| (field.column, field, portable(value)));
    let list =
        (!unrecorded.is_empty()).then(|| (UNRECORDED, &description.fields[0], Cow::Owned(Value::List(unrecorded))));
    let members: Vec<_> = recorded.chain(list).collect();
    json_text(|out| out.collect_map(members.iter().map(|(name, field, value)| (name, field.on_the_wire(value)))))
        .map(Value::Text)
}

/// A value from before a change of type is converted if it can be, and is otherwise carried as its text.
fn value(field: &Field, json: &RawValue) -> Value {
    wire::parse(field.kind, true, json).unwrap_or_else(|_| {
        let written = serde_json::from_str(json.get()).unwrap_or_else(|_| json.get().to_owned());
        text::parse(field.kind, &written).unwrap_or_else(|_| Value::Unfit(Box::new(Value::Text(written))))
    })
}

impl History {
    pub(super) fn encode(
        &self,
        description: &Description,
        entry: NewEntry<'_>,
        occasion: &Occasion<'_>,
    ) -> Result<Record, Error> {
        let text = |text: Option<&str>| text.map_or(Value::Null, |text| Value::Text(text.to_owned()));
        let key =
            description.key.iter().zip(&entry.key).map(|(&field, value)| description.fields[field].on_the_wire(value));
        Ok(vec![
            Value::Null,
            Value::Text(self.name.clone()),
            UNNUMBERED,
            self.row_name(&entry.key),
            entry.scope,
            Value::Int(FORMAT),
            text(KINDS.iter().find(|named| named.0 == entry.kind).map(|named| named.1)),
            Value::Int(occasion.at.timestamp_micros()),
            text(occasion.by),
            text(occasion.action),
            Value::Text(json_text(|out| out.collect_seq(key))?),
            entry.old.map_or(Ok(Value::Null), |old| object(description, old, entry.new))?,
            entry.new.map_or(Ok(Value::Null), |new| object(description, new, None))?,
        ])
    }

    pub(super) fn decode(&self, description: &Description, stored: &Record) -> Result<Entry, Error> {
        self.try_decode(description, stored).ok_or_else(|| {
            Error::internal(format!(
                "the entry {} of `resource_history` is damaged, or from a later release",
                stored[ID]
            ))
        })
    }

    fn try_decode(&self, description: &Description, stored: &Record) -> Option<Entry> {
        let [
            Value::Int(id),
            _,
            Value::Int(position),
            _,
            scope,
            Value::Int(FORMAT),
            Value::Text(kind),
            Value::Int(at),
            by,
            action,
            Value::Text(key),
            old,
            new,
        ] = &stored[..]
        else {
            return None;
        };
        let kind = KINDS.iter().find(|named| named.1 == kind)?.0;
        let parts = json::items(serde_json::from_str(key).ok()?)?;
        let key_part = |(at, &field): (usize, &usize)| {
            parts.get(at).map_or(Value::Null, |json| value(&description.fields[field], json))
        };
        let key: Vec<_> = description.key.iter().enumerate().map(key_part).collect();
        let mut blank = vec![None; description.fields.len()];
        description.key.iter().zip(&key).for_each(|(&field, value)| blank[field] = Some(value.clone()));

        let (mut after, mut changed) = (blank, Vec::new());
        self.read_into(description, &mut after, new)?;
        let mut before = after.clone();
        changed.extend(self.read_into(description, &mut before, old)?);
        let text = |value: &Value| (!value.is_null()).then(|| value.to_string());
        Some(Entry {
            id: *id,
            position: *position,
            kind,
            at: DateTime::from_timestamp_micros(*at)?,
            by: text(by),
            action: text(action),
            scope: scope.clone(),
            key,
            old: (kind != EntryKind::Create).then_some(before),
            new: (!new.is_null()).then_some(after),
            changed,
        })
    }

    /// Gives the fields that `object` names. A column that no field has now is passed over, since its rules are not known.
    fn read_into(&self, description: &Description, slots: &mut Slots, object: &Value) -> Option<Vec<usize>> {
        let Value::Text(object) = object else { return Some(Vec::new()) };
        let field_of = |column: &str| {
            let renamed = self.declared.renamed.iter().find(|renamed| renamed.1 == column);
            description
                .fields
                .iter()
                .position(|field| renamed.map_or(field.column == column, |renamed| renamed.0 == field.name))
        };
        let mut named = Vec::new();
        json::each_member(serde_json::from_str(object).ok()?, |name, json| {
            if name == UNRECORDED {
                let columns: Vec<String> = serde_json::from_str(json.get()).unwrap_or_default();
                named.extend(columns.iter().filter_map(|column| field_of(column)));
            } else if let Some(field) = field_of(&name) {
                slots[field] = Some(value(&description.fields[field], json));
                named.push(field);
            }
        })?;
        Some(named)
    }
}
