//! The path of a route: to match requests against, to give to actix, and to document.

use std::borrow::Cow;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use resource_core::model::{Description, Field, PathShape, Relation};
use resource_core::value::Value;

/// actix panics on a pattern with more, and a plugin's suffix may take one.
const MOST_PARAMETERS: usize = 16;

/// A path below the scope, such as `/books/{id}/genres`.
pub(crate) struct PathTemplate {
    resource: &'static str,
    suffix: Option<String>,
    segments: Vec<PathSegment>,
}

/// One of the segments that follow the resource's.
enum PathSegment {
    Literal(String),
    Key(KeyParameter),
}

/// A segment that holds a part of a row's key.
pub(crate) struct KeyParameter {
    pub name: String,
    pub owner: &'static Description,
    pub field: &'static Field,
    /// As actix knows it, where a name must suit a regular expression.
    pub pattern_name: Cow<'static, str>,
}

/// Whether actix matches the text as it is written, however a client encodes it.
pub(super) fn is_literal(text: &str) -> bool {
    !text.contains(['{', '}', '%', '+', '*'])
}

impl PathSegment {
    fn key(name: Cow<'static, str>, (owner, field): (&'static Description, usize), position: usize) -> Self {
        let is_identifier = name.starts_with(|c: char| c.is_ascii_alphabetic())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        let pattern_name = if is_identifier { name.clone() } else { format!("_{position}").into() };
        Self::Key(KeyParameter { name: name.into_owned(), owner, field: &owner.fields[field], pattern_name })
    }
}

impl PathTemplate {
    pub(crate) fn new(
        resource: &'static Description,
        shape: PathShape<'_>,
        relation: Option<&'static Relation>,
    ) -> Self {
        let names = || resource.key.iter().map(|&field| resource.fields[field].wire);
        let key = names().zip(resource.key).zip(0..);
        let key = key.map(|((name, &field), position)| PathSegment::key(name.into(), (resource, field), position));
        let (suffix, segments) = match shape {
            PathShape::Collection => (None, Vec::new()),
            PathShape::Suffixed(suffix) => (Some(suffix.to_owned()), Vec::new()),
            PathShape::Row => (None, key.collect()),
            PathShape::RowPart(part) => (None, key.chain([PathSegment::Literal(part.to_owned())]).collect()),
            PathShape::Link(part) => {
                let ends = relation.map(|relation| match relation.hops(resource) {
                    (link, Some(far)) => vec![("linked", link.to.fields[far.from[0]].wire, (far.to, far.on[0]))],
                    (hop, None) => hop
                        .own_key()
                        .into_iter()
                        .map(|field| ("child", hop.to.fields[field].wire, (hop.to, field)))
                        .collect(),
                });
                let linked =
                    ends.into_iter().flatten().zip(resource.key.len()..).map(|((prefix, name, field), position)| {
                        let name = if names().any(|taken| taken == name) {
                            format!("{prefix}_{name}").into()
                        } else {
                            name.into()
                        };
                        PathSegment::key(name, field, position)
                    });
                (None, key.chain([PathSegment::Literal(part.to_owned())]).chain(linked).collect())
            }
        };
        Self { resource: resource.path, suffix, segments }
    }

    /// How many segments it has.
    pub(super) fn depth(&self) -> usize {
        1 + self.segments.len()
    }

    /// Each with its position among the segments after the resource's.
    pub(crate) fn parameters(&self) -> impl Iterator<Item = (usize, &KeyParameter)> {
        self.segments.iter().enumerate().filter_map(|(position, segment)| match segment {
            PathSegment::Key(parameter) => Some((position, parameter)),
            PathSegment::Literal(_) => None,
        })
    }

    pub(super) fn matches(&self, suffix: Option<&str>, segments: &[Cow<'_, str>]) -> bool {
        let fits = |(segment, given): (&PathSegment, &Cow<'_, str>)| !matches!(segment, PathSegment::Literal(text) if text != given);
        self.segments.len() == segments.len()
            && self.suffix.as_deref() == suffix
            && self.segments.iter().zip(segments).all(fits)
    }

    /// As OpenAPI writes it.
    pub(crate) fn text(&self) -> String {
        self.written(|literal| literal, |parameter| &parameter.name)
    }

    /// As actix takes it. What actix cannot match exactly becomes a parameter, since the router has the last word.
    pub(super) fn pattern(&self) -> Option<String> {
        let literal: fn(&str) -> &str = |literal| if is_literal(literal) { literal } else { "{_part}" };
        (self.parameters().count() < MOST_PARAMETERS)
            .then(|| self.written(literal, |parameter| &parameter.pattern_name))
    }

    fn written(&self, literal: fn(&str) -> &str, name: fn(&KeyParameter) -> &str) -> String {
        let suffix = self.suffix.iter().map(|suffix| format!(":{}", literal(suffix)));
        let segments = self.segments.iter().map(|segment| match segment {
            PathSegment::Literal(text) => format!("/{}", literal(text)),
            PathSegment::Key(parameter) => format!("/{{{}}}", name(parameter)),
        });
        format!("/{}{}", self.resource, suffix.chain(segments).collect::<String>())
    }
}

/// `start`, and then a segment for each value.
pub(super) fn with_key<'a>(start: &str, key: impl Iterator<Item = &'a Value>) -> String {
    const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b'~');
    key.fold(start.to_owned(), |path, value| format!("{path}/{}", utf8_percent_encode(&value.to_string(), RESERVED)))
}
