//! Rules by caller: on operations, rows and fields, and through every relation.

use actix_web::dev::Service;
use actix_web::{HttpMessage, HttpResponse, web};
use resource_runtime::FromMiddleware;

use crate::support::*;

fn keys() -> ApiKeys {
    let member = |id: &str, tenant: &str| Principal::new(id).tenant(tenant);
    ApiKeys::new()
        .key("ann", member("ann", "a"))
        .key("al", member("al", "a"))
        .key("hr", member("hr", "a").role("hr").role("editor"))
        .key("bob", member("bob", "b").role("hr"))
        .key("root", Principal::new("root").role("admin"))
}

macro_rules! guarded {
    ($($resource:ty),+) => {{
        let database = TestDatabase::new();
        let builder = Api::builder(database.connect()).authenticate(keys())$(.resource::<$resource>())+;
        Client::start(builder.create_tables().build().unwrap(), database).await
    }};
}

#[derive(Resource)]
#[resource(access(read = anyone, write = role("editor", "admin"), delete = role("admin")))]
struct Article {
    id: i32,
    #[resource(deleted)]
    deleted: bool,
}

#[derive(Resource)]
struct Plain {
    id: i32,
}

#[derive(Resource)]
#[resource(access(create = anyone, read = role("admin")))]
struct Complaint {
    id: i32,
    #[resource(lookup)]
    text: String,
}

#[actix_web::test]
async fn each_operation_has_its_rule_and_no_rule_means_signed_in() {
    let client = guarded!(Article, Plain);
    assert_eq!(client.get("/plains").await.header("www-authenticate"), "Bearer");
    client.bearer("ann").get("/plains").await.is(200);
    client.get("/articles").await.is(200);
    let refused = client.bearer("wrong").get("/articles").await;
    assert_eq!(
        (refused.is(401)["code"].as_str(), refused.header("www-authenticate")),
        (Some("invalid_token"), "Bearer error=\"invalid_token\"")
    );
    for (method, path, body) in [
        ("POST", "", "{}"),
        ("POST", ":bulk", "[]"),
        ("POST", ":upsert", "[]"),
        ("PATCH", "/1", "{"),
        ("GET", ":template", ""),
    ] {
        client.send(method, &format!("/articles{path}"), Some(body.into())).await.is(401);
        client.bearer("ann").send(method, &format!("/articles{path}"), Some(body.into())).await.is(403);
    }
    let (editor, admin) = (client.bearer("hr"), client.bearer("root"));
    editor.post("/articles", "{}").await.is(201);
    editor.delete("/articles/1").await.is(403);
    editor.post("/articles:bulk-delete", "[1]").await.is(403);
    admin.delete("/articles/1").await.is(204);
    editor.get("/articles?deleted=only").await.is(403);
    editor.post("/articles/1/restore", "").await.is(403);
    admin.post("/articles/1/restore", "").await.is(200);
}

#[actix_web::test]
async fn allow_anonymous_opens_only_what_has_no_rule() {
    let client = serve!(Article, Plain, Complaint);
    client.post("/plains", "{}").await.is(201);
    client.post("/articles", "{}").await.is(401);
    assert_eq!(client.post("/complaints", json!({"text": "a"})).await.is(201), json!({"id": 1}));
    client.post("/complaints?fields=text", json!({"text": "b"})).await.is(401);
    client.patch("/complaints/1", "{}").await.is(401);
    client.post("/complaints:upsert?on=text", json!([{"text": "a"}])).await.is(401);
}

#[derive(Resource)]
#[resource(has_many(tasks, resource = Task, by = project_id), many_to_many(tags, resource = Tag, through = Tagging))]
#[resource(computed(task_count, ty = i64, with = Self::task_count, needs = tasks))]
struct Project {
    id: i32,
    #[resource(tenant)]
    tenant: String,
    #[resource(lookup)]
    name: String,
    #[resource(access(read = role("hr")), search)]
    secret: Option<String>,
    #[resource(access(read = authenticated, write = role("hr")), default = 10)]
    quota: i32,
    #[resource(version)]
    version: i32,
}

impl Project {
    fn task_count(&self, tasks: &[Task]) -> i64 {
        tasks.len() as i64
    }
}

#[derive(Resource)]
#[resource(related(project_secret, ty = String, from = "project.secret"))]
struct Task {
    id: i32,
    #[resource(tenant, hidden)]
    tenant: String,
    #[resource(owner)]
    owner: String,
    #[resource(belongs_to(project, resource = Project, on_delete = cascade))]
    project_id: i32,
    #[resource(deleted)]
    deleted: bool,
}

#[derive(Resource)]
struct Tag {
    #[resource(key)]
    name: String,
    #[resource(tenant)]
    tenant: String,
    colour: Option<String>,
}

#[derive(Resource)]
#[resource(routes())]
struct Tagging {
    #[resource(key, belongs_to(project, resource = Project, on_delete = cascade))]
    project_id: i32,
    #[resource(key, belongs_to(tag, resource = Tag))]
    tag_name: String,
}

/// Project 1 is tenant a's, and project 2 tenant b's.
async fn projects() -> Client {
    let client = guarded!(Project, Task, Tag, Tagging);
    for token in ["hr", "bob"] {
        client.bearer(token).post("/tags", json!({"name": token})).await.is(201);
        let project = json!({"name": "same", "secret": token, "tenant": "forged", "tasks": [{}], "tags": [token]});
        client.bearer(token).post("/projects", project).await.is(201);
    }
    client
}

#[actix_web::test]
async fn another_tenants_rows_do_not_exist() {
    let client = projects().await;
    let (ann, bob) = (client.bearer("ann"), client.bearer("bob"));
    let before = bob.get("/projects?include=tasks,tags").await.is(200);
    assert_eq!((ann.column("/projects", "tenant").await, ann.total("/projects?id=2").await), (json!(["a"]), 0));
    assert_eq!(ann.get("/projects:lookup?name=same").await.is(200)["id"], 1);
    ann.post("/projects", json!({"name": "same"})).await.fails(409, &["/name unique"]);
    for (method, path, body) in [
        ("GET", "/2", ""),
        ("PUT", "/2", r#"{"name": "x"}"#),
        ("PATCH", "/2", "{}"),
        ("DELETE", "/2", ""),
        ("PATCH", ":bulk", r#"[{"id": 2}]"#),
        ("POST", ":bulk-delete", "[2]"),
        ("POST", ":upsert", r#"[{"id": 2, "name": "x"}]"#),
        ("GET", "/2/tasks", ""),
        ("POST", "/2/tasks", "{}"),
        ("PUT", "/2/tasks", "[]"),
        ("DELETE", "/2/tasks", ""),
        ("PUT", "/1/tasks", r#"[{"id": 2}]"#),
        ("PUT", "/1/tags/bob", ""),
        ("PUT", "/2/tags/hr", ""),
        ("DELETE", "/2/tags", ""),
    ] {
        ann.send(method, &format!("/projects{path}"), Some(body.into())).await.is(404);
    }
    assert_eq!(ann.post("/projects:upsert?on=name", json!([{"name": "same"}])).await.is(200)["items"][0]["id"], 1);
    assert_eq!(ann.patch("/projects/1", json!({"tenant": "b"})).await.is(200)["tenant"], "a");
    let (foreign, missing) =
        (ann.post("/tasks", json!({"project_id": 2})).await, ann.post("/tasks", json!({"project_id": 9})).await);
    assert_eq!(foreign.is(422), missing.is(422));
    ann.post("/projects", json!({"name": "x", "tags": ["bob"]})).await.fails(422, &["/tags/0 reference"]);
    // A key that clients choose is global, so it can be found to be taken; but never taken over.
    ann.post("/tags:upsert", json!([{"name": "bob", "colour": "red"}])).await.is(409);
    assert_eq!(bob.get("/projects?include=tasks,tags").await.is(200), before);
    for path in ["/projects", "/projects/1", "/tasks"] {
        client.bearer("root").get(path).await.says(403, "tenant");
    }
}

#[actix_web::test]
async fn an_include_shows_no_foreign_child_no_deleted_one_and_no_restricted_field() {
    let client = projects().await;
    let ann = client.bearer("ann");
    ann.seed("/tasks", json!([{"project_id": 1}, {"project_id": 1}])).await;
    ann.delete("/tasks/4").await.is(204);
    client.database.sql("INSERT INTO tasks VALUES (9, 'b', 'ann', 1, FALSE); INSERT INTO taggings VALUES (1, 'bob')");
    let project = json!({"id": 1, "tenant": "a", "name": "same", "quota": 10, "version": 1, "task_count": 1});
    assert_eq!(ann.get("/projects/1").await.is(200), project);
    let task = json!({"id": 3, "owner": "ann", "project_id": 1, "deleted": false, "project": project});
    assert_eq!(
        ann.get("/projects/1?fields=tasks,tags.name&include=tasks.project").await.is(200),
        json!({"tasks": [task], "tags": [{"name": "hr"}]})
    );
    for filter in ["tasks.id=1", "tasks.id=4", "tasks.id=9", "tags.name=bob"] {
        assert_eq!(ann.total(&format!("/projects?{filter}")).await, 0, "{filter}");
    }
    assert_eq!(client.bearer("hr").column("/tasks", "project_secret").await, json!(["hr"]));
    // Neither replacing the set nor a cascade reaches into the other tenant.
    ann.put("/projects/1/tasks", "[]").await.is(200);
    ann.delete("/projects/1").await.fails(409, &["/tasks restricted"]);
    assert_eq!(client.api.repo::<Task>().count(Condition::all()).await.unwrap(), 3);
}

#[actix_web::test]
async fn a_field_that_cannot_be_read_is_like_one_that_does_not_exist() {
    let client = projects().await;
    let ann = client.bearer("ann");
    let queries = [
        "projects?X=hr",
        "projects?X[starts]=h",
        "projects?sort=X",
        "projects?fields=X",
        "projects?search_fields=X&q=h",
        "projects:lookup?X=hr",
        "tasks?project.X=hr",
        "tasks?sort=project.X",
        "tasks?fields=project.X",
        "tasks?project_X=hr",
        "tasks?sort=project_X",
        "projects?Xs=1",
    ];
    for query in queries {
        let ask = async |name: &str| {
            ann.get(&format!("/{}", query.replace('X', name))).await.is(400).to_string().replace(name, "X")
        };
        assert_eq!(ask("secret").await, ask("sekkek").await, "{query}");
    }
    ann.get("/projects?q=hr").await.is(400);
    assert_eq!(client.bearer("hr").total("/projects?q=hr").await, 1);
    for operation in
        [json!({"op": "test", "path": "/X", "value": "hr"}), json!({"op": "copy", "from": "/X", "path": "/name"})]
    {
        let ask =
            async |name: &str| ann.json_patch("/projects/1", format!("[{operation}]").replace('X', name)).await.is(422);
        assert_eq!(ask("secret").await, ask("sekkek").await);
    }
    let guess = async |guess: Json| ann.patch("/projects/1", json!({"secret": guess})).await.is(403);
    assert_eq!((guess(json!("hr")).await, guess(json!(null)).await), (guess(json!("no")).await, guess(json!(1)).await));
    assert_eq!(ann.get("/projects:template").await.is(200), json!({"name": null}));
}

#[actix_web::test]
async fn a_field_that_cannot_be_written_is_a_403_when_changed_and_survives_a_put() {
    let client = projects().await;
    let (ann, hr) = (client.bearer("ann"), client.bearer("hr"));
    hr.patch("/projects/1", json!({"quota": 50})).await.is(200);
    ann.put("/projects/1", ann.get("/projects/1").await.is(200)).await.is(200);
    ann.put("/projects/1", json!({"name": "renamed"})).await.is(200);
    ann.post("/projects:upsert", json!([{"id": 1, "name": "again"}])).await.is(200);
    assert_eq!(
        hr.get("/projects/1?fields=name,secret,quota").await.is(200),
        json!({"name": "again", "secret": "hr", "quota": 50})
    );
    ann.patch("/projects/1", json!({"quota": 51})).await.fails(403, &["/quota forbidden"]);
    ann.json_patch("/projects/1", json!([{"op": "replace", "path": "/quota", "value": 51}])).await.is(403);
    ann.patch("/projects:bulk", json!([{"id": 1, "quota": 51}])).await.fails(403, &["/0/quota forbidden"]);
    ann.post("/projects", json!({"name": "x", "quota": 51})).await.is(403);
    ann.post("/projects", json!({"name": "x", "quota": 10})).await.is(201);
}

#[derive(Resource)]
#[resource(access(read = Self::visible, update = Self::own, delete = Self::own), has_many(notes, resource = Note, by = post_id))]
struct Post {
    id: i32,
    author: String,
    public: bool,
}

impl Post {
    fn own(caller: &Caller) -> Condition<Self> {
        caller.id().map_or(Condition::none(), |id| Self::fields().author.eq(id))
    }

    fn visible(caller: &Caller) -> Condition<Self> {
        Self::fields().public.eq(true).or(Self::own(caller))
    }
}

#[derive(Resource)]
#[resource(access(read = is_hr, write = Self::on_own_post))]
struct Note {
    id: i32,
    #[resource(belongs_to(post, resource = Post))]
    post_id: i32,
}

fn is_hr(caller: &Caller) -> bool {
    caller.has_role("hr")
}

impl Note {
    fn on_own_post(caller: &Caller) -> Condition<Self> {
        Self::fields().post.matches(Post::own(caller))
    }
}

#[actix_web::test]
async fn a_condition_by_caller_holds_before_and_after_a_write() {
    let client = guarded!(Post, Note);
    let (ann, hr) = (client.bearer("ann"), client.bearer("hr"));
    ann.seed("/posts", json!([{"author": "ann", "public": true}, {"author": "ann", "public": false}])).await;
    assert_eq!((client.ids("/posts").await, ann.total("/posts").await), (json!([1]), 2));
    hr.patch("/posts/1", json!({"author": "hr"})).await.is(403);
    hr.delete("/posts/1").await.is(403);
    hr.patch("/posts/2", "{}").await.is(404);
    ann.patch("/posts/1", json!({"author": "hr"})).await.says(403, "a row with these values");
    ann.post("/posts", json!({"author": "hr", "public": false})).await.is(403);
    assert_eq!(ann.column("/posts", "author").await, json!(["ann", "ann"]));

    hr.post("/posts/1/notes", "{}").await.is(403);
    let own = hr.post("/posts?include=notes", json!({"author": "hr", "public": true, "notes": [{}]})).await.is(201);
    hr.patch(&format!("/notes/{}", own["notes"][0]["id"]), json!({"post_id": 1})).await.is(403);
    ann.get("/posts?include=notes").await.says(400, "unknown field");
    ann.get("/posts?notes[null]=false").await.says(400, "unknown");
    ann.get("/posts/1/notes").await.is(403);
    ann.delete("/posts/1/notes").await.is(403);
}

#[actix_web::test]
async fn a_repository_acts_as_the_caller_from_the_users_middleware() {
    async fn count(projects: Repo<Project>) -> Result<HttpResponse, Error> {
        let all = projects.as_system().count(Condition::all()).await?;
        Ok(HttpResponse::Ok().json(json!([projects.count(Condition::all()).await?, all])))
    }
    struct Office(String);
    let database = projects().await.database;
    let builder = Api::builder(database.connect())
        .resource::<Project>()
        .resource::<Task>()
        .resource::<Tag>()
        .resource::<Tagging>();
    let api = builder
        .authenticate(FromMiddleware::new(|office: &Office| Principal::new("clerk").tenant(&office.0)))
        .build()
        .unwrap();
    let client = Client::start_with(api, database, |api, app| {
        app.service(api.scope("/api").route("/count", web::get().to(count)).wrap_fn(|request, service| {
            let office = request.headers().get("office").map(|office| Office(office.to_str().unwrap().to_owned()));
            office.map(|office| request.extensions_mut().insert(office));
            service.call(request)
        }));
    })
    .await;
    assert_eq!(client.header("office", "b").get("/count").await.is(200), json!([1, 2]));
    assert_eq!(client.header("office", "b").ids("/projects").await, json!([2]));
    client.header("office", "").get("/count").await.is(403);
    client.get("/count").await.is(401);
    let browser = client.header("office", "a").header("cookie", "session=1").header("content-type", "text/plain");
    for foreign in [browser.header("sec-fetch-site", "cross-site"), browser.header("origin", "https://other.example")] {
        assert_eq!(foreign.post("/tasks/1/restore", "").await.is(403)["code"], "cross_origin");
        foreign.header("x-requested-with", "fetch").post("/tasks/9/restore", "").await.is(404);
    }
    browser.header("sec-fetch-site", "same-origin").post("/tasks/9/restore", "").await.is(404);

    let ann = client.api.repo::<Project>().acting_as(Principal::new("ann").tenant("a"));
    assert!(ann.find(2).await.unwrap().is_none());
    assert_eq!(ann.view(&ann.get(1).await.unwrap(), &[]).await.unwrap().secret, None);
    assert_eq!(ann.update(1, |project| Ok(project.quota += 1)).await.err().unwrap().kind().status(), 403);
    assert_eq!(ann.as_system().update(1, |project| Ok(project.quota += 1)).await.unwrap().quota, 11);
}
