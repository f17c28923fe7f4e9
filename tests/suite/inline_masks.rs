//! A mask that is sent back inside a parent keeps the stored value, at any depth and however warm the process is.

use std::sync::{Arc, Mutex};

use resource_runtime::ApiBuilder;

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(members, resource = Member, by = team_id, inline))]
#[resource(has_one(locker, resource = Locker, by = team_id, inline))]
struct Team {
    id: i64,
    name: Option<String>,
}

#[derive(Resource)]
#[resource(has_many(badges, resource = Badge, by = member_id, inline))]
struct Member {
    id: i64,
    #[resource(belongs_to(team, resource = Team, on_delete = cascade))]
    team_id: i64,
    rank: i32,
    pin: String,
}

#[derive(Resource)]
struct Badge {
    id: i64,
    #[resource(belongs_to(member, resource = Member, on_delete = cascade))]
    member_id: i64,
    #[resource(email)]
    address: String,
}

#[derive(Resource)]
struct Locker {
    id: i64,
    #[resource(unique, belongs_to(team, resource = Team, on_delete = cascade))]
    team_id: i64,
    pin: String,
}

#[derive(Clone, Default)]
struct Secrets(Arc<Mutex<Vec<i64>>>);

impl Hooks<Member> for Secrets {
    async fn prepare(&self, draft: &mut Draft<'_, Member>, _: &Caller) -> Result<(), Error> {
        draft.get(Member::fields().pin).into_iter().for_each(|pin| draft.set(Member::fields().pin, format!("#{pin}")));
        Ok(())
    }

    fn before_update(&self, old: &Member, _: &mut Member, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.0.lock().unwrap().push(old.id))
    }

    fn view(&self, member: &mut MemberView, _: &Caller) {
        member.pin = "***".into();
    }
}

impl Hooks<Locker> for Secrets {
    async fn prepare(&self, draft: &mut Draft<'_, Locker>, _: &Caller) -> Result<(), Error> {
        draft.get(Locker::fields().pin).into_iter().for_each(|pin| draft.set(Locker::fields().pin, format!("#{pin}")));
        Ok(())
    }

    fn view(&self, locker: &mut LockerView, _: &Caller) {
        locker.pin = "***".into();
    }
}

impl Hooks<Badge> for Secrets {
    fn view(&self, badge: &mut BadgeView, _: &Caller) {
        badge.address = "hidden".into();
    }
}

const WHOLE: &str = "/teams/1?include=members.badges,locker";

async fn club(hooks: &Secrets) -> Client {
    let client = serve!(Team, Member, Badge, Locker; |builder| {
        builder.hooks::<Member>(hooks.clone()).hooks::<Badge>(hooks.clone()).hooks::<Locker>(hooks.clone())
    });
    let members = json!([{"rank": 1, "pin": "a", "badges": [{"address": "a@example.org"}]}, {"rank": 2, "pin": "b"}]);
    client.post("/teams", json!({"members": members, "locker": {"pin": "c"}})).await.is(201);
    client
}

fn secrets(client: &Client) -> Vec<String> {
    let queries = ["pin AS line FROM members", "pin AS line FROM lockers", "address AS line FROM badges"];
    queries.iter().flat_map(|query| client.database.lines(&format!("SELECT {query} ORDER BY id"))).collect()
}

#[actix_web::test]
async fn masks_in_children_keep_the_stored_values_by_every_way() {
    let client = club(&Secrets::default()).await;
    let team = client.get(WHOLE).await.is(200);
    let rank = json!([{"op": "replace", "path": "/members/0/rank", "value": 1}]);
    let calls = [
        ("PUT", "/teams/1", team.clone()),
        ("PATCH", "/teams/1", team.clone()),
        ("PATCH", "/teams/1", json!({"members": {"update": team["members"]}})),
        ("PUT", "/teams:bulk", json!([team])),
        ("POST", "/teams:upsert", json!([team])),
        ("PUT", "/teams/1/members", team["members"].clone()),
        ("PUT", "/teams/1/locker", team["locker"].clone()),
        ("PATCH", "/teams/1", json!({"locker": {"pin": "***"}})),
    ];
    for (method, path, body) in calls {
        client.send(method, path, Some(body.to_string().into())).await.is(200);
        assert_eq!(secrets(&client), ["#a", "#b", "#c", "a@example.org"], "{method} {path} {body}");
    }
    let raise = json!([rank[0], {"op": "replace", "path": "/members/1/rank", "value": 7}]);
    client.json_patch("/teams/1", raise).await.is(200);
    assert_eq!(secrets(&client), ["#a", "#b", "#c", "a@example.org"]);
    client.json_patch("/teams/1", json!([{"op": "replace", "path": "/members/1/pin", "value": "d"}])).await.is(200);
    assert_eq!(secrets(&client), ["#a", "#d", "#c", "a@example.org"]);

    // A new row has no mask to send back.
    let added = client
        .patch("/teams/1", json!({"members": {"add": [{"rank": 3, "pin": "e", "badges": [{"address": "hidden"}]}]}}));
    added.await.fails(422, &["/members/add/0/badges/0/address email"]);
}

#[actix_web::test]
async fn a_child_that_is_sent_back_with_its_mask_is_unchanged() {
    let hooks = Secrets::default();
    let client = club(&hooks).await;
    let mut team = client.get("/teams/1?include=members").await.is(200);
    team["members"][1]["rank"] = 9.into();
    client.put("/teams/1", team).await.is(200);
    assert_eq!(*hooks.0.lock().unwrap(), [2]);
}

#[derive(Resource)]
#[resource(sort = "salary")]
struct Clerk {
    id: i64,
    #[resource(no_filter, no_sort)]
    salary: i32,
    remark: Option<String>,
}

struct Discreet;

impl Hooks<Clerk> for Discreet {
    fn view(&self, clerk: &mut ClerkView, _: &Caller) {
        (clerk.salary, clerk.remark) = (0, Some("<hidden>".into()));
    }
}

/// Another process on the same database, which has served nothing yet.
async fn cold(client: &Client, configure: impl FnOnce(ApiBuilder) -> ApiBuilder) -> Client {
    Client::start(configure(client.database.builder()).build().unwrap(), client.database.clone()).await
}

#[actix_web::test]
async fn a_forged_cursor_is_refused_as_the_first_request() {
    use base64::Engine;
    use base64::prelude::BASE64_URL_SAFE_NO_PAD as BASE64;
    let client = serve!(Clerk; |builder| builder.hooks(Discreet));
    client.seed("/clerks", json!([{"salary": 10}, {"salary": 90}])).await;
    let next = client.get("/clerks?size=1").await.is(200)["next"].as_str().unwrap().to_owned();
    let forged = String::from_utf8(BASE64.decode(&next).unwrap()).unwrap().replace("true,[", "false,[\"50\",");
    for (cursor, status) in [(BASE64.encode(forged), 400), (next, 200)] {
        let cold = cold(&client, |builder| builder.resource::<Clerk>().hooks(Discreet)).await;
        cold.get(&format!("/clerks?cursor={cursor}")).await.is(status);
    }
}

#[actix_web::test]
async fn a_mask_that_the_text_cleaner_changes_is_still_a_mask() {
    let client = serve!(Clerk; |builder| builder.hooks(Discreet).clean_text(|text| text.replace(['<', '>'], "")));
    let shown = client.post("/clerks", json!({"salary": 10, "remark": "kind"})).await.is(201);
    client.put("/clerks/1", shown).await.is(200);
    assert_eq!(client.database.lines("SELECT remark AS line FROM clerks"), ["kind"]);
}

#[derive(Resource)]
#[resource(has_many(pages, resource = Page, by = binder_id, inline))]
#[resource(computed(ratio, ty = i32, with = Self::ratio))]
struct Binder {
    id: i64,
    size: i32,
}

impl Binder {
    fn ratio(&self) -> i32 {
        100 / self.size
    }
}

#[derive(Resource)]
#[resource(routes(), access(update = role("editor")))]
struct Page {
    id: i64,
    #[resource(belongs_to(binder, resource = Binder))]
    binder_id: i64,
}

struct Idle;

impl<T: Resource> Hooks<T> for Idle {}

#[actix_web::test]
async fn hooks_with_no_view_give_the_same_answers_cold_and_warm() {
    let hooked = |builder: ApiBuilder| builder.hooks::<Binder>(Idle).hooks::<Page>(Idle);
    let client = serve!(Binder, Page; hooked);
    let binder = client.post("/binders?include=pages", json!({"size": 1, "pages": [{}]})).await.is(201);
    let restarted = async || cold(&client, |builder| hooked(builder.resource::<Binder>().resource::<Page>())).await;
    for client in [&client, &restarted().await] {
        client.put("/binders/1", &binder).await.is(200);
    }
    for client in [&client, &restarted().await] {
        client.database.sql("UPDATE binders SET size = 0");
        assert_eq!(client.get("/binders/1?fields=size").await.is(200), json!({"size": 0}));
    }
    for client in [&client, &restarted().await] {
        client.database.sql("UPDATE binders SET size = 0");
        client.patch("/binders/1", json!({"size": 2})).await.is(200);
    }
}

#[derive(Resource)]
#[resource(has_many(tills, resource = Till, by = shop_id, inline))]
struct Shop {
    id: i64,
    archive: Option<Json>,
}

#[derive(Resource)]
struct Till {
    id: i64,
    #[resource(belongs_to(shop, resource = Shop))]
    shop_id: i64,
    code: Option<String>,
}

impl Hooks<Till> for Secrets {
    fn view(&self, till: &mut TillView, _: &Caller) {
        till.code = till.code.take().map(|_| "***".into());
    }
}

#[actix_web::test]
async fn a_json_patch_that_removes_a_childs_member_clears_it_or_is_refused() {
    let remove = async |client: &Client, row: &str, path: &str| {
        let patch = json!([{"op": "remove", "path": path}]);
        client.header("content-type", "application/json-patch+json").patch(row, patch).await
    };
    let client = serve!(Shop, Till; |builder| builder.hooks::<Till>(Secrets::default()));
    client.post("/shops", json!({"tills": [{"code": "a"}, {"code": "b"}]})).await.is(201);
    remove(&client, "/shops/1", "/tills/1/code").await.is(200);
    assert_eq!(client.column("/tills", "code").await, json!(["***", null]));

    // A child can be moved with its mask, but a mask cannot be moved alone.
    for (from, to, status) in
        [("/tills/0/code", "/tills/1/code", 403), ("/tills/0", "/archive", 403), ("/tills/0", "/tills/1", 200)]
    {
        let patch = json!([{"op": "move", "from": from, "path": to}]);
        client.header("content-type", "application/json-patch+json").patch("/shops/1", patch).await.is(status);
        assert_eq!(client.database.lines("SELECT code AS line FROM tills WHERE code IS NOT NULL"), ["a"]);
    }

    let client = club(&Secrets::default()).await;
    for path in ["/members/0/pin", "/members/0/badges", "/members/0/badges/0/address", "/locker/pin"] {
        remove(&client, "/teams/1", path).await.is(422);
    }
}
