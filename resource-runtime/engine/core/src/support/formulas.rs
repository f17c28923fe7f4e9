//! The compile-time checks of a calculated field.

use crate::model::formula::{Class, Misfit, Phrase};
use crate::model::{AggregateColumn, Column};
use crate::value::{FieldType, FieldValue, Kind};

/// The handle of a member that has a value of its own.
#[diagnostic::on_unimplemented(
    message = "this path ends at a relation, and must go on to a field",
    label = "it ends at a `{Self}`",
    note = "name the field after its relations, as in `client.name`"
)]
pub trait ValueHandle {
    const KIND: Kind;
}

#[diagnostic::do_not_recommend]
impl<T, V: FieldValue> ValueHandle for Column<T, V> {
    const KIND: Kind = V::Plain::KIND;
}

#[diagnostic::do_not_recommend]
impl<T, V: FieldValue> ValueHandle for AggregateColumn<T, V> {
    const KIND: Kind = V::Plain::KIND;
}

/// `find` is never called. It is there for the compiler to follow.
pub const fn kind_of<H: ValueHandle>(_find: fn() -> H) -> Option<Kind> {
    Some(H::KIND)
}

/// A message that is put together while compiling.
pub struct Complaint {
    bytes: [u8; 4_096],
    length: usize,
}

impl Complaint {
    /// What is wrong with the types of `formula`, which was written as `source`, for a field of `kind`.
    pub const fn about(formula: &Phrase, source: &str, kind: Option<Kind>) -> Option<Self> {
        let Err(Misfit { place: (start, end), wanted, beside, found }) = formula.gives(kind) else { return None };
        let mut message = Self { bytes: [0; _], length: 0 };
        message.add(wanted);
        match (beside, found) {
            (Some(Class::Enum(mut names)), Class::Quoted) => {
                message.add("one of ");
                while let [name, rest @ ..] = names {
                    message.add("'").add(name).add(if rest.is_empty() { "'" } else { "', " });
                    names = rest;
                }
            }
            (Some(class), _) => _ = message.add(class.noun()).add(", but this is ").add(found.noun()),
            (None, _) => _ = message.add(", but this is ").add(found.noun()),
        }
        if matches!((beside, found), (Some(Class::Moment), Class::Date) | (Some(Class::Date), Class::Moment)) {
            message.add(": `date(…)` gives the date of a date and time");
        }
        message.add("\n  ").add(source).add("\n  ");
        let mut at = 0;
        while at < end {
            if source.is_char_boundary(at) {
                message.add(if at < start { " " } else { "^" });
            }
            at += 1;
        }
        Some(message)
    }

    /// Leaves out a text that it has no room for.
    const fn add(&mut self, text: &str) -> &mut Self {
        if let Some((room, _)) = self.bytes.split_at_mut(self.length).1.split_at_mut_checked(text.len()) {
            room.copy_from_slice(text.as_bytes());
            self.length += text.len();
        }
        self
    }

    pub const fn text(&self) -> &str {
        match str::from_utf8(self.bytes.split_at(self.length).0) {
            Ok(text) => text,
            Err(_) => "",
        }
    }
}
