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
pub(super) const BY: usize = 8;
pub(super) const ACTION: usize = 9;
pub(super) const OLD: usize = 11;
pub(super) const NEW: usize = 12;

const FORMAT: i64 = 1;
/// The position of an entry that has yet to get one.
pub(super) const UNNUMBERED: Value = Value::Int(0);
/// In the old values, the member that lists the columns which changed but are not recorded.
const UNRECORDED: &str = "*";
/// There too, the member that tells of the row's children.
pub(super) const CHILDREN: &str = "+";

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
            // It never was there for anybody to see.
            [None, Some(true)] => Self::Delete,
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
        Self::those(Self::is_erasure)
    }

    /// The entries of the kinds that are `wanted`.
    pub(super) fn those(wanted: impl Fn(Self) -> bool) -> Filter {
        let names = KINDS.iter().filter(|(kind, _)| wanted(*kind)).map(|&(_, name)| Value::Text(name.to_owned()));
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
    pub children: Option<Box<RawValue>>,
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
    /// As JSON.
    pub children: Option<String>,
}

impl NewEntry<'_> {
    pub(super) fn erasure(kind: EntryKind, scope: Value, key: Vec<Value>) -> Self {
        Self { kind, scope, key, old: None, new: None, children: None }
    }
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
pub(super) fn object(description: &Description, row: &Record, other: Option<&Record>) -> Result<String, Error> {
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
}

pub(super) fn key_text(description: &Description, key: &[Value]) -> Result<String, Error> {
    let parts = description.key.iter().zip(key).map(|(&field, value)| description.fields[field].on_the_wire(value));
    json_text(|out| out.collect_seq(parts))
}

/// The old values, with the member for the children.
fn with_children(old: Option<String>, children: Option<String>) -> Option<String> {
    let Some(children) = children else { return old };
    let members = old.as_deref().map_or("", |object| &object[1..object.len() - 1]);
    Some(format!(r#"{{{members}{}"{CHILDREN}":{children}}}"#, if members.is_empty() { "" } else { "," }))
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
        let old = entry.old.map(|old| object(description, old, entry.new)).transpose()?;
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
            Value::Text(key_text(description, &entry.key)?),
            with_children(old, entry.children).map_or(Value::Null, Value::Text),
            entry.new.map_or(Ok(Value::Null), |new| object(description, new, None).map(Value::Text))?,
        ])
    }

    pub(super) fn decode(description: &Description, stored: &Record) -> Result<Entry, Error> {
        Self::try_decode(description, stored).ok_or_else(|| {
            Error::internal(format!(
                "the entry {} of `resource_history` is damaged, or from a later release",
                stored[ID]
            ))
        })
    }

    fn try_decode(description: &Description, stored: &Record) -> Option<Entry> {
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
        let key = read_key(description, serde_json::from_str(key).ok()?)?;
        let [old, new] = [old, new].map(|side| match side {
            Value::Text(object) => serde_json::from_str::<&RawValue>(object).ok().map(Some),
            _ => Some(None),
        });
        let (old, new, mut children) = (old?, new?, None);
        let (before, after, changed) = read_sides(description, &key, (old, new))?;
        if let Some(old) = old.filter(|_| description.derived.iter().any(|member| member.inline.is_some())) {
            json::each_member(old, |name, json| children = children.take().or((name == CHILDREN).then_some(json)))?;
        }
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
            new: new.map(|_| after),
            changed,
            children: children.map(RawValue::to_owned),
        })
    }
}

pub(super) fn read_key(description: &Description, key: &RawValue) -> Option<Vec<Value>> {
    let parts = json::items(key)?;
    let part = |(at, &field): (usize, &usize)| {
        parts.get(at).map_or(Value::Null, |json| value(&description.fields[field], json))
    };
    Some(description.key.iter().enumerate().map(part).collect())
}

/// The row before and after, and the fields that changed.
pub(super) fn read_sides(
    description: &Description,
    key: &[Value],
    (old, new): (Option<&RawValue>, Option<&RawValue>),
) -> Option<(Slots, Slots, Vec<usize>)> {
    let mut after = vec![None; description.fields.len()];
    description.key.iter().zip(key).for_each(|(&field, value)| after[field] = Some(value.clone()));
    read_into(description, &mut after, new)?;
    let mut before = after.clone();
    let changed = read_into(description, &mut before, old)?;
    Some((before, after, changed))
}

/// Gives the fields that `object` names. A column that no field has now is passed over, since its rules are not known.
fn read_into(description: &Description, slots: &mut Slots, object: Option<&RawValue>) -> Option<Vec<usize>> {
    let Some(object) = object else { return Some(Vec::new()) };
    let field_of = |column: &str| {
        let renamed =
            description.history.iter().flat_map(|declared| declared.renamed).find(|renamed| renamed.1 == column);
        description
            .fields
            .iter()
            .position(|field| renamed.map_or(field.column == column, |renamed| renamed.0 == field.name))
    };
    let mut named = Vec::new();
    json::each_member(object, |name, json| {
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
