//! The characters that a column can hold, where its encoding is not Unicode.

use std::sync::Arc;

use resource_core::model::Field;
use resource_core::problem::FieldError;
use resource_core::value::Value;

use crate::database::Session;

/// The characters that a column can hold.
#[derive(Clone, Default)]
pub(crate) enum Charset {
    #[default]
    Unicode,
    /// MySQL's `utf8mb3`, which has no emoji.
    BasicPlane,
    /// ASCII, and these.
    Listed(Arc<str>),
    /// Only the server can tell.
    Unknown,
}

impl Charset {
    /// `encoding` is the server's own name for it.
    pub(crate) fn read(session: &mut Session, encoding: &str) -> Self {
        let listed = match encoding {
            "" | "UTF8" | "utf8mb4" | "utf16" | "utf16le" | "utf32" | "gb18030" => return Self::Unicode,
            "utf8" | "utf8mb3" | "ucs2" => return Self::BasicPlane,
            "ascii" => Some(String::new()),
            _ => session.dialect.driver().upper_half(session, encoding),
        };
        listed.map_or(Self::Unknown, |characters| Self::Listed(characters.into()))
    }

    /// `None` if only the server can tell.
    pub(crate) fn holds(&self, c: char) -> Option<bool> {
        match self {
            _ if c.is_ascii() => Some(true),
            Self::Unicode => Some(true),
            Self::BasicPlane => Some(c <= '\u{ffff}'),
            Self::Listed(characters) => Some(characters.contains(c)),
            Self::Unknown => None,
        }
    }

    /// The first character of the value that the column is sure to refuse.
    pub(crate) fn first_unsupported(&self, value: &Value) -> Option<char> {
        let among = |text: &str| text.chars().find(|&c| self.holds(c) == Some(false));
        match value {
            _ if matches!(self, Self::Unicode) => None,
            Value::Text(text) => among(text),
            Value::List(items) => items.iter().find_map(|item| self.first_unsupported(item)),
            Value::Json(json) => among(&json.to_string()),
            _ => None,
        }
    }
}

pub(crate) fn unsupported_character(field: &Field, c: char) -> FieldError {
    field.error("invalid", format!("has U+{:04X}, a character that the database's encoding cannot hold", u32::from(c)))
}
