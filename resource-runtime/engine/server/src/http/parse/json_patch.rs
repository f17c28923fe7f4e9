//! JSON Patch (RFC 6902): a document of operations, resolved against a row's view into changed fields.

use json_patch::jsonptr::Pointer;
use json_patch::{PatchErrorKind, PatchOperation};
use resource_core::budget::check_limit;
use resource_core::error::Error;
use resource_core::model::input::{Allowance, InputRow, Mode};
use resource_core::model::{Description, Field, Role};
use resource_core::problem::FieldError;
use resource_core::value::json::{self, Digits, Members};
use resource_core::value::{Kind, size, wire};
use serde_json::Value as Json;
use serde_json::value::{RawValue, to_raw_value};

use crate::limits::Limits;

/// How many times over a patch may copy the largest row that it could make.
const MOST_COPIES: usize = 4;
/// Shifting this many items of an array takes about as long as copying a byte of a document.
const SHIFTS_PER_BYTE: usize = 16;

/// A parsed JSON Patch for a row of one resource.
pub(crate) struct JsonPatch {
    description: &'static Description,
    operations: Vec<PatchOperation>,
    limits: Limits,
}

fn malformed(detail: String) -> Error {
    Error::bad_request(detail).with_code("patch")
}

impl JsonPatch {
    pub(crate) fn parse(description: &'static Description, body: &RawValue, limits: Limits) -> Result<Self, Error> {
        let items =
            json::items(body).ok_or_else(|| malformed("a JSON Patch must be an array of operations".to_owned()))?;
        check_limit(items.len(), limits.patch_operations, "operations in a JSON Patch")?;
        let operations = items.into_iter().enumerate().map(|(index, item)| {
            operation(description, item).map_err(|why| malformed(format!("operation {index} is malformed: {why}")))
        });
        Ok(Self { description, operations: operations.collect::<Result<_, _>>()?, limits })
    }

    /// The `inline` relations that it names, and those below them, as `include` spells them. They are then part of the row.
    pub(crate) fn includes(&self) -> Vec<String> {
        let paths = self.operations.iter().flat_map(|operation| match operation {
            PatchOperation::Copy(copy) => vec![&*copy.from, &*copy.path],
            PatchOperation::Move(moved) => vec![&*moved.from, &*moved.path],
            other => vec![other.path()],
        });
        let each = paths.filter_map(|path| {
            let (mut at, mut names) = (self.description, Vec::new());
            for token in path.tokens().filter(|token| token.to_index().is_err()) {
                let Some((_, member, relation)) =
                    at.relations().find(|(_, member, _)| member.inline.is_some() && member.wire == token.decoded())
                else {
                    break;
                };
                names.push(member.wire);
                at = (relation.target)();
            }
            (!names.is_empty()).then(|| names.join("."))
        });
        each.collect()
    }

    pub(crate) fn has_moves(&self) -> bool {
        self.operations.iter().any(|operation| matches!(operation, PatchOperation::Move(_)))
    }

    /// The fields that the patch changes in `view`, which is all that it can read. If it [moves](Self::has_moves) anything,
    /// `unmasked` is that view with no `view` hook.
    pub(crate) fn resolve(&self, view: &Json, mut unmasked: Option<Json>) -> Result<InputRow, Error> {
        let mut document = view.clone();
        let (allowed_size, mut work) = (view.to_string().len() + self.limits.body_bytes, 0);
        for (index, operation) in self.operations.iter().enumerate() {
            // Each copy can double the document, and each move or add can deepen it.
            let placed = placed_by(operation, &document);
            let copied = placed.filter(|_| matches!(operation, PatchOperation::Copy(_) | PatchOperation::Move(_)));
            work += copied.map_or(0, size::document_as_json) + shifted_by(operation, &document) / SHIFTS_PER_BYTE;
            check_limit(work, allowed_size.saturating_mul(MOST_COPIES), "bytes that a JSON Patch copies or moves")?;
            let levels = placed.map_or(0, |value| operation.path().count() + depth(value));
            if let Some(unmasked) = &mut unmasked {
                self.refuse_to_move_mask(operation, &document, unmasked)?;
                // A `test` of a mask fails there, and so may a path that only a hook has made.
                drop(json_patch::patch_unsafe(unmasked, std::slice::from_ref(operation)));
            }
            json_patch::patch_unsafe(&mut document, std::slice::from_ref(operation)).map_err(|error| {
                match error.kind {
                    PatchErrorKind::TestFailed => {
                        Error::conflict(format!("the `test` of operation {index} failed")).with_code("test_failed")
                    }
                    kind => FieldError::of_row(format!("operation {index} cannot be applied: {kind}"))
                        .with_code("patch")
                        .into(),
                }
            })?;
            self.clear_in_child(operation, &mut document);
            check_limit(levels, self.limits.json_depth, "levels of nesting in JSON")?;
        }
        check_limit(document.to_string().len(), allowed_size, "bytes in a patched row")?;
        let (Json::Object(before), Json::Object(mut changes)) = (view, document) else {
            return Err(FieldError::of_row("the patched row must be a JSON object").with_code("type").into());
        };
        let removed: Vec<&String> = before.keys().filter(|name| !changes.contains_key(*name)).collect();
        changes.retain(|name, value| before.get(name) != Some(value));
        changes.extend(removed.iter().map(|&name| (name.clone(), Json::Null)));
        let mut given = InputRow::from_json(
            self.description,
            Mode::Assign,
            &to_raw_value(&changes).map_err(Error::internal)?,
            &mut Allowance::new(self.limits.bulk_rows),
        );
        for (index, field) in self.description.fields.iter().enumerate() {
            if !field.nullable && field.is_settable() && removed.iter().any(|name| *name == field.wire) {
                given.fail(index, field.error("required", "cannot be removed"));
            }
            // A passing test of the version is as good as `If-Match`.
            let tests = |operation: &PatchOperation| matches!(operation, PatchOperation::Test(test) if test.path.as_str().get(1..) == Some(field.wire));
            if field.role == Role::Version && self.operations.iter().any(tests) && given.slots[index].is_none() {
                let version = before.get(field.wire).and_then(|version| to_raw_value(version).ok());
                given.slots[index] =
                    version.and_then(|version| wire::parse(field.kind, field.as_string, &version).ok());
            }
        }
        Ok(given)
    }

    /// The member of the row or of a child that `path` leads to or into, and how many of its steps lead to that.
    fn member_at(&self, path: &Pointer) -> Option<(&'static Field, usize)> {
        let (mut description, mut tokens) = (self.description, path.tokens().zip(1..));
        loop {
            let (name, steps) = tokens.next()?;
            let member = description.member(description.position_of(&name.decoded())?);
            let Some(relation) = member.relation().filter(|_| steps < path.count()) else {
                return Some((member, steps));
            };
            if relation.is_to_many() {
                tokens.next()?;
            }
            description = (relation.target)();
        }
    }

    /// Only the mask would arrive, and the value behind it would be gone.
    fn refuse_to_move_mask(&self, operation: &PatchOperation, shown: &Json, unmasked: &Json) -> Result<(), Error> {
        let PatchOperation::Move(moved) = operation else { return Ok(()) };
        let stored = unmasked.pointer(moved.from.as_str()).filter(|_| moved.from != moved.path);
        let is_masked = stored.zip(shown.pointer(moved.from.as_str())).is_some_and(|(stored, shown)| stored != shown);
        // A child that stays a child is found by its key, and keeps what is stored.
        let is_in_field = |path| self.member_at(path).is_some_and(|(member, _)| member.is_settable());
        if !(is_masked && (is_in_field(&moved.from) || is_in_field(&moved.path))) {
            return Ok(());
        }
        let error = FieldError::of_row("holds parts that you are not shown, and a move would lose them");
        Err(Error::forbidden("a value that is masked cannot be moved")
            .with_errors([error.with_code("forbidden").inside(moved.from.as_str())]))
    }

    /// What a child leaves out may be kept, as a mask and its own children are. So a member that is removed becomes null, as
    /// one of the row itself does.
    fn clear_in_child(&self, operation: &PatchOperation, document: &mut Json) -> Option<()> {
        let path = match operation {
            PatchOperation::Remove(removed) => &removed.path,
            PatchOperation::Move(moved) => &moved.from,
            _ => return None,
        };
        let (member, _) = self.member_at(path).filter(|&(_, steps)| steps > 1 && steps == path.count())?;
        if (member.is_settable() && !member.is_key()) || member.inline.is_some() {
            document.pointer_mut(path.parent()?.as_str())?.as_object_mut()?.entry(member.wire).or_insert(Json::Null);
        }
        Some(())
    }
}

/// The value that an operation puts where it may lie deeper than before.
fn placed_by<'a>(operation: &'a PatchOperation, document: &'a Json) -> Option<&'a Json> {
    match operation {
        PatchOperation::Add(add) => Some(&add.value),
        PatchOperation::Replace(replace) => Some(&replace.value),
        PatchOperation::Copy(copy) => document.pointer(copy.from.as_str()),
        PatchOperation::Move(moved) if moved.path.count() > moved.from.count() => document.pointer(moved.from.as_str()),
        _ => None,
    }
}

/// How many items of arrays an operation shifts.
fn shifted_by(operation: &PatchOperation, document: &Json) -> usize {
    let behind = |path: &Pointer| {
        let (parent, last) = path.split_back()?;
        document.pointer(parent.as_str())?.as_array()?.len().checked_sub(last.decoded().parse().ok()?)
    };
    match operation {
        PatchOperation::Test(_) | PatchOperation::Replace(_) => 0,
        PatchOperation::Move(moved) => behind(&moved.from).unwrap_or(0) + behind(&moved.path).unwrap_or(0),
        _ => behind(operation.path()).unwrap_or(0),
    }
}

fn depth(value: &Json) -> usize {
    match value {
        Json::Array(items) => 1 + items.iter().map(depth).max().unwrap_or(0),
        Json::Object(members) => 1 + members.values().map(depth).max().unwrap_or(0),
        _ => 0,
    }
}

/// A value aimed at a whole field is put in that field's own form: a decimal keeps its digits, and
/// `test` takes `1.50` for `"1.5"`.
fn operation(description: &Description, item: &RawValue) -> Result<PatchOperation, String> {
    let Members(members) = Members::of(item).ok_or("it must be an object")?;
    let is_repeated = |wanted: &&str| members.iter().filter(|(name, _)| name == wanted).count() > 1;
    if let Some(name) = ["op", "path", "from", "value"].into_iter().find(is_repeated) {
        return Err(format!("`{name}` is given twice"));
    }
    let member = |wanted: &str| members.iter().find(|(name, _)| name == wanted).map(|&(_, json)| json);
    let path = member("path").and_then(|path| serde_json::from_str::<json_patch::jsonptr::PointerBuf>(path.get()).ok());
    let name = path.filter(|path| path.count() == 1).and_then(|path| Some(path.first()?.decoded().into_owned()));
    let field = name.and_then(|name| description.position_of(&name)).map(|index| description.member(index));
    let canonical = field.filter(|field| field.kind != Kind::Json).zip(member("value")).and_then(|(field, value)| {
        let value = wire::parse(field.kind, field.as_string, value).ok()?.normalized();
        let mut shown = field.on_the_wire(&value);
        // Rounding to the scale would hide digits that must be refused.
        shown.scale = shown
            .scale
            .filter(|&scale| !matches!(value, resource_core::value::Value::Decimal(number) if number.scale() > scale));
        // By way of its text, as the row that it is compared with.
        json::tree(&to_raw_value(&shown).ok()?, Digits::Round).ok()
    });
    let mut operation = json::tree(item, if canonical.is_some() { Digits::Round } else { Digits::Keep })?;
    if let Some(canonical) = canonical {
        operation["value"] = canonical;
    }
    serde_json::from_value(operation).map_err(|error| error.to_string())
}
