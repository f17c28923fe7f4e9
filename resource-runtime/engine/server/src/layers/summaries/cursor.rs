//! Where a page of groups ended: at a group's values where those can say, and otherwise at an offset.

use resource_core::error::Error;
use resource_core::model::{Field, Filter};
use resource_core::value::Value;
use serde::{Deserialize, Serialize};

use crate::pipeline::cursor::{self, Keyset, invalid};

/// Below the length at which MySQL stops telling texts apart in a sort.
const MAX_VALUE_BYTES: usize = 500;

/// A hash of the order, how many groups came before, and perhaps the values of the last.
#[derive(Serialize, Deserialize)]
struct GroupToken(u32, u32, Option<Vec<Option<String>>>);

impl Keyset<'_> {
    /// `last` is the page's last group, if the order is by its values alone.
    pub(super) fn encode_group(&self, before: u64, last: Option<&[Value]>) -> Result<String, Error> {
        let values = last.map(|last| self.values(last)).filter(|values| {
            self.can_carry(values) && values.iter().map(Value::heap_bytes).sum::<usize>() <= MAX_VALUE_BYTES
        });
        let before = before.try_into().unwrap_or(u32::MAX);
        cursor::to_text(&GroupToken(self.fingerprint(), before, values.as_deref().map(cursor::texts_of)))
    }

    /// How many groups came before, and the condition for those after if there is one.
    pub(super) fn decode_group(&self, cursor: &str) -> Result<(u64, Option<Filter>), Error> {
        let malformed = || invalid("`cursor` is not the `next` of a page of this summary");
        let token = cursor::from_text::<GroupToken>(cursor);
        let GroupToken(_, before, texts) = token.filter(|token| token.0 == self.fingerprint()).ok_or_else(malformed)?;
        // A table may hold null where its field cannot, and those rows are a group too.
        let fields: Vec<_> = self.fields.iter().map(|&field| Field { nullable: true, ..field }).collect();
        let read = |texts| cursor::values_of(&Vec::from_iter(&fields), texts).ok_or_else(malformed);
        Ok((before.into(), texts.map(read).transpose()?.map(|values| self.after(values))))
    }
}
