//! Answers and routes of the user's own shape: default includes, rows with no route, and the paths of actions.

use crate::support::*;

#[derive(Resource)]
#[resource(access(read = role("editor")))]
struct Agency {
    id: i64,
    #[resource(tenant)]
    house: String,
}

#[derive(Resource)]
#[resource(rename_all = "camelCase", access(read = role("editor", "reader")))]
struct Writer {
    id: i64,
    #[resource(tenant)]
    house: String,
    #[resource(belongs_to(own_agency, resource = Agency))]
    agency_id: i64,
}

#[derive(Resource)]
#[resource(include = "writer.own_agency, notes", history, access(read = role("editor", "reader"), create = authenticated))]
#[resource(has_many(notes, resource = Note, by = post_id), has_many(drafts, resource = Draft, by = post_id))]
#[resource(action(pin, with = Self::pin), action(unpin, with = Self::unpin, path = "pin", method = delete))]
#[resource(action(tally, collection, with = Self::tally, path = "the-count", method = "PUT", access = role("editor")))]
struct Post {
    id: i64,
    #[resource(tenant)]
    house: String,
    #[resource(belongs_to(writer, resource = Writer))]
    writer_id: Option<i64>,
    #[resource(read_only, default)]
    is_pinned: bool,
    #[resource(version)]
    version: i32,
}

impl Post {
    fn pin(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        self.is_pinned = true;
        Ok(())
    }

    fn unpin(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        self.is_pinned = false;
        Ok(())
    }

    fn tally(transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let notes = [("open", false), ("private", true)];
        let mut repo = transaction.repo::<Note>();
        notes.into_iter().try_for_each(|(text, is_private)| {
            repo.create(NoteCreate { post_id: 1, text: text.into(), is_private }).map(drop)
        })
    }
}

#[derive(Resource)]
#[resource(routes(include), access(read = Self::shown, write = role("editor")))]
struct Note {
    id: i64,
    #[resource(belongs_to(post, resource = Post))]
    post_id: i64,
    text: String,
    is_private: bool,
}

impl Note {
    fn shown(caller: &Caller) -> Condition<Self> {
        if caller.has_role("editor") { Condition::all() } else { Self::fields().is_private.eq(false) }
    }
}

#[derive(Resource)]
#[resource(routes())]
struct Draft {
    id: i64,
    #[resource(belongs_to(post, resource = Post))]
    post_id: i64,
}

async fn blog() -> Client {
    let keys = ApiKeys::new()
        .key("editor", Principal::new("e").tenant("a").role("editor"))
        .key("reader", Principal::new("r").tenant("a").role("reader"))
        .key("guest", Principal::new("g").tenant("a"))
        .key("other", Principal::new("o").tenant("b").role("editor"));
    let editor = serve!(Agency, Writer, Post, Note, Draft; |builder| builder.authenticate(keys)).bearer("editor");
    editor.post("/agencies", json!({})).await.is(201);
    editor.post("/writers", json!({"agencyId": 1})).await.is(201);
    editor.post("/posts", json!({"writer_id": 1})).await.is(201);
    editor.put("/posts:the-count", json!({})).await.is(204);
    editor
}

fn members(row: &Json) -> Vec<&str> {
    ["writer", "notes"].into_iter().filter(|name| row.get(name).is_some()).collect()
}

#[actix_web::test]
async fn the_usual_includes_are_in_every_answer_unless_the_request_chooses() {
    let editor = blog().await;
    let row = editor.get("/posts/1").await.is(200);
    assert_eq!(row, editor.get("/posts/1?include=writer.ownAgency,notes").await.is(200));
    assert_eq!(row["writer"]["ownAgency"]["id"], 1);
    assert_eq!(editor.get("/posts").await.is(200)["items"][0], row);
    assert_eq!(editor.put("/posts/1", row.clone()).await.is(200), row);
    assert_eq!(editor.get("/posts:changes").await.is(200)["items"][0]["row"], row);
    let written = [
        editor.post("/posts", json!({"writer_id": 1})).await.is(201),
        editor.post("/posts:bulk", json!([{"writer_id": 1}])).await.is(201)["items"][0].take(),
        editor.patch("/posts/2", json!({})).await.is(200),
        editor.post("/posts/2/pin", json!({})).await.is(200),
    ];
    written.iter().for_each(|answer| assert_eq!(answer["writer"], row["writer"]));
    for (query, shown) in [
        ("include=", &[][..]),
        ("include=notes", &["notes"]),
        ("fields=id", &[]),
        ("size[notes]=1", &["writer", "notes"]),
    ] {
        assert_eq!(members(&editor.get(&format!("/posts/1?{query}")).await.is(200)), shown, "{query}");
    }
}

#[actix_web::test]
async fn the_usual_includes_stop_where_the_caller_may_not_read() {
    let editor = blog().await;
    let row = editor.bearer("reader").get("/posts/1").await.is(200);
    assert_eq!((&row["writer"]["id"], row["writer"].get("ownAgency")), (&json!(1), None));
    assert_eq!(editor.bearer("guest").post("/posts", json!({})).await.is(201), json!({"id": 2}));
}

#[derive(Resource)]
#[resource(include = "post.draffts")]
struct Misspelt {
    id: i64,
    #[resource(belongs_to(post, resource = Post))]
    post_id: i64,
}

#[derive(Resource)]
#[resource(include = "post.drafts")]
struct Unreachable {
    id: i64,
    #[resource(belongs_to(post, resource = Post))]
    post_id: i64,
}

#[test]
fn an_include_that_could_never_be_shown_fails_start_up() {
    let database = TestDatabase::new();
    let builder = || {
        database
            .builder()
            .resource::<Agency>()
            .resource::<Writer>()
            .resource::<Post>()
            .resource::<Note>()
            .resource::<Draft>()
    };
    let refusal = |builder: resource_runtime::ApiBuilder| builder.openapi().unwrap_err().to_string();
    assert!(refusal(builder().resource::<Misspelt>()).contains("did you mean `drafts`"));
    assert!(refusal(builder().resource::<Unreachable>()).contains("add `include` to its `routes(…)`"));
}

#[actix_web::test]
async fn rows_with_no_route_can_be_included_and_nothing_more() {
    let editor = blog().await;
    let reader = editor.bearer("reader");
    assert_eq!(reader.get("/posts/1").await.is(200)["notes"].as_array().unwrap().len(), 1);
    assert_eq!(editor.ids("/posts?notes.text=private").await, json!([1]));
    assert_eq!(reader.ids("/posts?notes.text=private").await, json!([]));
    assert_eq!(editor.bearer("other").ids("/posts?notes.text=open").await, json!([]));
    for path in ["/notes", "/notes/1", "/posts/1/notes", "/posts/1/notes:aggregate"] {
        editor.get(path).await.is(404);
    }
    editor.patch("/posts/1", json!({"notes": {"remove": [1]}})).await.is(422);
    editor.post("/posts", json!({"notes": [{"text": "x", "is_private": false}]})).await.is(422);
    for query in ["include=drafts", "drafts.id=1", "filter=drafts.any(id+gt+0)"] {
        editor.get(&format!("/posts?{query}")).await.says(400, "no `list` route");
    }
}

#[actix_web::test]
async fn two_actions_share_a_path() {
    let editor = blog().await;
    assert_eq!(editor.post("/posts/1/pin", json!({})).await.is(200)["is_pinned"], true);
    editor.bearer("other").delete("/posts/1/pin").await.is(404);
    assert_eq!(editor.delete("/posts/1/pin").await.is(200)["is_pinned"], false);
    assert_eq!(editor.get("/posts/1/history").await.is(200)["items"][0]["action"], "unpin");
    editor.post("/posts/1/unpin", json!({})).await.is(404);
    editor.put("/posts/1/pin", json!({})).await.is(405);
    editor.post("/posts:unpin", json!({"keys": [1]})).await.is(200);
    let document = editor.get("/openapi.json").await.is(200);
    assert_eq!(document["paths"]["/posts/{id}/pin"]["delete"]["operationId"], "unpinPost");
    let facts = document["tags"].as_array().unwrap().iter().find(|tag| tag["name"] == "posts").unwrap();
    let unpin = &facts["x-resource"]["actions"][1];
    assert_eq!([&unpin["method"], &unpin["path"]], ["DELETE", "pin"]);
}
