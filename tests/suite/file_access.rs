//! Who may upload and remove files, and files that go with their rows.

use std::time::Duration;

use resource_extras::object_store::memory::InMemory;
use resource_extras::{File, Files};

use crate::support::*;

#[derive(Resource)]
#[resource(many_to_many(scans, resource = File, through = Scan))]
struct Memo {
    id: i32,
    #[resource(tenant)]
    tenant: String,
    #[resource(belongs_to(cover, resource = File, on_delete = set_null))]
    cover_id: Option<Uuid>,
}

#[derive(Resource)]
#[resource(routes())]
struct Scan {
    #[resource(key, belongs_to(memo, resource = Memo, on_delete = cascade))]
    memo_id: i32,
    #[resource(key, belongs_to(file, resource = File, on_delete = cascade))]
    file_id: Uuid,
}

#[derive(Resource)]
struct Sketch {
    id: i32,
    #[resource(belongs_to(cover, resource = File))]
    cover_id: Option<Uuid>,
    #[resource(deleted)]
    deleted: bool,
}

/// Ann and her manager in the tenant `a`, a manager in `b`, and somebody with no tenant.
async fn office(files: &Files) -> [Client; 4] {
    let boss = |tenant| Principal::new("boss").tenant(tenant).role("boss");
    let people = [
        ("ann", Principal::new("ann").tenant("a")),
        ("a", boss("a")),
        ("b", boss("b")),
        ("loner", Principal::new("lo")),
    ];
    let keys = people.iter().fold(ApiKeys::new(), |keys, (key, who)| keys.key(*key, who.clone()));
    let client = serve!(Memo, Scan, Sketch; |builder| builder.authenticate(keys).plugin(files.clone()));
    people.map(|(key, _)| client.bearer(key))
}

async fn upload(client: &Client, path: &str, text: &str) -> Response {
    client.upload(path, text, "text/plain", text).await
}

async fn names(client: &Client) -> Json {
    client.column("/files?sort=name", "name").await
}

#[actix_web::test]
async fn rules_say_who_uploads_how_much_and_who_clears_up() {
    let files = Files::new(InMemory::new()).uploaded_by(|caller| caller.tenant().is_some()).quota(3, 10);
    let [ann, boss, stranger, loner] = office(&files.managed_by(|caller| caller.has_role("boss"))).await;
    loner.post("/sketches", "{}").await.is(201);
    upload(&loner, "/files", "a").await.is(403);
    upload(&loner, "/sketches/1/cover", "a").await.is(403);

    let first = format!("/files/{}", upload(&ann, "/files", "first").await.is(201)["id"].as_str().unwrap());
    assert_eq!(upload(&ann, "/files", "second").await.is(413)["code"], "quota");
    let answers = futures_util::future::join_all((0..6).map(|_| upload(&ann, "/files", "b"))).await;
    assert_eq!(answers.iter().filter(|answer| answer.status == 201).count(), 2);
    upload(&boss, "/files", "own").await.is(201);

    assert_eq!(
        [names(&ann).await, names(&boss).await],
        [json!(["b", "b", "first"]), json!(["b", "b", "first", "own"])]
    );
    assert_eq!(names(&stranger).await, json!([]));
    stranger.delete(&first).await.is(404);
    boss.delete(&first).await.is(204);
    upload(&ann, "/files", "second").await.is(201);
}

#[actix_web::test]
async fn a_file_goes_with_the_last_row_that_refers_to_it() {
    let files = Files::new(InMemory::new()).managed_by(|_| true).goes_with(|memo: &Memo| memo.cover_id);
    let files = files.goes_with(|scan: &Scan| Some(scan.file_id)).goes_with(|sketch: &Sketch| sketch.cover_id);
    let [ann, ..] = office(&files).await;
    let stored = async || {
        let all = ann.api.repo::<File>().all(Query::new().sort(File::fields().name.asc())).await.unwrap();
        all.into_iter().map(|file| file.name).collect::<Vec<_>>()
    };
    ann.seed("/memos", json!([{}, {}])).await;
    ann.post("/sketches", "{}").await.is(201);
    let old = upload(&ann, "/memos/1/cover", "old").await.is(201)["id"].clone();
    let old = ann.api.repo::<File>().get(old.as_str().unwrap().parse::<Uuid>().unwrap()).await.unwrap();
    let shared = upload(&ann, "/memos/1/cover", "shared").await.is(201)["id"].clone();
    assert!(files.open(&old).await.is_err());
    ann.patch("/memos/2", json!({"cover_id": shared})).await.is(200);
    for (path, name) in [("/memos/1/scans", "scan"), ("/sketches/1/cover", "sketch"), ("/files", "loose")] {
        upload(&ann, path, name).await.is(201);
    }
    assert_eq!(stored().await, ["loose", "scan", "shared", "sketch"]);

    ann.delete("/memos/1").await.is(204);
    ann.delete("/sketches/1").await.is(204);
    assert_eq!(stored().await, ["loose", "shared", "sketch"]);
    assert_eq!(files.remove_unattached(&ann.api, Duration::from_secs(60)).await.unwrap(), 0);
    assert_eq!(files.remove_unattached(&ann.api, Duration::MAX).await.unwrap(), 0);
    assert_eq!(files.remove_unattached(&ann.api, Duration::ZERO).await.unwrap(), 1);

    // The delete of a file clears its reference, whose hook must not trip over that delete.
    ann.delete(&format!("/files/{}", shared.as_str().unwrap())).await.is(204);
    assert_eq!((stored().await, ann.column("/memos", "cover_id").await), (vec!["sketch".to_owned()], json!([null])));
}

#[actix_web::test]
async fn a_file_can_change_rows_in_one_call_and_goes_with_two_that_are_deleted_at_once() {
    let [ann, ..] = office(&Files::new(InMemory::new()).goes_with(|memo: &Memo| memo.cover_id)).await;
    for first in (1..20).step_by(2) {
        ann.seed("/memos", json!([{}, {}])).await;
        let [one, other] = [first, first + 1].map(|id| format!("/memos/{id}"));
        let a = upload(&ann, &format!("{one}/cover"), "a").await.is(201)["id"].clone();
        let b = upload(&ann, &format!("{other}/cover"), "b").await.is(201)["id"].clone();
        ann.patch("/memos:bulk", json!([{"id": first, "cover_id": b}, {"id": first + 1, "cover_id": a}])).await.is(200);
        assert_eq!(names(&ann).await, json!(["a", "b"]));
        ann.patch(&one, json!({"cover_id": a})).await.is(200);
        let answers = futures_util::join!(ann.delete(&one), ann.delete(&other));
        assert_eq!((answers.0.status, answers.1.status, names(&ann).await), (204, 204, json!([])));
    }
}
