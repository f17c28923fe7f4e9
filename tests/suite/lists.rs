//! Paging, sorting, filtering and search, case by case. `list_model` covers their combinations.

use crate::support::*;

#[derive(Resource)]
#[resource(page_size(default = 10, max = 50))]
struct Task {
    id: i64,
    #[resource(search, default)]
    title: String,
    #[resource(search)]
    note: Option<String>,
    rank: Option<i32>,
    due: Option<DateTime<Utc>>,
    size: Option<i32>,
    #[resource(no_filter, no_sort)]
    cost: Option<i32>,
}

async fn with_titles(titles: &[&str]) -> Client {
    let client = serve!(Task);
    client.seed("/tasks", titles.iter().map(|title| json!({"title": title})).collect()).await;
    client
}

fn ids(rows: Vec<Json>) -> Json {
    rows.iter().map(|row| row["id"].clone()).collect()
}

#[actix_web::test]
async fn tied_rows_come_once_each_by_page_and_by_cursor() {
    let client = serve!(Task);
    client.seed("/tasks", json!(vec![json!({"due": "2025-03-01T10:00:00Z"}); 50])).await;
    let all: Json = (1..=50).collect();
    assert_eq!(ids(client.walk("/tasks?sort=-due&size=7").await), all);
    let mut paged = Vec::new();
    for page in 1..=8 {
        paged.extend(
            client.get(&format!("/tasks?sort=-due&size=7&page={page}")).await.is(200)["items"]
                .as_array()
                .unwrap()
                .clone(),
        );
    }
    assert_eq!(ids(paged), all);
}

#[actix_web::test]
async fn nulls_sort_as_the_largest_value_under_a_cursor_too() {
    let client = serve!(Task);
    client.seed("/tasks", json!([{}, {}, {"rank": 3}, {"rank": 8}])).await;
    assert_eq!(ids(client.walk("/tasks?sort=rank&size=1").await), json!([3, 4, 1, 2]));
    assert_eq!(ids(client.walk("/tasks?sort=rank&order=desc&size=1").await), json!([1, 2, 4, 3]));
}

#[actix_web::test]
async fn the_envelope_says_where_the_page_is() {
    let client = with_titles(&["a"; 23]).await;
    let envelope = async |query: &str| {
        let page = client.get(&format!("/tasks?{query}")).await.is(200);
        json!([
            page["items"].as_array().unwrap().len(),
            page["page"],
            page["size"],
            page["total"],
            page["pages"],
            page["next"].is_string()
        ])
    };
    assert_eq!(envelope("").await, json!([10, 1, 10, 23, 3, true]));
    assert_eq!(envelope("page=3").await, json!([3, 3, 10, 23, 3, false]));
    assert_eq!(envelope("page=4").await, json!([0, 4, 10, 23, 3, false]));
    assert_eq!(envelope("size=23").await, json!([23, 1, 23, 23, 1, false]));
    assert_eq!(envelope("offset=20").await, json!([3, null, 10, 23, 3, false]));
    assert_eq!(envelope("offset=9000000000000000000").await, json!([0, null, 10, 23, 3, false]));
    assert_eq!(envelope("count=false").await, json!([10, 1, 10, null, null, true]));
    assert_eq!(envelope("title=b").await, json!([0, 1, 10, 0, 0, false]));
    let next = client.get("/tasks").await.body["next"].as_str().unwrap().to_owned();
    assert_eq!(envelope(&format!("cursor={next}")).await, json!([10, null, 10, null, null, true]));
    assert_eq!(envelope(&format!("cursor={next}&count=true")).await, json!([10, null, 10, 23, 3, true]));
    client.get(&format!("/tasks?cursor={next}&sort=-id")).await.says(400, "another list or sort");
}

#[actix_web::test]
async fn a_bad_query_is_never_ignored() {
    let client = with_titles(&["a"]).await;
    let cases = [
        ("page=9223372036854775807&size=50", "`page` is out of range"),
        ("page=0", "pages count from 1"),
        ("page=-1", "`page` must be"),
        ("offset=18446744073709551615", "`offset` is out of range"),
        ("size=0", "`size` must be 1 to 50"),
        ("size=51", "`size` must be 1 to 50"),
        ("page=2&offset=1", "only one of"),
        ("page=1&page=2", "more than once"),
        ("count=no", "true or false"),
        ("cursor=abc", "not the `next`"),
        ("cursor=", "not the `next`"),
        ("titel=x", "unknown parameter `titel`; did you mean `title`?"),
        ("srot=id", "did you mean `sort`?"),
        ("filter=x", "position 1: unknown field `x`"),
        ("deleted=include", "unknown parameter"),
        ("id=abc", "`id` must be an integer"),
        ("id=", "`id` must be an integer"),
        ("id[gtee]=1", "did you mean `gte`?"),
        ("id[x]=1", "unknown operator"),
        ("id[gt=1", "unknown parameter"),
        ("rank[contains]=1", "is for text"),
        ("rank[null]=maybe", "true or false"),
        ("title[in]=a%5Cb", "backslash"),
        ("due[gt]=2025-03-01T10:00:00", "with an offset"),
        ("cost=1", "cannot be filtered"),
        ("sort=cost", "cannot be sorted"),
        ("sort=tilte", "did you mean `title`?"),
        ("sort=id,-id", "twice"),
        ("sort=id,", "unknown field"),
        ("order=desc", "needs a `sort`"),
        ("fields=id,nope", "unknown field `nope`"),
        ("q=a&search_fields=rank", "cannot be searched"),
    ];
    for (query, complaint) in cases {
        client.get(&format!("/tasks?{query}")).await.says(400, complaint);
    }
    assert_eq!(client.total("/tasks?id[in]=").await, 0);
    assert_eq!(client.total("/tasks?id[nin]=").await, 1);
}

#[actix_web::test]
async fn filters_are_read_by_type() {
    let client = serve!(Task);
    let rows = json!([
        {"title": "a,b", "due": "2025-03-01T08:00:00Z", "size": 5},
        {"title": "c\\d", "due": "2025-03-01T10:00:00.5+02:00"},
        {"title": "", "rank": 1},
    ]);
    client.seed("/tasks", rows).await;
    assert_eq!(client.ids("/tasks?due[gt]=2025-03-01T10:00:00+02:00").await, json!([2]));
    assert_eq!(client.ids("/tasks?due=2025-03-01T03:00:00-05:00").await, json!([1]));
    assert_eq!(client.ids(&format!("/tasks?title[in]={}", encode(r"a\,b,c\\d"))).await, json!([1, 2]));
    assert_eq!(client.ids("/tasks?title=a,b&title=").await, json!([1, 3]));
    assert_eq!(client.ids("/tasks?title=A,B").await, json!([]));
    assert_eq!(client.ids("/tasks?rank[ne]=1").await, json!([1, 2]));
    assert_eq!(client.ids("/tasks?size%5Beq%5D=5&size=1").await, json!([1]));
}

#[actix_web::test]
async fn search_has_no_wildcards() {
    let titles = ["a_b", "axb", "5%", "c\\d", "[x]", "a*?", "^.$", "(?i)|+{2}", "end\n", "it's"];
    let client = with_titles(&titles).await;
    for needle in ["_", "%", "\\", "[", "]", "[x]", "*", "?", ".", "^", "$", "|", "(?i)", "+{2}", "'", "a_b"] {
        let expected: Json = titles.iter().filter(|title| title.contains(needle)).copied().collect();
        assert_eq!(client.column(&format!("/tasks?q={}", encode(needle)), "title").await, expected, "{needle}");
    }
    assert_eq!(client.total("/tasks?title[ends]=end").await, 0);
}

#[actix_web::test]
async fn search_ignores_case_beyond_ascii_but_not_accents() {
    let client = with_titles(&["Émile", "emile", "ΟΔΟΣ", "Привет", "😀 Straße"]).await;
    for (query, found) in
        [("q=éMILE", 1), ("q=EMILE", 2), ("title[ends]=ος", 3), ("title[starts]=пРИ", 4), ("q=😀", 5), ("q=STRAẞE", 5)]
    {
        let (name, value) = query.split_once('=').unwrap();
        assert_eq!(client.ids(&format!("/tasks?{name}={}", encode(value))).await, json!([found]), "{query}");
    }
}

#[actix_web::test]
async fn every_word_must_be_in_some_search_field() {
    let client = serve!(Task);
    client.seed("/tasks", json!([{"title": "red", "note": "fox"}, {"title": "fox red"}, {"title": "red"}])).await;
    assert_eq!(client.ids("/tasks?q=fox++red").await, json!([1, 2]));
    assert_eq!(client.ids("/tasks?q=fox+red&search_fields=title").await, json!([2]));
    assert_eq!(client.ids("/tasks?q=").await, json!([1, 2, 3]));
}

#[actix_web::test]
async fn a_cursor_stays_short_over_long_texts() {
    let long: Vec<String> = ["b", "c", "a"].iter().map(|last| "x".repeat(2_000) + last).collect();
    let client = with_titles(&long.iter().map(String::as_str).collect::<Vec<_>>()).await;
    // MySQL sorts by the first 1,000 characters, and then by key.
    let order = client.database.pick([3, 1, 2], [3, 1, 2], [1, 2, 3]);
    assert_eq!(ids(client.walk("/tasks?sort=title&size=1").await), json!(order));
    let next = client.get("/tasks?sort=title&size=1").await.body["next"].as_str().unwrap().to_owned();
    assert!(next.len() < 100);
    client.delete(&format!("/tasks/{}", order[0])).await.is(204);
    client.get(&format!("/tasks?sort=title&cursor={next}")).await.says(400, "is gone");
}

#[derive(Resource)]
#[resource(sort = "-weight")]
struct Advert {
    id: i32,
    #[resource(write_only)]
    weight: i32,
}

#[actix_web::test]
async fn a_cursor_does_not_carry_a_value_that_cannot_be_read() {
    let (first, second) = (serve!(Advert), serve!(Advert));
    first.seed("/adverts", json!([{"weight": 1}, {"weight": 500}, {"weight": 2}])).await;
    second.seed("/adverts", json!([{"weight": 1}, {"weight": 900}, {"weight": 2}])).await;
    assert_eq!(first.get("/adverts?size=1").await.is(200), second.get("/adverts?size=1").await.is(200));
    assert_eq!(ids(first.walk("/adverts?size=1").await), json!([2, 3, 1]));
    first.get("/adverts?q=x").await.says(400, "no field to search");
}
