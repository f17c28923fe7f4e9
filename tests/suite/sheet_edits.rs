//! Export, edit and import again: keys, conflicts, names for keys, and the files that help.

use resource_extras::Sheets;

use crate::sheets::places;
use crate::support::*;

#[derive(Resource)]
#[resource(display = "{first} {last}")]
struct Writer {
    id: i64,
    first: String,
    last: String,
    #[resource(unique)]
    email: Option<String>,
    #[resource(belongs_to(mentor, resource = Writer))]
    mentor_id: Option<i64>,
}

#[derive(Resource)]
#[resource(many_to_many(genres, resource = Genre, through = NovelGenre))]
struct Novel {
    id: i64,
    #[resource(unique)]
    title: String,
    #[resource(default = true)]
    in_print: bool,
    #[resource(belongs_to(author, resource = Writer))]
    author_id: Option<i64>,
}

#[derive(Resource)]
#[resource(display = "{name}")]
struct Genre {
    id: i64,
    name: String,
    #[resource(version)]
    version: i32,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
#[resource(routes())]
struct NovelGenre {
    #[resource(key, belongs_to(novel, resource = Novel, on_delete = cascade))]
    novel_id: i64,
    #[resource(key, belongs_to(genre, resource = Genre, on_delete = cascade))]
    genre_id: i64,
}

async fn empty() -> Client {
    serve!(Writer, Novel, Genre, NovelGenre; |builder| builder.plugin(Sheets::new()))
}

async fn library() -> Client {
    let client = empty().await;
    let writers = "first,last,email\nUrsula,Le Guin,u@example.com\nJohn,Smith,\nJohn,Smith,j@example.com";
    client.post_file("/writers:import", writers).await.is(200);
    client.post_file("/genres:import", "name\nSatire\nDrama\n\"Sword; sandal\"\n1984").await.is(200);
    client
}

#[actix_web::test]
async fn keys_that_others_refer_to_are_never_dropped_unasked() {
    let client = empty().await;
    let writers = "id,first,last,mentor_id\n3,Ann,Lee,9\n,Bo,Ray,\n9,Cy,Orr,\n1,Di,Fox,3";
    assert_says(
        &client.post_file("/writers:import", "id,first,last\n3,Ann,Lee").await.is(422)["errors"][0]["message"],
        "`keys=keep`",
    );
    client.post_file("/writers:import?keys=keep&dry_run=true", writers).await.is(200);
    client.post_file("/writers:import?keys=keep", writers).await.is(200);
    client.post_file("/novels:import", "id,title,author_id\n,One,9").await.is(200);
    assert_eq!(client.get("/novels/1?include=author").await.is(200)["author"]["first"], "Cy");
    assert_eq!(client.column("/writers?id[lte]=9", "mentor_id").await, json!([3, 9, null]));
    assert!(client.post("/writers", json!({"first": "Ed", "last": "Poe"})).await.is(201)["id"].as_i64() > Some(10));

    assert_eq!(
        places(&client.post_file("/writers:import?keys=keep", "id,first,last\n3,A,B").await, 409),
        ["2 id unique"]
    );
    let answer = client.post_file("/writers:import?on=id&keys=keep", "id,first,last\n3,Anne,Lee\n50000,Flo,Yu").await;
    assert_eq!(answer.is(200), json!({"created": 1, "updated": 1}));
    assert_eq!(client.post("/writers", json!({"first": "Gus", "last": "Ng"})).await.is(201)["id"], 50_001);
    for key in ["0", "-4", "9223372036854775807"] {
        let answer = client.post_file("/writers:import?keys=keep", format!("id,first,last\n{key},A,B")).await;
        assert_eq!(places(&answer, 422), ["2 id range"]);
    }
    client.post_file("/writers:import?on=id&keys=new", writers).await.says(400, "`keys=new`");

    // New keys, and the file's own references follow them.
    client.post_file("/writers:import?keys=new", writers).await.is(200);
    let copies = client.get("/writers?id[gt]=50001&sort=first&include=mentor").await.is(200)["items"].clone();
    assert_eq!((&copies[0]["mentor_id"], &copies[3]["mentor_id"]), (&copies[2]["id"], &copies[0]["id"]));
}

#[actix_web::test]
async fn a_kept_key_goes_into_an_identity_column() {
    let database = TestDatabase::new();
    let key = database.pick(
        "INTEGER PRIMARY KEY",
        "BIGINT GENERATED ALWAYS AS IDENTITY PRIMARY KEY",
        "BIGINT AUTO_INCREMENT PRIMARY KEY",
    );
    database.sql(&format!("CREATE TABLE marks (id {key}, name TEXT NOT NULL)"));
    #[derive(Resource)]
    struct Mark {
        id: i64,
        name: String,
    }
    let api = database.builder().resource::<Mark>().plugin(Sheets::new()).build().unwrap();
    let client = Client::start(api, database).await;
    client.post_file("/marks:import?keys=keep", "id,name\n7,a\n4,b").await.is(200);
    client.post("/marks", json!({"name": "c"})).await.is(201);
    assert_eq!(client.ids("/marks").await, json!([4, 7, 8]));
}

#[actix_web::test]
async fn a_blank_cell_in_an_update_keeps_what_has_a_default() {
    let client = library().await;
    client.post("/novels", json!({"title": "One", "in_print": false})).await.is(201);
    client.post_file("/novels:import?on=title", "title,in_print\nOne,\nTwo,").await.is(200);
    assert_eq!(client.column("/novels", "in_print").await, json!([false, true]));
}

#[actix_web::test]
async fn every_row_that_somebody_else_has_changed_is_a_conflict() {
    let client = library().await;
    let export = client.get("/genres:export").await.text;
    for id in [1, 3] {
        client.patch(&format!("/genres/{id}"), json!({"name": format!("Theirs {id}")})).await.is(200);
    }
    assert_eq!(
        places(&client.post_file("/genres:import?on=id", export).await, 409),
        ["2 version stale_version", "4 version stale_version"]
    );

    // With no version, a checksum tells. It covers the links, if the file has them.
    client.post_file("/novels:import", "title,Genres\nOne,Drama\nTwo,Drama\nThree,Drama").await.is(200);
    for format in ["csv", "xlsx"] {
        let export = client.get(&format!("/novels:export?format={format}&checksum=true&relations=names")).await.bytes;
        client.post_file("/novels:import?on=id", &export).await.is(200);
        client.patch("/novels/1", json!({"title": format})).await.is(200);
        client.put("/novels/3/genres", if format == "csv" { "[1]" } else { "[]" }).await.is(200);
        let answer = client.post_file("/novels:import?on=id", &export).await;
        assert_eq!(places(&answer, 409), ["2 - stale_version", "4 - stale_version"]);
        assert_eq!(client.post_file("/novels:import?on=id&skip_rows=2,4", &export).await.is(200)["updated"], 1);
    }
    let edited = client.get("/novels:export?checksum=true&fields=id,title").await.text.replace("Two", "Mine");
    client.post_file("/novels:import?on=id", edited).await.is(200);
    assert_eq!(client.column("/novels", "title").await, json!(["xlsx", "Mine", "Three"]));
}

#[actix_web::test]
async fn names_stand_for_keys() {
    let client = library().await;
    let file = "Title,Author,Genres\nA,Ursula Le Guin,Satire; Drama\nB,  ursula  LE guin,drama;Drama\nC,j@example.com,1984\nD,John Smith #2,#3\nE,,";
    client.post_file("/novels:import", file).await.is(200);
    assert_eq!(client.column("/novels", "author_id").await, json!([1, 1, 3, 2, null]));
    for (novel, genres) in [(1, json!([1, 2])), (2, json!([2])), (3, json!([4])), (4, json!([3])), (5, json!([]))] {
        assert_eq!(client.ids(&format!("/novels/{novel}/genres")).await, genres);
    }
    client.post_file("/novels:import?on=title", "title,genres\nA,1984\nB,").await.is(200);
    assert_eq!((client.ids("/novels/1/genres").await, client.total("/novels/2/genres").await), (json!([4]), 0));

    client.delete("/genres/1").await.is(204);
    let bad = "Title,Author,Genres\nV,Nobody,\nW,John Smith,\nX,1,Satire\nY,Ursula Le Guin #2,\nZ,#77,";
    let answer = client.post_file("/novels:import", bad).await;
    assert_eq!(
        places(&answer, 422),
        ["2 Author reference", "3 Author ambiguous", "4 Author reference", "4 Genres reference", "5 Author reference"]
    );
    assert_says(&answer.body["errors"][1]["message"], "`John Smith #2` or `John Smith #3`");
    assert_eq!(places(&client.post_file("/novels:import", "Title,Author\nZ,#77").await, 422), ["2 Author reference"]);

    // With both columns, the key settles which of the name's rows is meant, and cannot contradict it.
    let both = |cells: &str| format!("title,author_id,author\n{cells}");
    client.post_file("/novels:import", both("F,3,John Smith\nG,,Ursula Le Guin\nH,2,")).await.is(200);
    assert_eq!(client.column("/novels?title[in]=F,G,H", "author_id").await, json!([3, 1, 2]));
    assert_eq!(
        places(&client.post_file("/novels:import", both("I,3,Ursula Le Guin")).await, 422),
        ["2 author reference"]
    );
}

#[actix_web::test]
async fn a_name_may_be_of_another_row_of_the_file() {
    let client = library().await;
    let file = "first,last,Mentor\nAl,One,Bea Two\nBea,Two,Cal Three\nCal,Three,Ursula Le Guin";
    client.post_file("/writers:import", file).await.is(200);
    let rows = client.get("/writers?id[gt]=3&sort=first&include=mentor").await.is(200)["items"].clone();
    assert_eq!([0, 1, 2].map(|at| rows[at]["mentor"]["first"].clone()), ["Bea", "Cal", "Ursula"]);
    let twins = "first,last,Mentor\nAl,One,\nDee,Four,Al One";
    assert_eq!(places(&client.post_file("/writers:import", twins).await, 422), ["3 Mentor ambiguous"]);
    let circle = "first,last,Mentor\nE,E,F F\nF,F,E E";
    assert_says(&client.post_file("/writers:import", circle).await.is(422)["errors"][0]["message"], "circle");
}

#[actix_web::test]
async fn an_export_with_names_or_keys_comes_back_the_same() {
    let mut random = fastrand::Rng::with_seed(23);
    let client = empty().await;
    let pieces = ["a", "A", " ", ";", "#", "#1", " #2", "1", "[", "\"", "=", "\n", "é"];
    let mut name = || (0..random.usize(0..3)).map(|_| random.choice(pieces).unwrap()).collect::<String>();
    client.seed("/genres", (0..40).map(|_| json!({"name": name()})).collect()).await;
    client.seed("/writers", (0..40).map(|_| json!({"first": name(), "last": name()})).collect()).await;
    let novel = |at: usize| json!({"title": at.to_string(), "author_id": (at > 0).then_some(at % 40 + 1), "genres": Vec::from_iter((1..=at % 4).map(|step| (at + step * 7) % 40 + 1))});
    client.seed("/novels", (0..120).map(novel).collect()).await;
    let all = "/novels?size=120&include=genres";
    let before = client.get(all).await.is(200);
    for query in
        ["relations=names", "relations=names&format=xlsx", "relations=keys", "fields=id,author_id,author,genres"]
    {
        let export = client.get(&format!("/novels:export?{query}&checksum=false")).await.bytes;
        client.database.sql("DELETE FROM novel_genres");
        client.database.sql("UPDATE novels SET author_id = 5");
        client.post_file("/novels:import?on=id", export).await.is(200);
        assert_eq!(client.get(all).await.is(200), before, "{query}");
    }

    let client = library().await;
    client.post("/novels", json!({"title": "A", "author_id": 1, "genres": [2, 1]})).await.is(201);
    client.post("/novels", json!({"title": "B", "author_id": 2, "genres": [3]})).await.is(201);
    assert_eq!(
        client.get("/novels:export?relations=names&checksum=false").await.text.lines().collect::<Vec<_>>(),
        [
            "\u{feff}id,title,in_print,author,genres",
            "1,A,true,Ursula Le Guin,Satire; Drama",
            r#"2,B,true,John Smith #2,"[""Sword; sandal""]""#
        ]
    );
}

#[derive(Resource)]
#[resource(display = "{name}")]
struct Desk {
    id: i64,
    name: String,
    #[resource(tenant)]
    firm: String,
    #[resource(unique, access(read = role("boss")))]
    code: Option<String>,
}

#[derive(Resource)]
struct Clerk {
    id: i64,
    #[resource(tenant)]
    firm: String,
    #[resource(label = "Desk", belongs_to(desk, resource = Desk))]
    desk_id: i64,
}

#[actix_web::test]
async fn names_and_kept_keys_stay_within_the_callers_rights() {
    let keys = ApiKeys::new()
        .key("a", Principal::new("a").tenant("a"))
        .key("boss", Principal::new("boss").tenant("a").role("boss"))
        .key("b", Principal::new("b").tenant("b"));
    let sheets = Sheets::new().keys_kept_by(|caller| caller.has_role("boss"));
    let client = serve!(Desk, Clerk; |builder| builder.authenticate(keys.clone()).plugin(sheets));
    let (a, boss, b) = (client.bearer("a"), client.bearer("boss"), client.bearer("b"));
    b.post_file("/desks:import", "name\nFront\nBack").await.is(200);
    boss.post_file("/desks:import?keys=keep", "id,name,code\n7,Front,secret\n8,7,").await.is(200);
    a.post_file("/desks:import?keys=keep", "id,name\n9,Side").await.is(403);
    // Under the key's own label, a column holds keys, or else names.
    a.post_file("/clerks:import", "Desk\n7").await.is(200);
    a.post_file("/clerks:import", "Desk\nFront\n7").await.is(200);
    let export = a.get("/clerks:export?relations=names&id=3").await.bytes;
    a.post_file("/clerks:import?on=id", export).await.is(200);
    assert_eq!(a.column("/clerks", "desk_id").await, json!([7, 7, 8]));
    for name in ["Back", "secret", "#2"] {
        assert_eq!(places(&a.post_file("/clerks:import", format!("Desk\n{name}")).await, 422), ["2 Desk reference"]);
    }
    boss.post_file("/clerks:import", "Desk\nsecret").await.is(200);

    let unsaid = serve!(Desk; |builder| builder.authenticate(keys).plugin(Sheets::new()));
    unsaid.bearer("boss").post_file("/desks:import?keys=keep", "id,name\n9,Side").await.says(403, "keys_kept_by");
}

#[actix_web::test]
async fn a_template_and_a_file_of_the_failed_rows_can_be_filled_and_imported() {
    let client = library().await;
    let template = client.get("/novels:import-template").await.text;
    assert_eq!(template, "\u{feff}title,in_print,author,genres\r\n");
    let workbook = client.get("/novels:import-template?format=xlsx").await.bytes;
    let columns = client.post_file("/novels:import?inspect=true", workbook).await.is(200)["columns"].clone();
    assert_eq!([0, 3].map(|at| columns[at]["field"].clone()), ["title", "genres"]);

    let file = template + "Good,yes,,\n'=Bad,maybe,Nobody,Drama\nFine,,,";
    let failed = client.post_file("/novels:import?errors=csv", &file).await;
    assert_eq!((failed.status, failed.header("content-type")), (422, "text/csv; charset=utf-8"));
    let lines: Vec<_> = failed.text.lines().collect();
    assert_eq!((lines.len(), lines[0]), (2, "\u{feff}title,in_print,author,genres,_row,_errors"));
    assert!(lines[1].starts_with("'=Bad,maybe,Nobody,Drama,3,\"in_print must be true or false"), "{}", lines[1]);
    assert_says(lines[1], "author is `Nobody`");
    let workbook = client.post_file("/novels:import?errors=xlsx", &file).await.bytes;
    assert_eq!(
        places(&client.post_file("/novels:import", workbook).await, 422),
        ["2 in_print type", "2 author reference"]
    );

    client.post_file("/novels:import?skip_rows=3&errors=csv", &file).await.is(200);
    client.post_file("/novels:import", failed.text.replace("maybe,Nobody", "no,")).await.is(200);
    assert_eq!(client.column("/novels", "title").await, json!(["Good", "Fine", "=Bad"]));
}

#[actix_web::test]
async fn a_stale_export_brings_back_no_deleted_row_and_erases_no_link() {
    let client = library().await;
    client.post_file("/novels:import", "title\nOne\nTwo\nThree").await.is(200);
    let export = client.get("/novels:export?relations=names").await.text;
    client.delete("/novels/1").await.is(204);
    client.patch("/novels/2", json!({"title": "Renamed"})).await.is(200);
    client.put("/novels/3/genres/1", "").await.is(204);
    let answer = client.post_file("/novels:import?on=title", export).await;
    assert_eq!(places(&answer, 409), ["2 - stale_version", "3 - stale_version", "4 - stale_version"]);
}

#[actix_web::test]
async fn a_key_of_the_files_own_never_leads_to_a_stored_row_that_has_it_too() {
    let client = library().await;
    for (query, file) in [
        ("on=email", "id,first,last,email,mentor_id\n1,Boss,B,b@example.com,\n2,Kid,K,k@example.com,1"),
        ("keys=new", "id,first,last,mentor\n1,Kid,K,#2\n2,Boss,B,"),
        ("keys=new", "id,first,last,mentor\n1,Kid,K,Boss B #3\n3,Boss,B,"),
    ] {
        client.post_file(&format!("/writers:import?{query}"), file).await.is(200);
        let kid = client.get("/writers?first=Kid&sort=-id&include=mentor").await.is(200)["items"][0].clone();
        assert_eq!(kid["mentor"]["first"], "Boss", "{file}");
    }
    let left_out =
        client.post_file("/writers:import?keys=new&skip_rows=2", "id,first,last,mentor_id\n1,A,A,\n2,B,B,1").await;
    assert_eq!(places(&left_out, 422), ["3 mentor_id reference"]);
    // Rows that exist may refer to each other, whatever keys the file has for them.
    let circle = "id,first,last,email,mentor_id\n1,Ursula,L,u@example.com,3\n3,John,S,j@example.com,1";
    client.post_file("/writers:import?on=email", circle).await.is(200);
    assert_eq!(client.column("/writers?id[in]=1,3", "mentor_id").await, json!([3, 1]));
}
