//! The fields that a caller gives for a write: read from JSON, cleaned and checked.

use serde_json::value::RawValue;

use super::child_changes::{ChildChange, changes_in};
use super::suggest::did_you_mean;
use super::{Description, Field, Link, Relation, Role, Slots, Visibility};
use crate::problem::FieldError;
use crate::value::{Kind, Value, json, wire};

/// What the given fields are for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Create,
    Replace,
    Patch,
    /// A patch whose JSON documents replace the stored ones rather than merge with them.
    Assign,
    /// A create or a replace, as the stored rows will decide.
    Upsert,
}

/// Given values, with the faults found so far, so that a client hears of all of them at once.
#[derive(Clone, Debug)]
pub struct InputRow {
    pub slots: Slots,
    pub errors: Vec<FieldError>,
    /// Each relation that the body writes, with its rows. A many-to-many's are those of its link.
    pub nested: Vec<(usize, Vec<InputRow>)>,
    /// Each relation of which the body changes some rows, and leaves the others.
    pub changes: Vec<(usize, ChildChange, Vec<InputRow>)>,
    /// A relation that the body holds rows for, and that an update passes over.
    pub passed_over: Option<usize>,
    /// It may be a view that was sent back, where a repository's is from the whole row.
    pub is_from_client: bool,
    /// A child that exists keeps the fields that are not given.
    pub is_partial: bool,
    /// The fields whose given values were masks, and have been taken out.
    pub masked: Vec<usize>,
}

/// As many as an answer lists.
const MOST_UNKNOWN_MEMBERS: usize = 1_000;

/// How much more of one body is worth reading. Past it the request is sure to be refused, so no more is kept.
pub struct Allowance {
    pub(super) rows: usize,
    unknown_members: usize,
}

impl Allowance {
    pub fn new(most_rows: usize) -> Self {
        Self { rows: most_rows.saturating_add(1), unknown_members: MOST_UNKNOWN_MEMBERS + 1 }
    }
}

impl InputRow {
    pub fn new(slots: Slots) -> Self {
        Self {
            slots,
            errors: Vec::new(),
            nested: Vec::new(),
            changes: Vec::new(),
            passed_over: None,
            is_from_client: false,
            is_partial: false,
            masked: Vec::new(),
        }
    }

    /// Reads a body. Server-set and read-only members are passed over, so that a view can be sent
    /// back; the key and the version are kept, to be compared.
    pub fn from_json(description: &Description, mode: Mode, body: &RawValue, allowance: &mut Allowance) -> Self {
        let mut given = Self { is_from_client: true, ..Self::new(vec![None; description.fields.len()]) };

        let known = || description.members().filter(|(_, field)| field.visibility != Visibility::Hidden);
        let outcome = json::each_member(body, |name, json| {
            let Some((index, field)) = known().find(|(_, field)| field.wire == name) else {
                if allowance.unknown_members == 0 && !given.errors.is_empty() {
                    return;
                }
                allowance.unknown_members = allowance.unknown_members.saturating_sub(1);
                let hint =
                    did_you_mean(&name, known().filter(|(_, field)| field.read.is_none()).map(|(_, field)| field.wire));
                given.errors.push(FieldError::new(&name, format!("is not a field{hint}")).with_code("unknown"));
                return;
            };
            let to_many = field.relation().filter(|relation| relation.is_to_many() && mode != Mode::Create);
            if let Some((relation, changes)) = to_many.and_then(|relation| Some((relation, changes_in(json)?))) {
                if mode == Mode::Upsert {
                    return given.report(field.error("read_only", "can be changed so only in a PATCH or a PUT"));
                }
                return given.read_changes(description, (index, relation), (changes, mode), allowance);
            }
            match field.relation() {
                Some(relation) if mode == Mode::Create || field.inline.is_some() => {
                    given.read_relation(description, (index, relation), (json, mode), allowance)
                }
                Some(relation)
                    if relation.is_to_many() && json::first_items(json, 1).is_some_and(|rows| !rows.is_empty()) =>
                {
                    given.passed_over = Some(index)
                }
                Some(relation)
                    if relation.leads_to_children() && json.get().starts_with('{') && !relation.is_to_many() =>
                {
                    given.passed_over = Some(index)
                }
                _ => {}
            }
            if field.is_settable() || (mode != Mode::Create && identifies(field)) {
                given.read(index, field, mode, json);
            }
        });
        if outcome.is_none() {
            given.errors = vec![FieldError::of_row("must be a JSON object").with_code("type")];
        }
        given
    }

    /// Reads what names a row: a bare key, an array for a composite one, or an object that holds
    /// the key and perhaps the version. An object's other members do not matter.
    pub fn identity_from_json(description: &Description, body: &RawValue) -> Self {
        let mut given = Self::new(vec![None; description.fields.len()]);
        let as_object = json::each_member(body, |name, json| {
            if let Some(index) = description.position_of(&name).filter(|&index| identifies(description.member(index))) {
                given.read(index, &description.fields[index], Mode::Patch, json);
            }
        });
        let parts: Vec<(usize, &RawValue)> = match json::first_items(body, description.key.len() + 1) {
            _ if as_object.is_some() => Vec::new(),
            Some(items) if items.len() == description.key.len() => description.key.iter().copied().zip(items).collect(),
            _ => vec![(description.key[0], body)],
        };
        for (index, json) in parts {
            given.read(index, &description.fields[index], Mode::Patch, json);
        }
        given
    }

    /// Reads the key of a many-to-many's target, as a row of the link.
    pub fn link_from_json(owner: &Description, relation: &'static Relation, key: &RawValue) -> Self {
        let (first, second) = relation.hops(owner);
        let (second, mut link) = (second.unwrap_or(first), Self::new(vec![None; first.to.fields.len()]));
        let mut target = Self::identity_from_json(second.to, key);
        let field = second.from[0];
        link.slots[field] = target.slots[second.on[0]].take();
        if let Some(error) = target.errors.first() {
            link.fail(field, first.to.fields[field].error(error.code(), error.message()));
        }
        link
    }

    fn read_relation(
        &mut self,
        owner: &Description,
        (index, relation): (usize, &'static Relation),
        (json, mode): (&RawValue, Mode),
        allowance: &mut Allowance,
    ) {
        let member = owner.member(index);
        let rows = match relation.is_to_many() {
            true => json::first_items(json, allowance.rows),
            false if json.get() == "null" => Some(Vec::new()),
            false => json.get().starts_with('{').then(|| vec![json]),
        };
        allowance.rows = allowance.rows.saturating_sub(rows.as_ref().map_or(0, Vec::len));
        let read = |row| match relation.link {
            Link::HasMany { .. } => {
                let own_mode = if mode == Mode::Replace { Mode::Upsert } else { mode };
                Self {
                    is_partial: mode == Mode::Patch,
                    ..Self::from_json((relation.target)(), own_mode, row, allowance)
                }
            }
            _ => Self::link_from_json(owner, relation, row),
        };
        let error = match (relation.link, rows) {
            _ if json.get() == "null" && mode == Mode::Create => return,
            (Link::BelongsTo { field, .. } | Link::RefersTo { fields: &[field], .. }, _)
                if owner.fields[field].is_settable() && owner.fields[field].read.is_none() =>
            {
                member.error(
                    "read_only",
                    format!("cannot be created here; give its key in `{}`", owner.fields[field].wire),
                )
            }
            _ if !owner.accepts(relation) => member.error("read_only", "cannot be created here"),
            _ if self.nested.iter().any(|(earlier, _)| *earlier == index) => {
                member.error("duplicate", "is given twice")
            }
            (_, Some(rows)) => return self.nested.push((index, rows.into_iter().map(read).collect())),
            (_, None) => {
                member.error("type", if relation.is_to_many() { "must be an array" } else { "must be an object" })
            }
        };
        self.report(error);
    }

    fn read(&mut self, index: usize, field: &Field, mode: Mode, json: &RawValue) {
        match wire::parse(field.kind, field.as_string, json) {
            _ if self.slots[index].is_some() => self.fail(index, field.error("duplicate", "is given twice")),
            Ok(Value::Null) if identifies(field) && (mode != Mode::Create || !field.is_settable()) => {}
            // Outside a merge patch, null is a document like any other.
            Ok(Value::Null) if field.kind == Kind::Json && mode != Mode::Patch => {
                self.slots[index] = Some(Value::Json(serde_json::Value::Null));
            }
            Ok(value) => self.slots[index] = Some(value),
            Err(message) => {
                let item = field.item().and_then(|_| wire::list(field.kind, json).err()?.0);
                self.fail(
                    index,
                    field.error("type", message).inside(&item.map(|at| format!("/{at}")).unwrap_or_default()),
                );
            }
        }
    }

    pub fn fail(&mut self, index: usize, error: FieldError) {
        self.slots[index] = None;
        self.report(error);
    }

    /// One error for a member, however often it is repeated.
    pub(super) fn report(&mut self, error: FieldError) {
        if !self.errors.iter().any(|known| known.field() == error.field()) {
            self.errors.push(error);
        }
    }

    /// Cleans and validates each given value, and looks for the required ones that are not `excused`.
    pub fn admit(&mut self, description: &Description, mode: Mode, excused: &[usize]) {
        if self.errors.iter().any(|error| error.field().is_none()) {
            return;
        }
        for (index, field) in description.fields.iter().enumerate() {
            let outcome = match self.slots[index].take() {
                None if must_be_given(field, mode) && !excused.contains(&index) => Err(missing(field)),
                None => continue,
                Some(value) if is_compared_only(field, mode) || is_merged(&value, mode) => Ok(value),
                Some(value) => field.clean(value).and_then(|value| field.check_rules(&value).map(|()| value)),
            };
            match outcome {
                Ok(value) => self.slots[index] = Some(value),
                Err(error) => self.fail(index, error),
            }
        }
    }

    /// The faults, in the order of the struct's fields and then of the body.
    pub fn take_errors(&mut self, description: &Description) -> Vec<FieldError> {
        let position = |error: &FieldError| error.field().and_then(|name| description.position_of(name));
        self.errors.sort_by_cached_key(|error| position(error).unwrap_or(usize::MAX));
        std::mem::take(&mut self.errors)
    }
}

pub fn missing(field: &Field) -> FieldError {
    field.error("required", "is required")
}

fn identifies(field: &Field) -> bool {
    field.is_key() || field.role == Role::Version
}

/// Such a value is never written, and a stored one need not pass today's rules.
fn is_compared_only(field: &Field, mode: Mode) -> bool {
    identifies(field) && (!field.is_settable() || matches!(mode, Mode::Replace | Mode::Patch | Mode::Assign))
}

/// An object in a patch is merged into the stored document, so only the result can be checked.
pub fn is_merged(value: &Value, mode: Mode) -> bool {
    mode == Mode::Patch && matches!(value, Value::Json(serde_json::Value::Object(_)))
}

/// Whether a replace that leaves the field out keeps its stored value.
pub fn survives_replace(field: &Field) -> bool {
    let by_option = field.immutable || field.visibility == Visibility::WriteOnly;
    by_option || field.is_key() || !field.is_settable() || matches!(field.default, super::DefaultValue::Database)
}

pub fn must_be_given(field: &Field, mode: Mode) -> bool {
    match mode {
        Mode::Create => field.is_required(),
        Mode::Replace | Mode::Upsert => field.is_required() && !survives_replace(field),
        Mode::Patch | Mode::Assign => false,
    }
}
