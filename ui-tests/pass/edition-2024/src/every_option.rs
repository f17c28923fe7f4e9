//! Each option in each of its forms, so that the lints see all that the derive can emit.

use resource_runtime::prelude::*;

/// A shirt.
#[derive(Debug, Resource)]
#[resource(
    path = "shirts",
    table_name = "Shirt",
    rename_all = "kebab-case",
    sort = "-price, +name",
    page_size(default = 5)
)]
#[resource(routes(list, get, create, replace, patch, delete, restore, bulk), require_if_match, cache(seconds = 3))]
#[resource(unique(name, price), index(price, weight), validate = Self::check, label = "Shirts", display = "{name}")]
#[resource(computed(nickname, ty = Option<String>, with = Self::nickname))]
#[allow(clippy::struct_excessive_bools)]
pub struct Shirt {
    #[resource(key(client), as_string, column = "number", rename = "no", label = "Number")]
    code: i64,
    #[resource(trim, lowercase, clean = tidy, length(min = 1, max = Self::LONGEST, message = "is no name"), search, lookup)]
    name: String,
    #[resource(uppercase, pattern(regex = "^[A-Z]+$", message = "is no size"), default = "M".into(), immutable)]
    size: String,
    #[resource(email(message = "is no address"), write_only, validate(with = known, message = "is unknown"), validate = known)]
    maker: Option<String>,
    #[resource(url, not_listed, no_filter, no_sort, default = None)]
    page: Option<String>,
    #[resource(decimal(precision = 6, scale = 2), range(min = Decimal::ZERO, max = "999.99"), default = "9.99", index)]
    price: Decimal,
    #[resource(range(min = -0.5, max = 1_000), default = Default::default())]
    weight: f32,
    #[resource(hidden, default = true)]
    cotton: bool,
    #[resource(read_only, default(database))]
    ironed: bool,
    #[resource(default)]
    striped: bool,
    #[resource(deleted)]
    deleted: bool,
    #[resource(version)]
    version: u32,
    #[resource(updated_at)]
    changed: Option<NaiveDateTime>,
    #[resource(updated_by)]
    editor: Option<Uuid>,
}

impl Shirt {
    const LONGEST: usize = 40;

    fn check(&self) -> Result<(), Vec<FieldError>> {
        if self.cotton { Ok(()) } else { Err(vec![Self::fields().name.error("must be of cotton")]) }
    }

    fn nickname(&self) -> Option<String> {
        self.name.split(' ').next().map(str::to_owned)
    }
}

fn tidy(mut name: String) -> String {
    name.retain(|c| !c.is_control());
    name
}

fn known(maker: &str) -> Result<(), std::num::ParseIntError> {
    maker.parse::<i32>().map(drop)
}
