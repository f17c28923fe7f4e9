//! A little data for a new database.

use resource_runtime::prelude::*;

use library_contract::*;

/// The sample countries are those of the sample books. Their codes are in the ranges that ISO 3166
/// leaves to users, so the real countries can all be added beside them.
pub const HOME_COUNTRY: &str = "XA";

struct Sample {
    author: (&'static str, &'static str),
    title: &'static str,
    pages: i32,
    cents: i64,
    genre: usize,
    country: i16,
}

const BOOKS: [Sample; 4] = [
    Sample { author: ("Thomas", "More"), title: "Utopia", pages: 134, cents: 750, genre: 0, country: 900 },
    Sample {
        author: ("Jonathan", "Swift"),
        title: "Gulliver's Travels",
        pages: 306,
        cents: 999,
        genre: 0,
        country: 901,
    },
    Sample {
        author: ("Anthony", "Hope"),
        title: "The Prisoner of Zenda",
        pages: 208,
        cents: 825,
        genre: 1,
        country: 902,
    },
    Sample { author: ("Mary", "Shelley"), title: "The Last Man", pages: 479, cents: 1200, genre: 2, country: 900 },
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
    let genres = transaction
        .repo::<Genre>()
        .create_many(["Satire", "Adventure", "Science fiction"].map(|name| GenreCreate { name: name.into() }))?;
    for Sample { author: (first_name, last_name), title, pages, cents, genre, country } in BOOKS {
        let author = transaction.repo::<Author>().create(AuthorCreate {
            first_name: first_name.into(),
            last_name: last_name.into(),
            born: None,
            died: None,
            website: None,
            country_id: Some(country),
        })?;
        let book = transaction.repo::<Book>().create(BookCreate {
            title: title.into(),
            isbn: None,
            pages: Some(pages),
            format: None,
            summary: None,
            author_id: author.id,
            cover_id: None,
        })?;
        transaction.repo::<BookPrice>().create(BookPriceCreate {
            book_id: book.id,
            amount: Decimal::new(cents, 2),
            valid_from: None,
        })?;
        transaction.repo::<BookGenre>().create(BookGenreCreate { book_id: book.id, genre_id: genres[genre].id })?;
    }
    Ok(())
}
