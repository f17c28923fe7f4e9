//! Writing through relations: references, nested creates, and the routes below a row.

use futures_util::future::{join, join_all};

use crate::support::graph::*;
use crate::support::*;

struct NoThirteen;

impl Hooks<Price> for NoThirteen {
    fn before_create(&self, price: &mut Price, _: &mut Transaction<'_>) -> Result<(), Error> {
        assert_ne!(price.book_id, 0, "a child's hook knows its parent");
        if price.amount == 13 { Err(Price::fields().amount.error("is unlucky").into()) } else { Ok(()) }
    }
}

#[actix_web::test]
async fn a_reference_to_no_row_is_a_422_on_its_field() {
    let client = library(|builder| builder).await;
    let book = json!({"title": "x", "author_id": 9, "translator_id": 9});
    client.post("/books", &book).await.fails(422, &["/author_id reference", "/translator_id reference"]);
    client.patch("/books/1", json!({"author_id": 9})).await.fails(422, &["/author_id reference"]);
    client.patch("/authors/1", json!({"country_code": "FR"})).await.fails(422, &["/country_code reference"]);
    let rows = json!([{"id": 1, "translator_id": 2}, {"id": 2, "translator_id": 9}]);
    client.patch("/books:bulk", rows).await.fails(422, &["/1/translator_id reference"]);
    assert_eq!(client.column("/books", "translator_id").await, json!([null, 1, null]));
}

#[actix_web::test]
async fn the_tables_have_foreign_keys() {
    use resource_runtime::diesel::{self, prelude::*};
    let client = library(|builder| builder).await;
    let orphan = |connection: &mut _| {
        Ok(with_connection!(connection, |c| diesel::update(prices::table).set(prices::book_id.eq(99)).execute(c))?)
    };
    assert_eq!(client.api.database().write(orphan).await.unwrap_err().code(), "reference");
}

#[actix_web::test]
async fn a_graph_is_created_in_one_post_or_not_at_all() {
    let client = library(|builder| builder.hooks(NoThirteen)).await;
    let author = |book: Json| json!({"name": "New", "books": [{"title": "Fine", "prices": [{"amount": 1}]}, book]});
    for (book, status, errors) in [
        (
            json!({"title": " ", "prices": [{"amount": -1}]}),
            422,
            vec!["/books/1/title length", "/books/1/prices/0/amount range"],
        ),
        (
            json!({"title": "x", "prices": [{"amount": 1}, {"amount": 13}]}),
            422,
            vec!["/books/1/prices/1/amount invalid"],
        ),
        (
            json!({"title": "x", "prices": [{"amount": 1}, {"amount": 1}]}),
            409,
            vec!["/books/1/prices/1/book_id unique", "/books/1/prices/1/amount unique"],
        ),
        (json!({"title": "x", "genres": [1, 9]}), 422, vec!["/books/1/genres/1 reference"]),
        (
            json!({"title": "x", "genres": ["a", null]}),
            422,
            vec!["/books/1/genres/0 type", "/books/1/genres/1 required"],
        ),
        (json!({"title": "x", "prices": {}}), 422, vec!["/books/1/prices type"]),
        (json!({"title": "x", "prices": [3]}), 422, vec!["/books/1/prices/0 type"]),
        (json!({"title": "x", "author_id": 1}), 422, vec!["/books/1/author_id immutable"]),
        (json!({"title": "x", "translator": {"name": "y"}}), 422, vec!["/books/1/translator read_only"]),
    ] {
        client.post("/authors", author(book)).await.fails(status, &errors);
    }
    assert_eq!(
        [client.total("/authors").await, client.total("/books").await, client.total("/prices").await],
        [3, 3, 3]
    );
    let created = client
        .post(
            "/authors?fields=books.title,books.lowest,books.genre_names",
            author(json!({"title": " x ", "genres": [2, 1, 2]})),
        )
        .await;
    assert_eq!(
        created.is(201),
        json!({"books": [{"title": "Fine", "lowest": 1, "genre_names": []}, {"title": "x", "lowest": null, "genre_names": ["chess", "sea"]}]})
    );
    let new = json!([{"title": "x", "author_id": 1, "prices": [{"amount": 1}]}]);
    client.post("/books:upsert", new).await.fails(422, &["/0/prices read_only"]);
}

#[actix_web::test]
async fn children_are_listed_added_and_removed_under_their_parent() {
    let client = library(|builder| builder).await;
    assert_eq!(client.ids("/authors/1/books?sort=title").await, json!([3, 1]));
    assert_eq!(client.ids("/authors/1/books/?q=naut&genres.id=1&include=prices").await, json!([1]));
    assert_eq!(client.ids("/authors/1/books?author_id=2").await, json!([]));
    assert_eq!(client.walk("/genres/1/books?size=1&sort=-author.name").await.len(), 2);
    assert_eq!(client.total("/authors/3/books").await, 0);
    for path in ["/authors/9/books", "/authors/x/books", "/books/1/author", "/authors/1/books/1", "/book-genres"] {
        client.get(path).await.is(404);
    }
    let added = client.post("/authors/3/books", json!({"title": "x", "prices": [{"amount": 2}]})).await;
    assert_eq!(
        (&added.is(201)["author_id"], &added.body["lowest"], added.header("location")),
        (&json!(3), &json!(2), "/api/books/4")
    );
    client.post("/authors/3/books", json!({"title": "x", "author_id": 1})).await.fails(422, &["/author_id immutable"]);
    client.post("/authors/9/books", json!({"title": "x"})).await.is(404);
    client.delete("/authors/1/books").await.is(204);
    assert_eq!((client.ids("/books").await, client.total("/prices").await), (json!([2, 4]), 2));
}

#[actix_web::test]
async fn put_makes_the_given_rows_the_whole_set() {
    let client = library(|builder| builder).await;
    let amounts = async || client.column("/books/1/prices", "amount").await;
    for (rows, status, errors) in [
        (json!([{"id": 1, "amount": 6}, {"amount": -1}]), 422, vec!["/1/amount range"]),
        (json!([{"amount": 1}, {"id": 3, "amount": 6}]), 404, vec!["/1 not_found"]),
        (json!([{"id": 1, "amount": 6}, {"id": 1, "amount": 7}]), 409, vec!["/1/id duplicate"]),
        (json!([{"id": 1, "amount": 6, "book_id": 2}]), 422, vec!["/0/book_id immutable"]),
    ] {
        client.put("/books/1/prices", rows).await.fails(status, &errors);
        assert_eq!(amounts().await, json!([9, 5]));
    }
    // The new row takes the unique value of the one that goes.
    let set = client.put("/books/1/prices", json!([{"amount": 9}, {"id": 1, "amount": 6}])).await.is(200);
    assert_eq!(set, json!({"items": [{"id": 4, "book_id": 1, "amount": 9}, {"id": 1, "book_id": 1, "amount": 6}]}));
    let (rivals, sets) = (0..6, |n: i32| json!([{"amount": 100 + n}, {"amount": 200 + n}]));
    join_all(rivals.map(|n| client.put("/books/1/prices", sets(n)))).await.iter().for_each(|answer| _ = answer.is(200));
    let last = amounts().await;
    assert_eq!((last.as_array().unwrap().len(), last[0].as_i64().unwrap() - last[1].as_i64().unwrap()), (2, 100));
    client.put("/books/1/prices", json!([])).await.is(200);
    assert_eq!(client.ids("/prices").await, json!([3]));
}

#[actix_web::test]
async fn links_are_a_set() {
    let client = library(|builder| builder).await;
    join_all((0..4).map(|_| client.send("PUT", "/books/3/genres/2", None)))
        .await
        .iter()
        .for_each(|answer| _ = answer.is(204));
    assert_eq!(client.ids("/genres/2/books").await, json!([2, 3]));
    for _ in 0..2 {
        client.delete("/genres/2/books/2").await.is(204);
    }
    assert_eq!(client.ids("/books/2/genres").await, json!([1]));
    for path in ["/books/3/genres/9", "/books/9/genres/1", "/books/3/genres/x"] {
        client.send("PUT", path, None).await.is(404);
    }
    client.put("/books/3/genres", json!([1, 9])).await.fails(422, &["/1 reference"]);
    let set = client.put("/books/3/genres?fields=id", json!([3, {"id": 1, "name": "ignored"}, 3])).await.is(200);
    assert_eq!(set, json!({"items": [{"id": 3}, {"id": 1}]}));
    assert_eq!(client.post("/books/3/genres", json!({})).await.header("allow"), "GET, HEAD, PUT, DELETE");
    client.delete("/books/3/genres").await.is(204);
    assert_eq!((client.total("/books/3/genres").await, client.total("/genres").await), (0, 3));
}

#[derive(Resource)]
#[resource(many_to_many(follows, resource = Self, through = Follow, by = follower))]
#[resource(many_to_many(followers, resource = Self, through = Follow, by = followed))]
struct Person {
    id: Uuid,
    #[resource(deleted)]
    deleted: bool,
}

#[derive(Resource)]
struct Follow {
    #[resource(key, belongs_to(from, resource = Person))]
    follower: Uuid,
    #[resource(key, belongs_to(to, resource = Person))]
    followed: Uuid,
    #[resource(deleted)]
    deleted: bool,
}

#[actix_web::test]
async fn a_resource_links_to_itself_and_a_soft_deleted_link_comes_back() {
    let client = serve!(Person, Follow);
    let people = client.seed("/people", json!([{}, {}])).await;
    let [a, b] = [0, 1].map(|at| people[at]["id"].as_str().unwrap());
    for method in ["PUT", "DELETE", "PUT"] {
        client.send(method, &format!("/people/{a}/follows/{b}"), None).await.is(204);
        assert_eq!(client.total(&format!("/people/{b}/followers")).await, u64::from(method == "PUT"));
    }
    assert_eq!(client.total(&format!("/people/{a}/followers")).await, 0);
}

#[actix_web::test]
async fn a_delete_that_races_a_new_child_leaves_no_orphan() {
    let client = serve!(Person, Follow);
    for person in client.seed("/people", json!(vec![json!({}); 30])).await {
        let (path, follow) = (
            format!("/people/{}", person["id"].as_str().unwrap()),
            json!({"follower": person["id"], "followed": person["id"]}),
        );
        let (deleted, created) = join(client.delete(&path), client.post("/follows", follow)).await;
        assert!(matches!((deleted.status, created.status), (204, 422) | (409, 201)), "{deleted:?} {created:?}");
    }
}
