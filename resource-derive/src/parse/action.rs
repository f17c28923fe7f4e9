//! `action(…)`.

use syn::{Ident, LitStr, Path, Type};

use super::access::{AccessRule, permit};
use super::resource::url_segment;
use super::{Item, Known};
use crate::errors::Errors;

const PARTS: &[Known] = &[
    ("with", "with = Self::ship"),
    ("when", "when = Self::is_paid"),
    ("input", "input = Shipment"),
    ("access", "access = role(\"staff\")"),
    ("label", "label = \"Mark as shipped\""),
    ("path", "path = \"shipment\""),
    ("method", "method = delete"),
    ("collection", ""),
    ("output", "output = Receipt"),
];

const METHODS: [&str; 4] = ["POST", "PUT", "PATCH", "DELETE"];

pub struct Action {
    pub name: Ident,
    pub with: Path,
    pub when: Option<Path>,
    pub input: Option<Type>,
    pub output: Option<Type>,
    pub access: Option<AccessRule>,
    pub label: Option<LitStr>,
    /// The last segment of its route, in place of its name.
    pub path: Option<LitStr>,
    pub method: &'static str,
    /// It belongs to no row.
    pub is_of_collection: bool,
}

impl Action {
    /// `None` if a mistake in it has been reported.
    pub fn parse(item: &Item<'_>, errors: &mut Errors) -> syn::Result<Option<Self>> {
        let (mut with, mut when, mut input, mut output, mut access, mut label) = (None, None, None, None, None, None);
        let (reported, mut is_of_collection, mut path, mut method) = (errors.count(), false, None, METHODS[0]);
        let name = item.named(PARTS, errors, |part| {
            match part.name {
                "with" => with = Some(part.value()?),
                "when" => when = Some(part.value::<Path>()?),
                "input" => input = Some(part.value()?),
                "output" => output = Some(part.value::<Type>()?),
                "access" => access = Some(permit(&part.value()?)?),
                "label" => label = Some(part.text()?),
                "path" => path = Some(url_segment(part)?),
                "method" => method = method_named(part)?,
                _ => is_of_collection = part.word().map(|()| true)?,
            }
            Ok(())
        })?;
        match (&when, &output, is_of_collection) {
            _ if errors.count() > reported => {}
            _ if with.is_none() => errors.on(&name, format!("an action needs its function: add `with = Self::{name}`")),
            (Some(when), _, true) => {
                errors.on(when, "`when` is about a row, and an action of the `collection` has none")
            }
            (_, Some(output), false) => {
                errors.on(output, "an action on a row answers with that row; `output` is for one of the `collection`")
            }
            (.., true) if access.is_none() => {
                errors.on(&name, "no row's rule can speak for an action of the `collection`: add `access = …`, with `anyone` if it is open");
            }
            _ => {}
        }
        Ok(with.filter(|_| errors.count() == reported).map(|with| Self {
            name,
            with,
            when,
            input,
            output,
            access,
            label,
            path,
            method,
            is_of_collection,
        }))
    }
}

fn method_named(item: &Item<'_>) -> syn::Result<&'static str> {
    let name = item.text().map(|text| text.value()).or_else(|_| item.value::<Ident>().map(|word| word.to_string()))?;
    METHODS
        .into_iter()
        .find(|method| method.eq_ignore_ascii_case(&name))
        .ok_or_else(|| item.error("an action changes something, so its `method` is `post`, `put`, `patch` or `delete`"))
}
