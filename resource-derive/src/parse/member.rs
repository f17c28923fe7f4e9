//! The options that add a member which is not stored: `computed`, `calculated`, `related`, `aggregate` and the relations.

use proc_macro2::Span;
use syn::ext::IdentExt;
use syn::{Ident, LitStr, Path, Type};

use super::access::{self, Access};
use super::aggregate::{Aggregate, AggregateParts, STATISTICS};
use super::{Formula, Item, Known};
use crate::errors::{Errors, suggestion};
use crate::names;

const RESOURCE: Known = ("resource", "resource = Book");
const REFERENCES: Known = ("references", "references = number");
const TY: Known = ("ty", "ty = String");
const LABEL: Known = ("label", "label = \"Current price\"");
const DECIMAL: Known = ("decimal", "decimal(precision = 10, scale = 2)");
const ACCESS: Known = ("access", "access(read = role(\"hr\"))");
const INLINE: Known = ("inline", "");
const VALIDATE: Known = ("validate", "validate = function");
const BY: Known = ("by", "by = author_id");
const ALL_ROWS: Known = ("all_rows", "");
const AS_STRING: Known = ("as_string", "");

/// A member of the view that no column holds.
#[derive(Clone)]
pub struct Derived {
    pub name: Ident,
    pub source: Source,
    pub access: Access,
    pub format: Format,
    pub inline: Option<Inline>,
}

#[derive(Clone)]
pub struct Inline {
    pub validate: Option<Path>,
    /// The children's field that holds their order.
    pub ordered: Option<Ident>,
}

/// How the member is shown. An option keeps its place, for an error about the type.
#[derive(Clone, Default)]
pub struct Format {
    pub label: Option<LitStr>,
    pub decimal: Option<((u32, u32), Span)>,
    pub as_string: Option<Span>,
}

#[derive(Clone)]
pub enum Source {
    Computed {
        ty: Type,
        with: Path,
        needs: Option<Ident>,
    },
    Related {
        ty: Type,
        from: LitStr,
        path: Vec<Ident>,
        all_rows: bool,
    },
    Calculated {
        ty: Type,
        formula: Formula,
    },
    Relation {
        target: Type,
        link: Link,
    },
    Aggregate(Box<Aggregate>),
    /// Its options were wrong. It keeps its name, so that what mentions it is not reported too.
    Broken,
}

#[derive(Clone)]
pub enum Link {
    /// The positions in `fields` are filled in once the struct's fields are known. `by` names them on the struct.
    BelongsTo {
        fields: Vec<usize>,
        by: Vec<Ident>,
        references: Vec<Ident>,
        on_delete: Option<Ident>,
    },
    HasMany {
        by: Vec<Ident>,
        references: Vec<Ident>,
        is_one: bool,
    },
    ManyToMany {
        through: Box<Type>,
        by: Option<Ident>,
        to: Option<Ident>,
    },
}

impl Source {
    /// The type that is declared for a member with a value of its own.
    pub fn ty(&self) -> Option<&Type> {
        match self {
            Self::Computed { ty, .. } | Self::Related { ty, .. } | Self::Calculated { ty, .. } => Some(ty),
            Self::Aggregate(aggregate) => Some(&aggregate.ty),
            Self::Relation { .. } | Self::Broken => None,
        }
    }
}

impl Derived {
    pub fn parse(item: &Item<'_>, errors: &mut Errors) -> syn::Result<Self> {
        let known: &[Known] = match item.name {
            "computed" => {
                &[TY, ("with", "with = function"), ("needs", "needs = prices"), LABEL, DECIMAL, AS_STRING, ACCESS]
            }
            "aggregate" => &[
                STATISTICS[0],
                STATISTICS[1],
                STATISTICS[2],
                STATISTICS[3],
                STATISTICS[4],
                STATISTICS[5],
                TY,
                ("when", "when = function"),
                ALL_ROWS,
                LABEL,
                DECIMAL,
                AS_STRING,
                ACCESS,
            ],
            "related" => &[TY, LABEL, DECIMAL, AS_STRING, ("from", "from = \"author.country.name\""), ALL_ROWS],
            "calculated" => &[TY, ("from", "from = \"quantity * unit_price\""), LABEL, DECIMAL, AS_STRING, ACCESS],
            "belongs_to" => {
                &[RESOURCE, ("on_delete", "on_delete = cascade"), REFERENCES, ("by", "by = (shop, number)")]
            }
            "has_many" => &[RESOURCE, BY, REFERENCES, INLINE, VALIDATE, ("ordered", "ordered = position")],
            "has_one" => &[RESOURCE, BY, REFERENCES, INLINE, VALIDATE],
            _ => &[
                RESOURCE,
                ("through", "through = BookGenre"),
                ("by", "by = book_id"),
                ("to", "to = genre_id"),
                INLINE,
                VALIDATE,
            ],
        };
        let (reported, mut parts, mut inner) = (errors.count(), Parts::default(), Errors::default());
        let name = item.named(known, errors, |part| parts.read(item.name, part, &mut inner))?;
        errors.absorb(inner);
        let (access, format) = (std::mem::take(&mut parts.access), std::mem::take(&mut parts.format));
        if let Some(rule) = parts.validate.as_ref().filter(|_| !parts.is_inline) {
            errors.on(rule, "a rule over a relation's rows needs `inline`, which makes every change to them a change of their parent");
        }
        if let Some(field) = parts.ordered.as_ref().filter(|_| !parts.is_inline) {
            errors.on(
                field,
                "`ordered` needs `inline`, which writes the rows as one array; otherwise give their struct a `sort`",
            );
        }
        let inline = parts.is_inline.then(|| Inline { validate: parts.validate.take(), ordered: parts.ordered.take() });
        let source = match item.name {
            "aggregate" | "computed" | "calculated" if errors.count() > reported => None,
            "aggregate" => {
                errors.keep(parts.aggregate.finish(parts.ty, name.span())).map(Box::new).map(Source::Aggregate)
            }
            _ => parts.into_source(item.name),
        };
        if source.is_none() && errors.count() == reported {
            errors.keep::<()>(Err(item.misused()));
        }
        Ok(Self { name, source: source.unwrap_or(Source::Broken), access, format, inline })
    }

    pub fn name(&self) -> String {
        self.name.unraw().to_string()
    }

    pub fn is_to_many(&self) -> bool {
        matches!(
            self.source,
            Source::Relation { link: Link::HasMany { is_one: false, .. } | Link::ManyToMany { .. }, .. }
        )
    }
}

#[derive(Default)]
struct Parts {
    ty: Option<Type>,
    with: Option<Path>,
    needs: Option<Ident>,
    from: Option<(LitStr, Vec<Ident>)>,
    formula: Option<Formula>,
    all_rows: bool,
    ordered: Option<Ident>,
    through: Option<Type>,
    on_delete: Option<Ident>,
    by: Vec<Ident>,
    references: Vec<Ident>,
    to: Option<Ident>,
    aggregate: AggregateParts,
    is_inline: bool,
    validate: Option<Path>,
    access: Access,
    format: Format,
}

impl Parts {
    fn read(&mut self, option: &str, part: &Item<'_>, errors: &mut Errors) -> syn::Result<()> {
        match part.name {
            "ty" | "resource" => self.ty = Some(part.value()?),
            "with" => self.with = Some(part.value()?),
            "needs" if part.value::<syn::ExprTuple>().is_ok() || part.value::<syn::ExprArray>().is_ok() => {
                return Err(
                    part.error("`needs` takes one relation; make a `computed` or an `aggregate` field for each")
                );
            }
            "needs" => self.needs = Some(part.value()?),
            "from" if option == "calculated" => self.formula = Some(Formula::parse(part.text()?)?),
            "all_rows" if option == "related" => self.all_rows = part.word().map(|()| true)?,
            "ordered" => self.ordered = Some(part.value()?),
            "from" => self.from = Some(path(part.text()?)?),
            "through" => self.through = Some(part.value()?),
            "on_delete" => self.on_delete = Some(on_delete(part.value()?)?),
            "by" => self.by = part.names()?,
            "references" => self.references = part.names()?,
            "inline" => self.is_inline = part.word().map(|()| true)?,
            "validate" => self.validate = Some(part.value()?),
            "to" => self.to = Some(part.value()?),
            "label" => self.format.label = Some(part.text()?),
            "decimal" => self.format.decimal = Some((super::field::decimal(part, errors)?, part.span)),
            "as_string" => self.format.as_string = Some(part.word().map(|()| part.span)?),
            "access" => self.access = Access::parse(part, access::OF_COMPUTED, errors)?,
            _ => self.aggregate.read(part)?,
        }
        Ok(())
    }

    fn into_source(self, option: &str) -> Option<Source> {
        let ty = self.ty?;
        let link = match option {
            "computed" => return Some(Source::Computed { ty, with: self.with?, needs: self.needs }),
            "related" => {
                return self.from.map(|(from, path)| Source::Related { ty, from, path, all_rows: self.all_rows });
            }
            "calculated" => return self.formula.map(|formula| Source::Calculated { ty, formula }),
            "belongs_to" => Link::BelongsTo {
                fields: Vec::new(),
                by: self.by,
                references: self.references,
                on_delete: self.on_delete,
            },
            "has_many" | "has_one" if !self.by.is_empty() => {
                Link::HasMany { by: self.by, references: self.references, is_one: option == "has_one" }
            }
            _ if self.by.len() > 1 => return None,
            _ => Link::ManyToMany { through: Box::new(self.through?), by: self.by.into_iter().next(), to: self.to },
        };
        Some(Source::Relation { target: ty, link })
    }
}

fn on_delete(action: Ident) -> syn::Result<Ident> {
    const ACTIONS: [&str; 4] = ["restrict", "cascade", "set_null", "keep"];
    match action.to_string() {
        name if ACTIONS.contains(&name.as_str()) => Ok(action),
        name => Err(syn::Error::new(action.span(), format!("unknown action `{name}`: {}", suggestion(&name, ACTIONS)))),
    }
}

fn path(from: LitStr) -> syn::Result<(LitStr, Vec<Ident>)> {
    let steps: Option<Vec<Ident>> = from.value().split('.').map(|step| names::identifier(step, from.span())).collect();
    match steps.filter(|steps| steps.len() > 1) {
        Some(steps) => Ok((from, steps)),
        None => Err(syn::Error::new(
            from.span(),
            "`from` is one or more `belongs_to` relations and then a field: `from = \"author.country.name\"`",
        )),
    }
}
