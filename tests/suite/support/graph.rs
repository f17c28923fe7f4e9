//! A model with every kind of relation.

use super::*;

#[derive(Resource)]
pub struct Country {
    #[resource(key)]
    pub code: String,
    pub name: String,
}

#[derive(Resource)]
#[resource(has_many(books, resource = Book, by = author_id), has_many(pupils, resource = Self, by = mentor_id))]
pub struct Author {
    pub id: i64,
    pub name: String,
    #[resource(belongs_to(country, resource = Country))]
    pub country_code: Option<String>,
    #[resource(belongs_to(mentor, resource = Self, on_delete = set_null))]
    pub mentor_id: Option<i64>,
}

#[derive(Resource)]
#[resource(has_many(prices, resource = Price, by = book_id), many_to_many(genres, resource = Genre, through = BookGenre))]
#[resource(related(country_name, ty = String, from = "author.country.name"))]
#[resource(computed(lowest, ty = Option<i32>, with = Self::lowest, needs = prices))]
#[resource(computed(genre_names, ty = Vec<String>, with = Self::genre_names, needs = genres))]
pub struct Book {
    pub id: i64,
    #[resource(trim, length(min = 1), search)]
    pub title: String,
    #[resource(belongs_to(author, resource = Author))]
    pub author_id: i64,
    #[resource(belongs_to(translator, resource = Author, on_delete = set_null))]
    pub translator_id: Option<i64>,
}

impl Book {
    fn lowest(&self, prices: &[Price]) -> Option<i32> {
        prices.iter().map(|price| price.amount).min()
    }

    fn genre_names(&self, genres: &[Genre]) -> Vec<String> {
        genres.iter().map(|genre| genre.name.clone()).collect()
    }
}

#[derive(Resource)]
#[resource(sort = "-amount", unique(book_id, amount))]
pub struct Price {
    pub id: i64,
    #[resource(belongs_to(book, resource = Book, on_delete = cascade))]
    pub book_id: i64,
    #[resource(range(min = 0))]
    pub amount: i32,
}

#[derive(Resource)]
#[resource(sort = "name", many_to_many(books, resource = Book, through = BookGenre))]
pub struct Genre {
    pub id: i32,
    pub name: String,
}

#[derive(Resource)]
#[resource(routes())]
pub struct BookGenre {
    #[resource(key, belongs_to(book, resource = Book, on_delete = cascade))]
    pub book_id: i64,
    #[resource(key, belongs_to(genre, resource = Genre))]
    pub genre_id: i32,
}

/// Three authors, the last with no country and no book, and three books, the last with no price and no genre.
pub async fn library(configure: impl FnOnce(resource_runtime::ApiBuilder) -> resource_runtime::ApiBuilder) -> Client {
    // Children first, so that `create_tables` has to find the order.
    let client = serve!(BookGenre, Price, Book, Genre, Author, Country; configure);
    client.seed("/countries", json!([{"code": "fr", "name": "France"}, {"code": "at", "name": "Austria"}])).await;
    client
        .seed("/authors", json!([{"name": "Verne", "country_code": "fr"}, {"name": "Zweig", "country_code": "at"}]))
        .await;
    client.seed("/authors", json!([{"name": "Anon", "mentor_id": 1}])).await;
    client.seed("/genres", json!([{"name": "sea"}, {"name": "chess"}, {"name": "unused"}])).await;
    let books = json!([
        {"title": "Nautilus", "author_id": 1, "prices": [{"amount": 5}, {"amount": 9}], "genres": [1]},
        {"title": "Schach", "author_id": 2, "translator_id": 1, "prices": [{"amount": 7}], "genres": [1, 2]},
        {"title": "Moon", "author_id": 1},
    ]);
    client.seed("/books", books).await;
    client
}
