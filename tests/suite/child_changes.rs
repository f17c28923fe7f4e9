//! A row, and changes to some of its children and links, in one transaction.

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(songs, resource = Song, by = album_id), many_to_many(styles, resource = Style, through = AlbumStyle))]
#[resource(has_many(reviews, resource = Review, by = album_id), has_many(sides, resource = Side, by = album_id, inline))]
struct Album {
    id: i64,
    #[resource(tenant)]
    label: String,
    title: String,
    #[resource(version)]
    version: i32,
}

#[derive(Resource)]
#[resource(unique(album_id, name), access(delete = role("boss")))]
struct Song {
    id: i64,
    #[resource(tenant)]
    label: String,
    #[resource(belongs_to(album, resource = Album))]
    album_id: i64,
    #[resource(length(min = 1, max = 50))]
    name: String,
    #[resource(version)]
    version: i32,
}

#[derive(Resource)]
#[resource(routes(list, create))]
struct Review {
    id: i64,
    album_id: i64,
}

#[derive(Resource)]
#[resource(routes())]
struct Side {
    id: i64,
    album_id: i64,
    minutes: i32,
}

#[derive(Resource)]
struct Style {
    id: i64,
    #[resource(tenant)]
    label: String,
}

#[derive(Resource)]
#[resource(routes())]
struct AlbumStyle {
    #[resource(key, belongs_to(album, resource = Album))]
    album_id: i64,
    #[resource(key, belongs_to(style, resource = Style))]
    style_id: i64,
}

async fn albums() -> Client {
    let keys = ApiKeys::new()
        .key("boss", Principal::new("boss").tenant("a").role("boss"))
        .key("clerk", Principal::new("clerk").tenant("a"))
        .key("other", Principal::new("other").tenant("b"));
    let client =
        serve!(Album, Song, Review, Side, Style, AlbumStyle; |builder| builder.authenticate(keys)).bearer("boss");
    client.seed("/styles", json!([{}, {}, {}])).await;
    client.bearer("other").post("/styles", "{}").await.is(201);
    for title in ["One", "Two"] {
        let album = json!({"title": title, "songs": [{"name": "a"}, {"name": "b"}], "styles": [1, 2], "sides": [{"minutes": 20}]});
        client.post("/albums", album).await.is(201);
    }
    client
}

async fn state(client: &Client) -> Json {
    client.get("/albums/1?fields=title,version,songs.name,styles.id,sides.minutes").await.is(200)
}

#[actix_web::test]
async fn an_update_adds_changes_and_removes_some_rows_and_leaves_the_others() {
    let client = albums().await;
    let songs = json!({"add": [{"name": "a"}], "update": [{"id": 2, "name": "c", "version": 1}], "remove": [1]});
    client.patch("/albums/1", json!({"songs": songs, "styles": {"add": [3, 2], "remove": [1, 99]}})).await.is(200);
    let sides = json!({"add": [{"minutes": 5}], "update": [{"id": 1, "minutes": 21}]});
    client.json_patch("/albums/1", json!([{"op": "add", "path": "/sides", "value": sides}])).await.is(200);
    client.put("/albums/1", json!({"title": "New", "styles": {"remove": [2]}})).await.is(200);
    assert_eq!(
        state(&client).await,
        json!({"title": "New", "version": 3, "songs": [{"name": "c"}, {"name": "a"}], "styles": [{"id": 3}], "sides": [{"minutes": 21}, {"minutes": 5}]})
    );
    assert_eq!(client.ids("/albums/2/styles").await, json!([1, 2]));
}

#[actix_web::test]
async fn a_change_that_fails_stores_nothing_and_says_where() {
    let client = albums().await;
    let before = state(&client).await;
    for (member, changes, status, pointer) in [
        ("songs", json!({"add": [{"name": ""}]}), 422, "/songs/add/0/name"),
        ("songs", json!({"add": [{"name": "x"}, {"name": "a"}]}), 409, "/songs/add/1/name"),
        ("songs", json!({"update": [{"id": 3, "name": "x"}]}), 422, "/songs/update/0"),
        ("songs", json!({"update": [{"name": "x"}]}), 422, "/songs/update/0/id"),
        ("songs", json!({"update": [{"id": 1, "album_id": 2}]}), 422, "/songs/update/0/album_id"),
        ("songs", json!({"update": [{"id": 1, "name": "x", "version": 9}]}), 409, "/songs/update/0/version"),
        ("songs", json!({"remove": [1, 3]}), 422, "/songs/remove/1"),
        ("songs", json!({"remove": [{"id": 1, "version": 9}]}), 409, "/songs/remove/0/version"),
        ("songs", json!({"remove": [1], "delete": [2]}), 422, "/songs/delete"),
        ("songs", json!({"delete": [2]}), 422, "/songs/delete"),
        ("songs", json!({"remove": 1}), 422, "/songs/remove"),
        ("reviews", json!({"remove": [1]}), 422, "/reviews/remove"),
        ("styles", json!({"update": [1]}), 422, "/styles/update"),
        ("styles", json!({"add": [3, 4]}), 422, "/styles/add/1"),
        ("styles", json!({"remove": ["x"]}), 422, "/styles/remove/0"),
    ] {
        let body = json!({"title": "New", "sides": {"remove": [1]}, member: changes});
        let errors = client.patch("/albums/1", &body).await.is(status)["errors"].clone();
        assert!(errors.as_array().unwrap().iter().any(|own| own["pointer"] == pointer), "{body} {errors}");
    }
    client.bearer("clerk").patch("/albums/1", json!({"title": "New", "songs": {"remove": [1]}})).await.is(403);
    client.bearer("other").patch("/albums/1", json!({"songs": {"add": [{"name": "x"}]}})).await.is(404);
    assert_eq!(state(&client).await, before);
}

#[actix_web::test]
async fn callers_at_once_keep_each_others_rows() {
    let client = albums().await;
    let add = |at: u8| {
        client.patch("/albums/1", json!({"songs": {"add": [{"name": at.to_string()}]}, "styles": {"add": [3]}}))
    };
    futures_util::future::join_all((0..12).map(add)).await.iter().for_each(|answer| _ = answer.is(200));
    assert_eq!((client.total("/albums/1/songs").await, client.total("/albums/1/styles").await), (14, 3));
}

#[actix_web::test]
async fn a_parent_with_nothing_else_to_do_writes_its_children_too() {
    #[derive(Resource)]
    #[resource(has_many(reviews, resource = Review, by = album_id))]
    struct Single {
        id: i64,
        title: String,
    }
    let client = serve!(Single, Review);
    client.post("/singles", json!({"title": "One"})).await.is(201);
    client.patch("/singles/1", json!({"title": "Two", "reviews": {"add": [{}]}})).await.is(200);
    assert_eq!(client.total("/singles/1/reviews").await, 1);
}

#[actix_web::test]
async fn a_row_that_is_its_own_child_is_answered_as_it_is_stored() {
    #[derive(Resource)]
    #[resource(has_many(reports, resource = Worker, by = boss_id))]
    struct Worker {
        id: i64,
        name: String,
        boss_id: Option<i64>,
    }
    let client = serve!(Worker);
    client.post("/workers", json!({"name": "a"})).await.is(201);
    let body = json!({"boss_id": 1, "reports": {"update": [{"id": 1, "name": "b"}]}});
    assert_eq!(client.patch("/workers/1", body).await.is(200)["name"], "b");
}
