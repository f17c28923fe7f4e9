//! Reading through relations: includes, `related`, `needs`, filters and sorts.

use resource_runtime::Limits;

use crate::support::graph::*;
use crate::support::*;

#[actix_web::test]
async fn the_client_chooses_what_is_included_and_shown() {
    let client = library(|builder| builder).await;
    let plain = json!({"id": 2, "title": "Schach", "author_id": 2, "translator_id": 1,
        "country_name": "Austria", "lowest": 7, "genre_names": ["chess", "sea"]});
    assert_eq!(client.get("/books/2").await.is(200), plain);
    let asked = "include=author.country,translator.mentor,prices,genres&fields=title,author.country.name,translator.mentor,prices.amount,genres.id";
    assert_eq!(
        client.get(&format!("/books/2?{asked}")).await.is(200),
        json!({"title": "Schach", "author": {"country": {"name": "Austria"}}, "translator": {"mentor": null},
            "prices": [{"amount": 7}], "genres": [{"id": 2}, {"id": 1}]})
    );
    let page = client.get("/books?include=prices&size=2&fields=prices.amount").await.is(200);
    assert_eq!(page["items"], json!([{"prices": [{"amount": 9}, {"amount": 5}]}, {"prices": [{"amount": 7}]}]));
    assert_eq!((&page["total"], &page["pages"]), (&json!(3), &json!(2)));

    let whole = client.get("/books/3?include=author.pupils,translator,prices").await.is(200);
    let view: BookView = serde_json::from_value(whole.clone()).unwrap();
    assert_eq!((&view.translator, &view.prices, &view.genres, view.lowest), (&Some(None), &Some(vec![]), &None, None));
    assert_eq!(json!(view), whole);
    assert_eq!(client.put("/books/3", &whole).await.is(200)["title"], "Moon");
    assert_eq!(
        client.patch("/books/3?include=author", json!({"author_id": 2})).await.is(200)["author"]["name"],
        "Zweig"
    );

    let books = client.api.repo::<Book>();
    let view = books.view(&books.get(2).await.unwrap(), &["translator"]).await.unwrap();
    assert_eq!(
        (view.country_name.as_deref(), view.translator.unwrap().unwrap().name.as_str()),
        (Some("Austria"), "Verne")
    );
}

#[actix_web::test]
async fn a_wrong_path_is_a_400_that_says_why() {
    let client = library(|builder| builder).await;
    for (query, reason) in [
        ("include=autor", "did you mean `author`?"),
        ("include=title", "is not a relation"),
        ("include=author..country", "unknown field"),
        ("fields=author.nme", "did you mean `name`?"),
        ("title.x=1", "is not a relation"),
        ("author=1", "`author.id`"),
        ("author.id=x", "must be an integer"),
        ("sort=prices.amount", "many rows"),
        ("sort=author", "cannot be sorted by"),
        ("lowest=1", "cannot be filtered by"),
    ] {
        client.get(&format!("/books?{query}")).await.says(400, reason);
    }
}

#[actix_web::test]
async fn filters_and_sorts_go_through_relations() {
    let client = library(|builder| builder).await;
    for (path, ids) in [
        ("/books?author.name[starts]=v", json!([1, 3])),
        ("/books?author.country.name=Austria", json!([2])),
        ("/books?country_name=France", json!([1, 3])),
        ("/books?prices.amount[gte]=5", json!([1, 2])),
        ("/books?genres.name=sea&genres.name[ne]=sea", json!([2])),
        ("/books?translator.name[ne]=Verne", json!([1, 3])),
        ("/books?prices[null]=true", json!([3])),
        ("/authors?books.genres.name=chess", json!([2])),
        ("/authors?mentor.name=Verne", json!([3])),
        ("/authors?country.name[null]=true", json!([3])),
        ("/genres?books.author.country.code=fr", json!([1])),
        ("/books?sort=-author.name", json!([2, 1, 3])),
        ("/books?sort=country_name,-id", json!([2, 3, 1])),
        ("/books?sort=-translator.name,author.name,title", json!([3, 1, 2])),
        ("/authors?sort=country.name", json!([2, 1, 3])),
        ("/authors?sort=mentor.country.name,-name", json!([3, 2, 1])),
    ] {
        assert_eq!(client.ids(path).await, ids, "{path}");
        let walked: Json = client.walk(&format!("{path}&size=1")).await.iter().map(|row| row["id"].clone()).collect();
        assert_eq!(walked, ids, "{path}");
    }
    let (book, author) = (Book::fields(), Author::fields());
    let french_and_cheap =
        book.author.matches(author.country_code.eq("fr")).and(book.prices.any(Price::fields().amount.lt(6)));
    assert_eq!(client.api.repo::<Book>().count(french_and_cheap).await.unwrap(), 1);
}

#[actix_web::test]
async fn random_sorts_through_relations_walk_every_row_in_order() {
    let client = library(|builder| builder).await;
    let mut random = fastrand::Rng::with_seed(5);
    for id in 4..40 {
        let (country, mentor) =
            (*random.choice(&[None, Some("fr"), Some("at")]).unwrap(), random.bool().then(|| random.i64(1..id)));
        client
            .post("/authors", json!({"name": random.char('a'..='c'), "country_code": country, "mentor_id": mentor}))
            .await
            .is(201);
    }
    let rows = client.walk("/authors?include=country,mentor.country,mentor.mentor&size=100").await;
    for _ in 0..25 {
        let mut paths = ["name", "country.name", "mentor.name", "mentor.country.name", "mentor.mentor.name"];
        random.shuffle(&mut paths);
        let terms: Vec<_> = paths[..random.usize(1..4)].iter().map(|&path| (path, random.bool())).collect();
        let mut expected = rows.clone();
        for &(path, descending) in terms.iter().rev() {
            let key = |row: &Json| {
                row.pointer(&format!("/{}", path.replace('.', "/"))).and_then(Json::as_str).unwrap_or("~").to_owned()
            };
            expected.sort_by(|a, b| if descending { key(b).cmp(&key(a)) } else { key(a).cmp(&key(b)) });
        }
        let sort: Vec<_> =
            terms.iter().map(|(path, descending)| format!("{}{path}", if *descending { "-" } else { "" })).collect();
        let walked = client.walk(&format!("/authors?sort={}&size={}", sort.join(","), random.u8(3..12))).await;
        assert!(walked.iter().map(|row| &row["id"]).eq(expected.iter().map(|row| &row["id"])), "{sort:?}");
    }
}

#[actix_web::test]
async fn the_most_relations_that_the_limits_allow_are_answered() {
    let client = library(|builder| builder).await;
    let filters =
        ["gt", "gte", "lt", "lte", "ne"].map(|operator| format!("books.genres.books.prices.amount[{operator}]=6"));
    let more = filters.clone().map(|filter| filter.replace("amount", "id").replace("=6", "=2"));
    assert_eq!(client.ids(&format!("/authors?{}&{}", filters.join("&"), more.join("&"))).await, json!([1, 2]));
    client.get(&format!("/authors?{}&{}&books.id=1", filters.join("&"), more.join("&"))).await.says(413, "50 filters");
    let sort = ["name", "id", "mentor_id", "country_code"]
        .map(|field| format!("mentor.mentor.mentor.mentor.{field}"))
        .join(",");
    assert_eq!(client.walk(&format!("/authors?sort={sort}&size=1")).await.len(), 3);
    client.get(&format!("/authors?sort={sort},mentor.name")).await.says(413, "relations in a sort");
    client.get("/authors?include=mentor.mentor.mentor.mentor.mentor").await.says(413, "4 relations");
}

#[actix_web::test]
async fn past_the_limit_on_included_rows_nothing_is_cut_or_stored() {
    let client = library(|builder| builder.limits(Limits::default().include_rows(3))).await;
    client.get("/books?include=prices").await.is(200);
    client.get("/books?include=author.books").await.says(413, "3 included rows");
    let book = json!({"title": "x", "author_id": 1, "prices": [{"amount": 1}, {"amount": 2}, {"amount": 3}]});
    client.post("/books?include=prices,author", book).await.is(413);
    assert_eq!(client.total("/books").await, 3);
}

#[derive(Resource)]
#[resource(page_size(max = 2000), has_many(parts, resource = CountedPart, by = whole_id))]
#[resource(computed(part_count, ty = i64, with = Self::part_count, needs = parts))]
struct CountedWhole {
    id: i64,
}

impl CountedWhole {
    fn part_count(&self, parts: &[CountedPart]) -> i64 {
        parts.len() as i64
    }
}

#[derive(Resource)]
struct CountedPart {
    id: i64,
    #[resource(belongs_to(whole, resource = CountedWhole))]
    whole_id: i64,
}

#[actix_web::test]
async fn a_relation_costs_one_statement_however_many_rows() {
    let client = serve!(CountedWhole, CountedPart);
    let creating =
        log::during("counted_parts", client.seed("/counted-wholes", json!(vec![json!({"parts": [{}, {}]}); 1_200])))
            .await;
    assert!(creating.iter().filter(|line| line.contains("INSERT")).count() == 3, "{creating:?}");
    for size in [2, 1_200] {
        let list = async {
            let parts = client.column(&format!("/counted-wholes?size={size}&count=false&include=parts"), "parts").await;
            assert!(parts.as_array().unwrap().iter().all(|parts| parts.as_array().unwrap().len() == 2));
        };
        assert_eq!(log::during("counted_", list).await.len(), 2);
    }
    // The parts, their wholes, and those wholes' parts for `part_count`.
    let statements = log::during("counted_", client.get("/counted-parts?size=999&count=false&include=whole")).await;
    assert_eq!(statements.len(), client.database.pick(3, 2, 3));
    assert_eq!(log::during("counted_", client.get("/counted-wholes?count=false&fields=id")).await.len(), 1);
}

#[test]
fn a_relation_that_leads_out_of_the_api_stops_the_start() {
    let database = TestDatabase::new();
    let error = database.builder().resource::<CountedPart>().create_tables().build().unwrap_err();
    assert_says(error, "add `.resource::<CountedWhole>()`");
    let apart = database.builder().resource::<CountedPart>().resource_on::<CountedWhole>(database.connect());
    assert_says(apart.create_tables().build().unwrap_err(), "one `Database`");
}

#[actix_web::test]
async fn an_include_can_take_the_first_rows_of_each_parent() {
    let client = crate::support::graph::library(|builder| builder).await;
    let of_each = async |query: &str, relation: &str, member: &str| -> Json {
        let all = client.column(query, relation).await;
        let one = |rows: &Json| rows.as_array().unwrap().iter().map(|row| row[member].clone()).collect::<Json>();
        all.as_array().unwrap().iter().map(one).collect()
    };
    assert_eq!(of_each("/books?include=prices&size[prices]=1", "prices", "amount").await, json!([[9], [7], []]));
    assert_eq!(of_each("/books?sort[prices]=amount", "prices", "amount").await, json!([[5, 9], [7], []]));
    assert_eq!(of_each("/books?size[genres]=1", "genres", "name").await, json!([["sea"], ["chess"], []]));
    let by_author = "/genres?size[books]=1&sort[books]=-author.name&fields=books.title";
    assert_eq!(of_each(by_author, "books", "title").await, json!([["Schach"], ["Schach"], []]));
    // A computed field still has every row.
    assert_eq!(client.column("/books?size[prices]=1", "lowest").await, json!([5, 7, null]));
    let verne =
        client.get("/authors/1?size[books]=1&sort[books]=-title&size[books.prices]=1&fields=books.prices.amount").await;
    assert_eq!(verne.is(200), json!({"books": [{"prices": [{"amount": 9}]}]}));
    for (query, says) in [
        ("size[author]=1", "is for a relation with many rows"),
        ("size[prices]=0", "must be a whole number from 1"),
        ("size[price]=1", "did you mean `prices`?"),
        ("sort[prices]=cost", "unknown field `cost`"),
        ("size[prices]=1&size[prices]=2", "more than once"),
    ] {
        client.get(&format!("/books?{query}")).await.says(400, says);
    }
}

#[actix_web::test]
async fn the_first_rows_are_visible_ones_and_take_one_query() {
    #[derive(Resource)]
    #[resource(has_many(remarks, resource = LatestRemark, by = topic_id))]
    struct Topic {
        id: i64,
    }
    #[derive(Resource)]
    struct LatestRemark {
        id: i64,
        topic_id: i64,
        #[resource(deleted)]
        deleted: bool,
    }
    let client =
        serve!(Topic, LatestRemark; |builder| builder.limits(resource_runtime::Limits::default().include_rows(60)));
    client.seed("/topics", vec![json!({"remarks": vec![json!({}); 10]}); 20].into()).await;
    client.delete("/latest-remarks/10").await.is(204);
    let path = "/topics?size[remarks]=3&sort[remarks]=-id&fields=remarks.id";
    assert_eq!(client.column(path, "remarks").await[0], json!([{"id": 9}, {"id": 8}, {"id": 7}]));
    assert_eq!(log::during("latest_remarks", client.get(path)).await.len(), 1);
    client.get("/topics?size[remarks]=4").await.says(413, "60 included rows");
}
