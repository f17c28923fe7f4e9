//! `all`, `update_where` and `delete_where`.

use crate::support::*;

#[derive(Resource)]
#[resource(has_many(cards, resource = Card, by = deck_id, inline))]
struct Deck {
    id: i64,
    #[resource(version)]
    version: i32,
}

#[derive(Debug, Resource)]
#[resource(history, unique(tenant, place), access(update = Self::open, delete = Self::open))]
struct Card {
    id: i64,
    #[resource(tenant)]
    tenant: String,
    #[resource(range(max = 2000))]
    place: i32,
    #[resource(belongs_to(deck, resource = Deck))]
    deck_id: Option<i64>,
    #[resource(version)]
    version: i32,
    #[resource(deleted)]
    deleted: bool,
}

impl Card {
    fn open(_: &Caller) -> Condition<Self> {
        Self::fields().place.ne(0)
    }
}

struct Idle;

impl<T: Resource> Hooks<T> for Idle {}

fn cards_of(client: &Client, tenant: &str) -> Repo<Card> {
    client.api.repo::<Card>().acting_as(Principal::new("ann").tenant(tenant))
}

#[actix_web::test]
async fn every_matching_row_of_the_tenant_is_written_or_none() {
    for (has_hooks, count) in [(false, 1_000), (true, 120)] {
        let client = serve!(Deck, Card; |builder| if has_hooks { builder.hooks::<Card>(Idle) } else { builder });
        let ([a, b], card) = (["a", "b"].map(|tenant| cards_of(&client, tenant)), Card::fields());
        let deck = client.api.repo::<Deck>();
        client.post("/decks", "{}").await.is(201);
        a.create_many((0..count).map(|place| CardCreate { place, deck_id: Some(1) })).await.unwrap();
        b.create_many((0..30).map(|place| CardCreate { place, deck_id: None })).await.unwrap();
        let state = async |cards: &Repo<Card>| {
            let all = cards.all(Query::new().sort(card.place.asc())).await.unwrap();
            all.iter().map(|own| (own.place, own.version)).collect::<Vec<_>>()
        };
        let (before, version) = (state(&a).await, deck.get(1).await.unwrap().version);
        assert_eq!(before, (0..count).map(|place| (place, 1)).collect::<Vec<_>>());

        // A rule, a validation and a unique value each stop the whole call.
        let add = |steps: i32| move |own: &mut Card| Ok(own.place += steps);
        assert_eq!(a.delete_where(Condition::all()).await.unwrap_err().kind().status(), 403);
        assert_eq!(a.update_where(card.place.gt(0), add(2002 - count)).await.unwrap_err().kind().status(), 422);
        assert_eq!(a.update_where(card.place.gt(5), add(-1)).await.unwrap_err().code(), "unique");
        assert_eq!(state(&a).await, before);

        assert_eq!(a.update_where(card.place.gt(0), add(1)).await.unwrap(), count as u64 - 1);
        assert_eq!(
            state(&a).await,
            [(0, 1)].into_iter().chain((2..=count).map(|place| (place, 2))).collect::<Vec<_>>()
        );
        assert_eq!(deck.get(1).await.unwrap().version, version + 1);
        let delete = move |transaction: &mut Transaction<'_>| {
            let mut cards = transaction.repo::<Card>();
            Ok((cards.delete_where(Card::fields().place.gt(2))?, cards.all(Condition::all())?.len()))
        };
        assert_eq!(a.transaction(delete).await.unwrap(), (count as u64 - 2, 2));
        assert_eq!(a.all(Query::new().only_deleted()).await.unwrap().len(), count as usize - 2);
        assert_eq!(state(&b).await, before[..30]);
    }
}

#[derive(Resource)]
struct Node {
    #[resource(key(client))]
    id: i64,
    #[resource(belongs_to(parent, resource = Node))]
    parent_id: Option<i64>,
    visits: i32,
}

#[actix_web::test]
async fn a_tree_of_more_than_one_page_is_visited_once_and_deleted() {
    let client = serve!(Node);
    let nodes = client.api.repo::<Node>();
    for start in (0..10_500).step_by(500) {
        let node = |id: i64| NodeCreate { id, parent_id: (id > 0).then_some(id / 2), visits: 0 };
        nodes.create_many((start..start + 500).map(node)).await.unwrap();
    }
    assert_eq!(nodes.update_where(Condition::all(), |node| Ok(node.visits += 1)).await.unwrap(), 10_500);
    assert_eq!(nodes.delete_where(Node::fields().visits.eq(1)).await.unwrap(), 10_500);
    assert_eq!(client.total("/nodes").await, 0);
}

#[actix_web::test]
async fn concurrent_calls_lose_no_change() {
    let client = serve!(Node);
    let nodes = client.api.repo::<Node>();
    nodes.create_many((0..150).map(|id| NodeCreate { id, parent_id: None, visits: 0 })).await.unwrap();
    let visit = || nodes.update_where(Node::fields().visits.lt(3), |node| Ok(node.visits += 1));
    let counts = futures_util::future::try_join_all((0..4).map(|_| visit())).await.unwrap();
    assert_eq!((counts.iter().sum::<u64>(), nodes.count(Node::fields().visits.eq(3)).await.unwrap()), (450, 150));
}

#[derive(Resource)]
struct Crumb {
    id: i64,
}

#[actix_web::test]
async fn a_bare_condition_whose_page_is_cut_is_warned_of() {
    let client = serve!(Crumb);
    let crumbs = client.api.repo::<Crumb>();
    client.seed("/crumbs", json!(vec![json!({}); 60])).await;
    let bare = Query::from(Condition::all());
    let queries = [(bare.clone(), 1), (bare.size(5), 0), (Query::new(), 0), (Crumb::fields().id.lte(25).into(), 0)];
    for (query, expected) in queries {
        let lines = log::during("Crumb", async { crumbs.list(query).await.unwrap() }).await;
        assert_eq!(lines.iter().filter(|line| line.contains("WARN") && line.contains("`all`")).count(), expected);
    }
}

#[derive(Resource)]
struct Twig {
    #[resource(key(client))]
    id: i64,
    #[resource(belongs_to(parent, resource = Twig, on_delete = cascade))]
    parent_id: Option<i64>,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[actix_web::test]
async fn a_restored_root_brings_back_the_children_that_matched_too() {
    let client = serve!(Twig; |builder| builder.hooks::<Twig>(Idle));
    client.seed("/twigs", json!([{"id": 3}, {"id": 2, "parent_id": 3}, {"id": 1, "parent_id": 2}])).await;
    assert_eq!(client.api.repo::<Twig>().delete_where(Condition::all()).await.unwrap(), 3);
    client.post("/twigs/3/restore", "").await.is(200);
    assert_eq!(client.ids("/twigs").await, json!([1, 2, 3]));
}
