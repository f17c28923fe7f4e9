//! The `filter` parameter, and bare dates against instants.

use fastrand::Rng;

use crate::support::graph::library;
use crate::support::*;

async fn ids(client: &Client, path: &str, filter: &str) -> Json {
    client.ids(&format!("{path}?filter={}", encode(filter))).await
}

#[actix_web::test]
async fn expressions_read_in_our_spelling_and_in_odata() {
    let client = library(|builder| builder).await;
    client.post("/authors", json!({"name": "O'Neil"})).await.is(201);
    for (filter, expected) in [
        ("title eq 'Moon' or author.name eq 'Zweig'", json!([2, 3])),
        ("id eq 1 or id eq 2 and id eq 3", json!([1])),
        ("(id eq 1 OR id eq 2) AND NOT (id EQ 1)", json!([2])),
        ("id ge 2 and id le 2", json!([2])),
        ("contains(title,'OO') or startswith(author/name, 'z')", json!([2, 3])),
        ("endswith(title, 's') eq false", json!([2, 3])),
        ("translator_id eq null", json!([1, 3])),
        ("translator ne null", json!([2])),
        ("translator_id in (2, null)", json!([1, 3])),
        ("translator_id nin (2, null)", json!([2])),
        ("id in () or id not in (1, '2')", json!([3])),
        ("not (translator.name eq 'Verne')", json!([1, 3])),
        ("country_name eq 'Austria'", json!([2])),
        ("prices.amount gt 5 and prices.amount lt 9", json!([1, 2])),
        ("prices.any(amount gt 5 and amount lt 9)", json!([2])),
        ("prices/all(p: p/amount gt 5)", json!([2, 3])),
        ("prices.any()", json!([1, 2])),
        ("author.books.any(genres.any(name eq 'chess'))", json!([2])),
    ] {
        assert_eq!(ids(&client, "/books", filter).await, expected, "{filter}");
    }
    assert_eq!(ids(&client, "/authors", "name eq 'O''Neil'").await, json!([4]));
    let either = encode("id eq 2 or id eq 3");
    assert_eq!(client.ids(&format!("/books?filter={either}&author_id=1&filter=")).await, json!([3]));
    assert_eq!(client.ids(&format!("/authors/1/books?filter={either}")).await, json!([3]));
}

#[actix_web::test]
async fn an_error_gives_its_position_and_what_was_expected() {
    let client = library(|builder| builder).await;
    for (filter, says) in [
        ("title", "position 6: expected an operator, such as `eq`, found the end"),
        ("titel eq 'a'", "position 1: unknown field `titel` in `filter`; did you mean `title`?"),
        ("title = 'a'", "position 7: unknown operator `=`"),
        ("title eq Moon", "position 10: expected a text in single quotes, found `Moon`"),
        ("title eq 'é' and id gt x", "position 24: `id` must be an integer"),
        ("title eq 'a", "position 10: this text has no closing"),
        ("(id eq 1", "position 9: expected `and`, `or` or `)`, found the end"),
        ("id eq 1)", "position 8: expected `and`, `or` or the end, found `)`"),
        ("id eq 1 and", "position 12: expected a field"),
        ("id in 1", "position 7: expected a list in parentheses"),
        ("id gt null", "position 7: expected a value"),
        ("tolower(title) eq 'a'", "position 1: expected a field, or `contains`"),
        ("title.any(id eq 1)", "`any` and `all` are for a relation"),
        ("prices.any(p: id eq 1)", "position 15: expected a field that starts with `p/`"),
        ("lowest eq 1", "`lowest` cannot be filtered by"),
    ] {
        client.get(&format!("/books?filter={}", encode(filter))).await.says(400, says);
    }
    for (filter, says) in [
        ("(".repeat(10_000), "64 levels of nesting"),
        ("not ".repeat(5_000), "64 levels of nesting"),
        (["id eq 1"; 51].join(" or "), "50 filters"),
        ("author.books.any(author.books.any(prices.any()))".to_owned(), "4 relations"),
    ] {
        client.get(&format!("/books?filter={}", encode(&filter))).await.says(413, says);
    }
    let deepest = (1..50).fold("id eq 2".to_owned(), |all, at| format!("(id eq {at} {} {all})", ["and", "or"][at % 2]));
    client.get(&format!("/books?filter={}", encode(&deepest))).await.is(200);
}

#[derive(Resource)]
#[resource(has_many(parts, resource = Self, by = whole_id), page_size(default = 100))]
struct Piece {
    id: i32,
    number: Option<i32>,
    text: Option<String>,
    #[resource(belongs_to(whole, resource = Self))]
    whole_id: Option<i32>,
}

/// Says whether a row, or the lack of one, meets an expression.
type Meaning = Box<dyn Fn(&[Piece], Option<&Piece>) -> bool>;

fn comparison(random: &mut Rng) -> (String, Meaning) {
    let (number, letter, choice) = (random.i32(0..4), random.char('a'..='c'), random.usize(0..7));
    let text = [
        format!("number eq {number}"),
        format!("number ne {number}"),
        format!("number ge {number}"),
        format!("number nin ({number}, 0)"),
        format!("number in ({number}, null)"),
        format!("text contains '{letter}'"),
        "text eq null".to_owned(),
    ];
    let ups = [0, 0, 1, 2][random.usize(0..4)];
    let meaning = move |all: &[Piece], row: Option<&Piece>| {
        let row = (0..ups).fold(row, |row, _| all.iter().find(|own| Some(own.id) == row.and_then(|row| row.whole_id)));
        let (own, text) = (row.and_then(|row| row.number), row.and_then(|row| row.text.as_deref()));
        [
            own == Some(number),
            own != Some(number),
            own >= Some(number),
            own != Some(number) && own != Some(0),
            own.is_none_or(|own| own == number),
            text.is_some_and(|text| text.contains(letter)),
            text.is_none(),
        ][choice]
    };
    (format!("{}{}", "whole.".repeat(ups), text[choice]), Box::new(meaning))
}

fn expression(random: &mut Rng, depth: u8, relations: u8) -> (String, Meaning) {
    let choice = if depth == 0 { 9 } else { random.u8(0..if relations > 0 { 6 } else { 4 }) };
    if matches!(choice, 3 | 9) {
        return comparison(random);
    }
    let (left, first) = expression(random, depth - 1, relations - u8::from(choice > 3));
    if choice == 2 {
        return (format!("not ({left})"), Box::new(move |all, row| !first(all, row)));
    }
    if choice > 3 {
        let meaning = move |all: &[Piece], row: Option<&Piece>| {
            let mut each =
                all.iter().filter(|own| own.whole_id == row.map(|row| row.id)).map(|own| first(all, Some(own)));
            if choice == 4 { each.any(|holds| holds) } else { each.all(|holds| holds) }
        };
        return (format!("parts.{}({left})", if choice == 4 { "any" } else { "all" }), Box::new(meaning));
    }
    let (right, second) = expression(random, depth - 1, relations);
    match choice {
        0 => (format!("({left} and {right})"), Box::new(move |all, row| first(all, row) && second(all, row))),
        _ => (format!("({left} or {right})"), Box::new(move |all, row| first(all, row) || second(all, row))),
    }
}

#[actix_web::test]
async fn random_expressions_find_what_they_do_in_memory() {
    let (client, mut random) = (serve!(Piece), Rng::with_seed(20));
    let rows = (1..=60).map(|id| {
        json!({
            "number": random.bool().then(|| random.i32(0..4)),
            "text": random.bool().then(|| format!("{}{}", random.char('a'..='c'), random.char('a'..='c'))),
            "whole_id": (id > 5).then(|| random.i32(1..id)),
        })
    });
    for row in rows {
        client.post("/pieces", row).await.is(201);
    }
    let all = client.api.repo::<Piece>().list(Query::new()).await.unwrap().items;
    for _ in 0..300 {
        let (text, meaning) = expression(&mut random, 4, 2);
        let expected: Json = all.iter().filter(|row| meaning(&all, Some(row))).map(|row| row.id).collect();
        assert_eq!(ids(&client, "/pieces", &text).await, expected, "{text}");
    }
}

#[derive(Resource)]
struct Visit {
    id: i32,
    at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
struct Office {
    id: i32,
    timezone: String,
    opened: DateTime<Utc>,
    local: NaiveDateTime,
}

#[actix_web::test]
async fn a_bare_date_is_the_whole_day() {
    let client = serve!(Visit, Office);
    // In Berlin, the 30th of March has 23 hours.
    let times = ["29T22:59:59.999999", "29T23:00:00", "30T21:59:59.999999", "30T22:00:00", "31T00:00:00"];
    client
        .seed("/visits", times.iter().map(|at| json!({"at": format!("2025-03-{at}Z")})).chain([json!({})]).collect())
        .await;
    for (query, expected) in [
        ("at=2025-03-30", json!([3, 4])),
        ("at[lte]=2025-03-30", json!([1, 2, 3, 4])),
        ("at[lt]=2025-03-30", json!([1, 2])),
        ("at[gt]=2025-03-30", json!([5])),
        ("at[gte]=2025-03-30", json!([3, 4, 5])),
        ("at[ne]=2025-03-30", json!([1, 2, 5, 6])),
        ("at[in]=2025-03-29,2025-03-31T00:00:00Z", json!([1, 2, 5])),
        ("at=2025-03-30&timezone=Europe/Berlin", json!([2, 3])),
        ("at=2025-03-30&timezone=+02:00", json!([1, 2, 3])),
        ("filter=at+eq+2025-03-30&timezone=europe/berlin", json!([2, 3])),
        ("filter=at+eq+2025-03-31T02:00:00+02:00", json!([5])),
        ("at[lte]=9999-12-31&at[gte]=0001-01-01&timezone=Asia/Tokyo", json!([1, 2, 3, 4, 5])),
    ] {
        assert_eq!(client.ids(&format!("/visits?{query}")).await, expected, "{query}");
    }
    client.get("/visits?timezone=../Berlin").await.says(400, "`timezone` must be a zone such as");

    let office = json!({"timezone": "Asia/Tokyo", "opened": "2025-03-01T23:00:00Z", "local": "2025-03-01T23:00:00"});
    client.post("/offices", office).await.is(201);
    assert_eq!(client.total("/offices?timezone=Europe/Berlin").await, 0);
    assert_eq!(client.total("/offices?timezone=Asia/Tokyo&opened=2025-03-01").await, 1);
    assert_eq!(client.total("/offices?$timezone=Asia/Tokyo&opened=2025-03-02&local=2025-03-01").await, 1);
}
