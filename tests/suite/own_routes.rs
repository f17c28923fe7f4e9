//! What hand-written routes and authenticators are given.

use actix_web::{HttpRequest, HttpResponse, web};
use futures_util::TryStreamExt;
use resource_runtime::{Authenticator, OpenApi, OwnRoute, Validated, bearer_token};

use crate::support::*;

#[derive(Resource)]
#[resource(page_size(default = 2, max = 3), many_to_many(clubs, resource = Club, through = Membership))]
struct Member {
    id: i64,
    #[resource(unique, trim, lowercase, email)]
    email: String,
    #[resource(write_only, length(min = 3))]
    token: String,
    #[resource(deleted)]
    deleted: bool,
}

#[derive(Resource)]
struct Club {
    id: i64,
}

#[derive(Resource)]
#[resource(routes())]
struct Membership {
    #[resource(key, belongs_to(member, resource = Member))]
    member_id: i64,
    #[resource(key, belongs_to(club, resource = Club))]
    club_id: i64,
}

struct ByToken;

impl Authenticator for ByToken {
    async fn authenticate(&self, request: &HttpRequest) -> Result<Option<Principal>, Error> {
        let Some(token) = bearer_token(request)? else { return Ok(None) };
        let member = Api::of(request)?.repo::<Member>().find_one(Member::fields().token.eq(token)).await?;
        Ok(Some(Principal::new(member.ok_or_else(|| Error::unauthenticated("no such token"))?.id)))
    }
}

async fn sign_up(api: Api, body: Validated<MemberCreate>) -> Result<HttpResponse, Error> {
    Ok(HttpResponse::Ok().json(api.repo::<Member>().create(body.into_inner()).await?.email))
}

async fn others(members: Repo<Member>, query: Query<Member>) -> Result<HttpResponse, Error> {
    let page = members.list(query.filter(Member::fields().id.ne(1))).await?;
    Ok(HttpResponse::Ok().json(page.items.iter().map(|member| member.id).collect::<Vec<_>>()))
}

/// Seven members, whose tokens are `tk1` to `tk7`.
async fn club(configure: impl FnOnce(resource_runtime::ApiBuilder) -> resource_runtime::ApiBuilder) -> Client {
    let database = TestDatabase::new();
    let builder = database.builder().resource::<Member>().resource::<Club>().resource::<Membership>();
    let api = configure(builder.authenticate(ByToken).create_tables()).build().unwrap();
    let member = |at| MemberCreate { email: format!("m{at}@example.org"), token: format!("tk{at}") };
    api.repo::<Member>().create_many((1..=7).map(member)).await.unwrap();
    let mount = |api: &Api, app: &mut web::ServiceConfig| {
        let scope =
            api.scope("/api").route("/sign-up", web::post().to(sign_up)).route("/others", web::get().to(others));
        app.service(scope.wrap(api.error_bodies()));
    };
    Client::start_with(api, database, mount).await
}

#[actix_web::test]
async fn a_repository_finds_streams_and_links() {
    let client = club(|builder| builder).await.bearer("tk1");
    let (repo, member) = (client.api.repo::<Member>(), Member::fields());
    repo.delete(7).await.unwrap();
    assert_eq!(repo.lookup(member.email, " M2@Example.org ").await.unwrap().unwrap().id, 2);
    assert!(repo.lookup(member.email, "m7@example.org").await.unwrap().is_none());
    assert_eq!(repo.find_one(member.id.gt(1)).await.map(drop).unwrap_err().code(), "several");
    assert!(repo.exists(member.id.eq(6)).await.unwrap() && !repo.exists(member.id.eq(7)).await.unwrap());
    for query in [Query::new(), Query::new().size(2)] {
        let ids: Vec<_> = repo.stream(query.sort(member.id.desc())).map_ok(|row| row.id).try_collect().await.unwrap();
        assert_eq!(ids, [6, 5, 4, 3, 2, 1]);
    }

    client.seed("/clubs", json!([{}, {}])).await;
    for club in [1, 2, 2] {
        repo.link(member.clubs, 1, club).await.unwrap();
    }
    repo.transaction(move |own| own.repo::<Member>().unlink(member.clubs, 1, 1)).await.unwrap();
    assert!(repo.link(member.clubs, 1, 9).await.is_err() && repo.link(member.clubs, 7, 1).await.is_err());
    assert_eq!(client.ids("/members/1/clubs").await, json!([2]));
}

#[actix_web::test]
async fn extractors_read_a_request_as_the_generated_routes_do() {
    let client = club(|builder| builder).await;
    client.post("/sign-up", json!({"email": "no", "token": ""})).await.fails(422, &["/email email", "/token length"]);
    assert_eq!(client.post("/sign-up", json!({"email": " Z@Z.org", "token": "new"})).await.is(200), "z@z.org");
    client.bearer("old").get("/others").await.says(401, "no such token");
    assert_eq!(client.bearer("new").get("/others?sort=-id&filter=id+lt+4&size=3").await.is(200), json!([3, 2]));
    client.bearer("new").get("/others?token=tk2").await.is(400);
}

#[actix_web::test]
async fn one_hook_shapes_every_error_and_own_routes_are_in_the_document() {
    let routes = OpenApi::default()
        .route(OwnRoute::post("/sign-up", "Join").takes::<MemberCreate>().answers::<MemberView>().open())
        .route(OwnRoute::get("/others", "Other members").lists::<Member>());
    let client = club(|builder| builder.document(routes).error_body(|problem| json!({"oops": problem.status}))).await;
    let member = client.bearer("tk1");
    for (answer, status) in [
        (client.bearer("old").get("/members").await, 401),
        (member.get("/members/99").await, 404),
        (member.get("/nothing").await, 404),
        (member.get("/others?size=x").await, 400),
        (client.post("/sign-up", "{}").await, 422),
    ] {
        assert_eq!(
            (answer.status, answer.header("content-type"), &answer.body),
            (status, "application/json", &json!({"oops": status}))
        );
    }
    assert_eq!(
        member.header("accept", "application/problem+json").get("/members/99").await.is(404)["code"],
        "not_found"
    );

    let paths = client.get("/openapi.json").await.is(200)["paths"].take();
    assert_eq!(
        paths["/sign-up"]["post"]["requestBody"]["content"],
        paths["/members"]["post"]["requestBody"]["content"]
    );
    assert_eq!(paths["/sign-up"]["post"]["security"], json!([]));
    assert!(paths["/others"]["get"]["parameters"].as_array().unwrap().len() > 3);
}
