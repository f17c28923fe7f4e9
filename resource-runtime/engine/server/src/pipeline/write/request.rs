//! What a write asks for, and what it gives back.

use std::sync::Arc;

use resource_core::error::Error;
use resource_core::model::child_changes::ChildChange;
use resource_core::model::input::{InputRow, Mode};
use resource_core::model::{Description, Field, Hop, Record, Role, Slots, Verb, Visibility};
use resource_core::value::Value;

use super::Preconditions;
use super::store::Stamping;
use crate::pipeline::{JsonWriter, Loaded, Operation, Projection, RegisteredResource};

/// One kind of change to any number of rows of one resource: all or nothing.
#[derive(Clone)]
pub(crate) struct Write {
    pub kind: WriteKind,
    pub items: Vec<Item>,

    /// The row in the request's path, if the write is of its child.
    pub(super) below: Option<(&'static Description, Vec<Value>)>,
}

/// What a write does to its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum WriteKind {
    Create,
    Update(Mode),
    /// Matches rows on these fields, which are unique.
    Upsert(&'static [usize]),
    Delete,
    Restore,
}

/// One row of a write.
#[derive(Clone)]
pub(crate) struct Item {
    /// An existing row's key, and the version that the body names, are among these.
    pub given: InputRow,
    pub preconditions: Preconditions,
    /// The row that the change was worked out from, which must not have changed since.
    pub(super) based_on: Option<Record>,
    /// Where the item is in the request's body, as a JSON Pointer.
    pub pointer: String,
    /// The foreign key that the row's place in the request sets, rather than its body.
    pub(super) parent_fields: &'static [usize],
    pub(super) children: Vec<Arc<Nested>>,
    /// Values given for fields that the caller may not change, which must be the row's own.
    pub(crate) unchanged: Vec<(usize, Value)>,
    /// Fields that a replace keeps if they are not given, since the caller cannot read or cannot write them.
    pub(super) preserved: Vec<usize>,
    /// References of a new row that are written last, since they close a circle.
    pub(crate) postponed: Vec<usize>,
    pub(super) stamping: Stamping,
    /// An action's own rule has been checked, in place of the rules for updates and for fields.
    pub(super) is_of_action: bool,
    /// A new row gets the key that is given, though keys are generated.
    pub keeps_key: bool,
}

/// The rows that a body holds under one relation.
#[derive(Clone)]
pub(super) struct Nested {
    pub member: &'static Field,
    pub hop: Hop,
    pub registered: Arc<RegisteredResource>,
    pub write: Write,
    /// They are only some of the relation's rows, and this is done to them.
    pub change: Option<ChildChange>,
}

/// What a write did.
#[derive(Default)]
pub(crate) struct Written {
    /// In the order of the items.
    pub records: Vec<Record>,
    pub created: usize,
    /// The row whose version stands for theirs, if the request was for one of its children.
    pub parent: Option<(&'static Description, Record)>,
    /// If they were made before the commit.
    pub views: Option<Vec<Slots>>,
    /// How many rows met the condition, if it had one.
    pub matched: u64,
    /// What an action that belongs to no row has returned.
    pub output: Slots,
}

impl WriteKind {
    pub(crate) fn mode(self) -> Mode {
        match self {
            Self::Create => Mode::Create,
            Self::Update(mode) => mode,
            Self::Upsert(_) => Mode::Upsert,
            Self::Delete | Self::Restore => Mode::Patch,
        }
    }

    pub(crate) fn verbs(self) -> &'static [Verb] {
        match self {
            Self::Create => &[Verb::Create],
            Self::Update(_) => &[Verb::Update],
            Self::Upsert(_) => &[Verb::Create, Verb::Update],
            Self::Delete => &[Verb::Delete],
            Self::Restore => &[Verb::Restore],
        }
    }

    pub(super) fn operation(self) -> Operation {
        match self {
            Self::Create => Operation::Create,
            Self::Update(_) => Operation::Update,
            Self::Upsert(_) => Operation::Upsert,
            Self::Delete => Operation::Delete,
            Self::Restore => Operation::Restore,
        }
    }

    /// The fields by which items find their stored rows.
    pub(super) fn matched_on(self, description: &Description) -> &'static [usize] {
        match self {
            Self::Create => &[],
            Self::Upsert(on) => on,
            _ => description.key,
        }
    }
}

impl Write {
    pub(crate) fn one(kind: WriteKind, item: Item) -> Self {
        Self::of(kind, vec![item])
    }

    pub(crate) fn of(kind: WriteKind, items: Vec<Item>) -> Self {
        Self { kind, items, below: None }
    }

    /// The link to the row with `key`. `hops` lead to the link, and on from it.
    pub(crate) fn link((hop, far): (Hop, Hop), key: Value) -> Self {
        let mut link = Item::empty(hop.to);
        link.given.slots[far.from[0]] = Some(key);
        Self::one(WriteKind::Create, link)
    }

    pub(crate) fn below(self, parent: &'static Description, key: Vec<Value>) -> Self {
        Self { below: Some((parent, key)), ..self }
    }

    /// Items that stand in an array, so that an error's pointer starts with the index.
    pub(crate) fn many(kind: WriteKind, items: impl IntoIterator<Item = Item>) -> Self {
        let items = items.into_iter().enumerate().map(|(index, item)| Item { pointer: format!("/{index}"), ..item });
        Self::of(kind, items.collect())
    }
}

impl Item {
    pub(crate) fn new(given: InputRow) -> Self {
        Self {
            given,
            preconditions: Preconditions::default(),
            based_on: None,
            pointer: String::new(),
            parent_fields: &[],
            children: Vec::new(),
            unchanged: Vec::new(),
            preserved: Vec::new(),
            postponed: Vec::new(),
            stamping: Stamping::IfChanged,
            is_of_action: false,
            keeps_key: false,
        }
    }

    pub(crate) fn empty(description: &Description) -> Self {
        Self::new(InputRow::new(vec![None; description.fields.len()]))
    }

    /// For a row that the request did not name, at any version.
    pub(super) fn by_key(description: &Description, key: Vec<Value>) -> Self {
        Self::empty(description).with_key(description, key).with_preconditions(Preconditions::ANY)
    }

    /// For the changes that a user's code has made to a whole row.
    pub(crate) fn of_changes(description: &Description, old: &Record, new: Record) -> Self {
        let mut item = Self::empty(description);
        for (index, (field, new)) in
            description.fields.iter().zip(new).enumerate().filter(|(index, (_, new))| !new.is_same(&old[*index]))
        {
            match field.role == Role::Data || field.is_key() {
                true => item.given.slots[index] = Some(new),
                false => item.given.fail(index, field.error("immutable", "is set by the server")),
            }
        }
        item.with_key(description, description.key_of(old))
    }

    /// Aims the item at the row with `key`. The body may repeat that key, but not give another.
    pub(crate) fn with_key(self, description: &Description, key: Vec<Value>) -> Self {
        self.with_key_fields(description, description.key, key)
    }

    /// The same for some of the key's fields.
    pub(crate) fn with_key_fields(mut self, description: &Description, fields: &[usize], values: Vec<Value>) -> Self {
        for (&index, value) in fields.iter().zip(values) {
            if self.given.slots[index].as_ref().is_some_and(|given| *given != value) {
                self.given.fail(index, description.fields[index].error("immutable", "differs from the key of the row"));
            }
            self.given.slots[index] = Some(value);
        }
        self
    }

    pub(crate) fn with_preconditions(self, preconditions: Preconditions) -> Self {
        Self { preconditions, ..self }
    }

    /// Aims the item at a row only while that has these values of its foreign key.
    pub(crate) fn under(mut self, hop: Hop, values: &[Value]) -> Self {
        self.parent_fields = hop.on;
        if let Err(error) = self.place_under(hop, values) {
            self.given.errors.push(error);
        }
        self
    }

    /// Makes an update leave these fields as they are.
    pub(crate) fn preserving(self, preserved: Vec<usize>) -> Self {
        Self { preserved, ..self }
    }

    pub(crate) fn based_on(self, row: Record) -> Self {
        Self { based_on: Some(row), ..self }
    }

    /// Whether the caller cannot read the field.
    pub(super) fn is_secret(&self, index: usize, field: &Field) -> bool {
        field.visibility == Visibility::WriteOnly || self.preserved.contains(&index)
    }

    /// A version that stood still would tell a caller who cannot read a field that the guess was right.
    pub(super) fn writes_a_secret(&self, description: &Description) -> bool {
        let mut given = self.given.slots.iter().zip(description.fields).enumerate();
        given.any(|(index, (slot, field))| slot.is_some() && self.is_secret(index, field))
    }

    /// The given values of `fields`, unless one is missing or null.
    pub(crate) fn values(&self, fields: &[usize]) -> Option<Vec<Value>> {
        fields.iter().map(|&field| self.given.slots[field].clone().filter(|value| !value.is_null())).collect()
    }
}

impl Written {
    pub(crate) fn into_one(mut self) -> Result<Record, Error> {
        self.records.pop().ok_or_else(|| Error::internal("a write returned no row"))
    }

    /// Writes the row at `position`, from its view if that was made before the commit.
    pub(crate) fn write_row(
        &self,
        writer: &mut JsonWriter<'_>,
        projection: &Projection,
        position: usize,
    ) -> Result<(), Error> {
        match (self.views.as_ref().and_then(|views| views.get(position)), self.records.get(position)) {
            (Some(view), _) => writer.view(projection, view),
            (None, Some(record)) => writer.record(projection, &Loaded::default(), record),
            (None, None) => Err(Error::internal("a write returned no row")),
        }
    }
}
