//! A little data for a new database.

use resource_runtime::prelude::*;

use crate::model::*;

/// The sample countries are those of the sample books. Their codes are in the ranges that ISO 3166
/// leaves to users, so the real countries can all be added beside them.
pub const HOME_COUNTRY: &str = "XA";

struct Sample {
    author: (&'static str, &'static str),
    title: &'static str,
    pages: i32,
    cents: i64,
}

const BOOKS: [Sample; 4] = [
    Sample { author: ("Thomas", "More"), title: "Utopia", pages: 134, cents: 750 },
    Sample { author: ("Jonathan", "Swift"), title: "Gulliver's Travels", pages: 306, cents: 999 },
    Sample { author: ("Anthony", "Hope"), title: "The Prisoner of Zenda", pages: 208, cents: 825 },
    Sample { author: ("Mary", "Shelley"), title: "The Last Man", pages: 479, cents: 1200 },
];

pub fn fill_if_new(transaction: &mut Transaction<'_>) -> Result<(), Error> {
    // The home country cannot be deleted, so this holds only once.
    if transaction.repo::<Country>().count(Condition::all())? > 0 {
        return Ok(());
    }
    let countries =
        [(900, HOME_COUNTRY, "XAA", "Utopia"), (901, "XB", "XBB", "Lilliput"), (902, "XC", "XCC", "Ruritania")];
    transaction.repo::<Country>().create_many(countries.map(|(id, alpha2, alpha3, name)| CountryCreate {
        id,
        alpha2: alpha2.into(),
        alpha3: alpha3.into(),
        name: name.into(),
    }))?;
    transaction
        .repo::<Genre>()
        .create_many(["Satire", "Adventure", "Science fiction"].map(|name| GenreCreate { name: name.into() }))?;
    for Sample { author: (first_name, last_name), title, pages, cents } in BOOKS {
        let author = transaction.repo::<Author>().create(AuthorCreate {
            first_name: first_name.into(),
            last_name: last_name.into(),
            born: None,
            died: None,
            website: None,
            country_id: None,
        })?;
        let book = transaction.repo::<Book>().create(BookCreate {
            title: title.into(),
            isbn: None,
            pages: Some(pages),
            format: None,
            summary: None,
            author_id: author.id,
        })?;
        transaction.repo::<BookPrice>().create(BookPriceCreate {
            book_id: book.id,
            amount: Decimal::new(cents, 2),
            valid_from: None,
        })?;
    }
    Ok(())
}
