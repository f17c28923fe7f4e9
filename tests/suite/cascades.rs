//! `on_delete`, and what a restore brings back.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex};

use crate::support::graph::*;
use crate::support::*;

#[derive(Clone, Default)]
struct Witness(Arc<Mutex<Vec<String>>>);

impl Hooks<Price> for Witness {
    fn before_delete(&self, price: &Price, _: &mut Transaction<'_>) -> Result<(), Error> {
        if price.amount == 7 { Err(Error::conflict("a price of 7 stays")) } else { Ok(()) }
    }

    async fn committed(&self, change: &Change<Price>, _: &Caller) {
        self.0
            .lock()
            .unwrap()
            .extend(matches!(change, Change::Deleted(_)).then(|| format!("price {}", change.row().id)));
    }
}

impl Hooks<Book> for Witness {
    fn after_update(&self, old: &Book, new: &Book, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.0.lock().unwrap().push(format!("translator {:?} to {:?}", old.translator_id, new.translator_id)))
    }
}

#[actix_web::test]
async fn each_action_runs_with_the_childrens_hooks() {
    let witness = Witness::default();
    let client = library(|builder| builder.hooks::<Price>(witness.clone()).hooks::<Book>(witness.clone())).await;
    client.delete("/authors/1").await.fails(409, &["/books restricted"]);
    client.delete("/genres/1").await.says(409, "`books`");
    client.delete("/countries/fr").await.says(409, "`authors`");
    client.post("/books:bulk-delete", json!([1, 2])).await.says(409, "a price of 7 stays");
    assert_eq!((client.total("/prices").await, witness.0.lock().unwrap().len()), (3, 0));

    client.post("/books:bulk-delete", json!([1, 3])).await.is(204);
    client.delete("/authors/1").await.is(204);
    assert_eq!(*witness.0.lock().unwrap(), ["price 1", "price 2", "translator Some(1) to None"]);
    assert_eq!(client.column("/authors", "mentor_id").await, json!([null, null]));
    assert_eq!(client.ids("/genres/1/books").await, json!([2]));
}

#[derive(Resource)]
struct Team {
    #[resource(key(client))]
    id: i32,
    #[resource(belongs_to(captain, resource = Player, on_delete = cascade))]
    captain_id: Option<i32>,
}

#[derive(Resource)]
struct Player {
    #[resource(key(client))]
    id: i32,
    #[resource(belongs_to(team, resource = Team, on_delete = cascade))]
    team_id: i32,
    #[resource(belongs_to(coach, resource = Self, on_delete = cascade))]
    coach_id: Option<i32>,
}

#[actix_web::test]
async fn a_cascade_goes_through_cycles_and_to_any_depth() {
    let client = serve!(Team, Player);
    client.seed("/teams", json!([{"id": 1}, {"id": 2}, {"id": 3}])).await;
    client.seed("/players", json!([{"id": 1, "team_id": 1, "coach_id": 1}, {"id": 999, "team_id": 3}])).await;
    // Deeper than the 15 levels of InnoDB's own cascades.
    client.seed("/players", (2..200).map(|id| json!({"id": id, "team_id": 2, "coach_id": id - 1})).collect()).await;
    client.patch("/teams:bulk", json!([{"id": 1, "captain_id": 1}, {"id": 2, "captain_id": 199}])).await.is(200);
    client.delete("/teams/1").await.is(204);
    assert_eq!((client.ids("/teams").await, client.ids("/players").await), (json!([3]), json!([999])));
}

macro_rules! trees {
    ($($name:ident $option:ident: $ty:ty),*) => {$(
        #[derive(Resource)]
        #[resource(has_many(children, resource = Self, by = left_id))]
        struct $name {
            id: i32,
            #[resource(belongs_to(left, resource = Self, on_delete = cascade))]
            left_id: Option<i32>,
            #[resource(belongs_to(right, resource = Self, on_delete = cascade))]
            right_id: Option<i32>,
            #[resource($option)]
            gone: $ty,
        }
    )*};
}
trees!(Stamped deleted_at: Option<DateTime<Utc>>, Flagged deleted: bool);

/// A row is live exactly when neither it nor any row above it has been deleted by itself.
#[actix_web::test]
async fn random_deletes_and_restores_bring_back_exactly_what_each_hid() {
    let client = serve!(Stamped, Flagged);
    let mut random = fastrand::Rng::with_seed(11);
    for path in ["/stampeds", "/flaggeds"] {
        let mut parents: Vec<[Option<usize>; 2]> = vec![[None; 2]];
        for id in 1..=14 {
            parents.push([(); 2].map(|()| (id > 2 && random.u8(0..4) > 0).then(|| random.usize(1..id))));
            client.post(path, json!({"left_id": parents[id][0], "right_id": parents[id][1]})).await.is(201);
        }
        let (mut deleted, mut live) = (BTreeSet::new(), (1..=14).collect::<BTreeSet<usize>>());
        for _ in 0..120 {
            let id = random.usize(1..=14);
            if live.contains(&id) {
                client.delete(&format!("{path}/{id}")).await.is(204);
                deleted.insert(id);
            } else {
                let is_free = parents[id].iter().flatten().all(|parent| live.contains(parent));
                client.post(&format!("{path}/{id}/restore"), "").await.is(if is_free { 200 } else { 422 });
                deleted.retain(|&other| !is_free || other != id);
            }
            live.clear();
            for (id, above) in parents.iter().enumerate().skip(1) {
                live.extend(
                    (!deleted.contains(&id) && above.iter().flatten().all(|parent| live.contains(parent)))
                        .then_some(id),
                );
            }
            assert_eq!(client.ids(path).await, json!(live), "{path} {parents:?} {deleted:?}");
        }
    }
}

#[actix_web::test]
async fn a_deleted_row_is_in_no_relation() {
    let client = serve!(Stamped);
    client.post("/stampeds", json!({"children": [{}, {}]})).await.is(201);
    client.delete("/stampeds/2").await.is(204);
    assert_eq!(client.get("/stampeds/1?fields=children.id").await.is(200), json!({"children": [{"id": 3}]}));
    assert_eq!(client.total("/stampeds?children.id=2").await, 0);
    assert_eq!(client.ids("/stampeds/1/children?deleted=only").await, json!([2]));
    client.post("/stampeds", json!({"left_id": 2})).await.fails(422, &["/left_id reference"]);
    client.get("/stampeds/2/children").await.is(404);
}

#[derive(Resource)]
struct Folder {
    id: i32,
    #[resource(deleted)]
    deleted: bool,
}

#[derive(Resource)]
struct Sheet {
    id: i32,
    #[resource(belongs_to(folder, resource = Folder, on_delete = cascade))]
    folder_id: i32,
    #[resource(unique)]
    name: String,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
struct Label {
    id: i32,
    #[resource(belongs_to(sheet, resource = Sheet, on_delete = cascade))]
    sheet_id: i32,
}

#[actix_web::test]
async fn a_restore_is_all_or_nothing_and_a_soft_delete_destroys_no_row() {
    let client = serve!(Folder, Sheet, Label);
    client.seed("/folders", json!([{}, {}])).await;
    client.post("/sheets", json!({"folder_id": 1, "name": "a"})).await.is(201);
    client.post("/labels", json!({"sheet_id": 1})).await.is(201);
    client.delete("/folders/1").await.is(204);
    assert_eq!(client.column("/labels?include=sheet", "sheet").await, json!([null]));
    client.post("/sheets", json!({"folder_id": 2, "name": "a"})).await.is(201);
    client.post("/folders/1/restore", "").await.fails(409, &["/sheets/name unique"]);
    assert_eq!(client.ids("/folders").await, json!([2]));
    client.delete("/folders/2").await.is(204);
    client.post("/folders/1/restore", "").await.is(200);
    assert_eq!(client.ids("/labels?sheet.folder.id=1").await, json!([1]));
}
