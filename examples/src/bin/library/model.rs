//! The resources.

use resource_runtime::prelude::*;

/// A country, by its ISO 3166-1 codes.
#[derive(Resource)]
#[resource(sort = "name", display = "{name}", cache(seconds = 60))]
pub struct Country {
    /// The numeric code.
    #[resource(key(client), range(min = 1, max = 999))]
    pub id: i16,
    #[resource(clean = letters_only, uppercase, length(min = 2, max = 2), lookup, label = "Alpha-2")]
    pub alpha2: String,
    #[resource(clean = letters_only, uppercase, length(min = 3, max = 3), lookup, label = "Alpha-3")]
    pub alpha3: String,
    #[resource(trim, length(min = 2, max = 50), search)]
    pub name: String,
}

fn letters_only(code: &str) -> String {
    code.chars().filter(char::is_ascii_alphabetic).collect()
}

/// When a row was written, and how many times.
#[derive(Fields)]
pub struct Audit {
    #[resource(created_at)]
    pub created_at: DateTime<Utc>,
    #[resource(updated_at)]
    pub updated_at: DateTime<Utc>,
    #[resource(version)]
    pub version: i32,
}

/// Somebody who wrote a book.
#[derive(Resource)]
#[resource(sort = "last_name,first_name", display = "{first_name} {last_name}", validate = Self::lived)]
#[resource(computed(full_name, ty = String, with = Self::full_name))]
pub struct Author {
    pub id: i64,
    #[resource(trim, length(min = 1, max = 60), search)]
    pub first_name: String,
    #[resource(trim, length(min = 1, max = 60), search)]
    pub last_name: String,
    #[resource(label = "Date of birth")]
    pub born: Option<NaiveDate>,
    #[resource(label = "Date of death")]
    pub died: Option<NaiveDate>,
    #[resource(trim, url)]
    pub website: Option<String>,
    #[resource(index)]
    pub country_id: Option<i16>,
    #[resource(flatten)]
    pub audit: Audit,
}

impl Author {
    fn full_name(&self) -> String {
        format!("{} {}", self.first_name, self.last_name)
    }

    fn lived(&self) -> Result<(), FieldError> {
        match (self.born, self.died) {
            (Some(born), Some(died)) if died < born => Err(Self::fields().died.error("must not be before the birth")),
            _ => Ok(()),
        }
    }
}

/// A kind of book.
#[derive(Resource)]
#[resource(sort = "name", display = "{name}")]
pub struct Genre {
    pub id: i32,
    #[resource(trim, length(min = 2, max = 40), lookup, search)]
    pub name: String,
}

/// How a book is bound.
#[derive(FieldType)]
pub enum Format {
    Hardcover,
    Paperback,
    Ebook,
}

/// A title in the catalogue.
#[derive(Resource)]
#[resource(sort = "title", display = "{title}")]
pub struct Book {
    pub id: i64,
    #[resource(trim, length(min = 1, max = 150), search)]
    pub title: String,
    #[resource(clean = without_separators, pattern(regex = "^[0-9]{13}$", message = "must have 13 digits"), lookup, label = "ISBN")]
    pub isbn: Option<String>,
    #[resource(range(min = 30, max = 3000))]
    pub pages: Option<i32>,
    #[resource(default = Format::Paperback)]
    pub format: Format,
    #[resource(trim, length(max = 4000), search, not_listed, no_sort)]
    pub summary: Option<String>,
    #[resource(index)]
    pub author_id: i64,
    #[resource(flatten)]
    pub audit: Audit,
    #[resource(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
}

fn without_separators(isbn: &str) -> String {
    isbn.replace(['-', ' '], "")
}

/// What a book costs from a given day on.
#[derive(Resource)]
#[resource(unique(book_id, valid_from), sort = "book_id,-valid_from")]
pub struct BookPrice {
    pub id: i64,
    pub book_id: i64,
    #[resource(decimal(precision = 10, scale = 2), range(min = 0))]
    pub amount: Decimal,
    #[resource(default = Utc::now().date_naive())]
    pub valid_from: NaiveDate,
}
