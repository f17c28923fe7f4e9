//! Where a page of groups ended: at a group's values where those can say, and otherwise at an offset.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
use resource_core::error::Error;
use resource_core::model::Filter;
use resource_core::value::{Value, text};
use serde::{Deserialize, Serialize};

use super::cursor::{Keyset, MAX_CURSOR_BYTES, invalid};

/// Below the length at which MySQL stops telling texts apart in a sort.
const MAX_VALUE_BYTES: usize = 500;

/// A hash of the order, how many groups came before, and perhaps the values of the last.
#[derive(Serialize, Deserialize)]
struct GroupToken(u32, u32, Option<Vec<Option<String>>>);

impl Keyset<'_> {
    /// `last` is the page's last group, if the order is by its values alone.
    pub(super) fn encode_group(&self, before: u64, last: Option<&[Value]>) -> Result<String, Error> {
        let values = last.map(|last| self.values(last)).filter(|values| {
            let is_portable =
                self.fields.iter().zip(values).all(|(field, own)| text::check_portable(field.kind, own).is_ok());
            is_portable && values.iter().map(Value::heap_bytes).sum::<usize>() <= MAX_VALUE_BYTES
        });
        let texts = values.map(|values| values.iter().map(|own| (!own.is_null()).then(|| own.to_string())).collect());
        let token = GroupToken(self.fingerprint(), before.try_into().unwrap_or(u32::MAX), texts);
        serde_json::to_vec(&token).map(|json| BASE64.encode(json)).map_err(Error::internal)
    }

    /// How many groups came before, and the condition for those after if there is one.
    pub(super) fn decode_group(&self, cursor: &str) -> Result<(u64, Option<Filter>), Error> {
        let malformed = || invalid("`cursor` is not the `next` of a page of this summary");
        let json = Some(cursor).filter(|own| own.len() <= MAX_CURSOR_BYTES).and_then(|own| BASE64.decode(own).ok());
        let token = json.and_then(|json| serde_json::from_slice::<GroupToken>(&json).ok());
        let GroupToken(_, before, texts) = token.filter(|token| token.0 == self.fingerprint()).ok_or_else(malformed)?;
        let read = |texts: Vec<Option<String>>| {
            let each = self.fields.iter().zip(&texts).map(|(field, own)| match own {
                Some(written) => text::parse(field.kind, written).ok(),
                None => Some(Value::Null),
            });
            each.collect::<Option<_>>().filter(|_| texts.len() == self.fields.len()).ok_or_else(malformed)
        };
        Ok((before.into(), texts.map(read).transpose()?.map(|values| self.after(values))))
    }
}
