//! `frozen(…)`.

use proc_macro2::Span;
use syn::{Ident, Path};

use super::{Item, Known};
use crate::errors::Errors;

const PARTS: &[Known] = &[("when", "when = Self::is_final"), ("except", "except(note)")];

pub struct Frozen {
    pub span: Span,
    pub when: Path,
    /// Fields and `inline` relations.
    pub except: Vec<Ident>,
}

impl Frozen {
    /// `None` if a mistake has been reported.
    pub fn parse(item: &Item<'_>, errors: &mut Errors) -> syn::Result<Option<Self>> {
        let (reported, mut when, mut except) = (errors.count(), None, Vec::new());
        item.each_inner(PARTS, errors, |part| {
            match part.name {
                "when" => when = Some(part.value()?),
                _ => except = part.idents()?,
            }
            Ok(())
        })?;
        match when {
            None if errors.count() == reported => Err(item.misused()),
            when => Ok(when.map(|when| Self { span: item.span, when, except })),
        }
    }
}
