//! The operators of a filter in a query string.

use resource_core::model::{Comparison, TextMatch};
use resource_core::value::Kind;

/// What stands in the brackets of `pages[gte]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operator {
    Equal,
    NotEqual,
    Compare(Comparison),
    In,
    NotIn,
    Text(TextMatch),
    Null,
    /// These three are for lists.
    Has,
    HasAny,
    HasAll,
}

impl Operator {
    pub(crate) const ALL: [Self; 15] = [
        Self::Equal,
        Self::NotEqual,
        Self::Compare(Comparison::Less),
        Self::Compare(Comparison::LessOrEqual),
        Self::Compare(Comparison::Greater),
        Self::Compare(Comparison::GreaterOrEqual),
        Self::In,
        Self::NotIn,
        Self::Text(TextMatch::Contains),
        Self::Text(TextMatch::Starts),
        Self::Text(TextMatch::Ends),
        Self::Null,
        Self::Has,
        Self::HasAny,
        Self::HasAll,
    ];

    /// Whether it is for a field of this kind.
    pub(crate) fn suits(self, kind: Kind) -> bool {
        match self {
            Self::Null => true,
            Self::Has | Self::HasAny | Self::HasAll => matches!(kind, Kind::List(_)),
            _ => !matches!(kind, Kind::List(_)),
        }
    }

    /// Whether its value is a comma list.
    pub(crate) fn takes_many(self) -> bool {
        matches!(self, Self::In | Self::NotIn | Self::HasAny | Self::HasAll)
    }

    pub(crate) fn name(self) -> &'static str {
        self.facts().0
    }

    /// For the OpenAPI document.
    pub(crate) fn meaning(self) -> &'static str {
        self.facts().1
    }

    fn facts(self) -> (&'static str, &'static str) {
        match self {
            Self::Equal => ("eq", "Equals."),
            Self::NotEqual => ("ne", "Differs, or is null."),
            Self::Compare(Comparison::Less) => ("lt", "Is below."),
            Self::Compare(Comparison::LessOrEqual) => ("lte", "Is at most."),
            Self::Compare(Comparison::Greater) => ("gt", "Is above."),
            Self::Compare(Comparison::GreaterOrEqual) => ("gte", "Is at least."),
            Self::In => ("in", "Is one of these. `\\,` and `\\\\` escape."),
            Self::NotIn => ("nin", "Is none of these, or is null."),
            Self::Text(TextMatch::Contains) => ("contains", "Holds this text, in any case."),
            Self::Text(TextMatch::Starts) => ("starts", "Starts with this text, in any case."),
            Self::Text(TextMatch::Ends) => ("ends", "Ends with this text, in any case."),
            Self::Null => ("null", "Is null."),
            Self::Has => ("has", "Has this item."),
            Self::HasAny => ("has_any", "Has one of these items."),
            Self::HasAll => ("has_all", "Has all of these items."),
        }
    }
}
