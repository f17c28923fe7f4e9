//! Clients of two server processes change a few orders at once, by JSON Patch, actions, sets and the lines' own routes,
//! while others follow the feed.
//!
//! Each call adds a line or raises a quantity, so any order of them is right, and none that was accepted may be missing.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicBool, Ordering};

use fastrand::Rng;

use super::Peer;
use crate::support::process::Server;
use crate::support::*;

const ORDERS: i64 = 2;
const CLIENTS: i64 = 4;

/// It has no version, so only its lock keeps two callers apart.
#[derive(Resource)]
#[resource(history, has_many(lines, resource = Line, by = order_id, inline))]
#[resource(action(add, with = Self::add, input = Mark))]
struct Order {
    id: i64,
    #[resource(read_only, default = 0)]
    total: i64,
}

#[derive(Fields)]
struct Mark {
    mark: i64,
}

impl Order {
    fn add(&mut self, Mark { mark }: Mark, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        transaction.repo::<Line>().create(LineCreate { order_id: self.id, mark, quantity: None }).map(drop)
    }
}

#[derive(Resource)]
#[resource(history, action(raise, with = Self::raise))]
struct Line {
    id: i64,
    #[resource(belongs_to(order, resource = Order))]
    order_id: i64,
    mark: i64,
    #[resource(default = 1)]
    quantity: i64,
}

impl Line {
    fn raise(&mut self, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.quantity += 1)
    }
}

struct Total;

impl Hooks<Order> for Total {
    async fn prepare(&self, _: &mut Draft<'_, Order>, _: &Caller) -> Result<(), Error> {
        Ok(())
    }

    fn after_children(&self, order: &mut Order, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        let lines = transaction.repo::<Order>().related(Order::fields().lines, order)?;
        Ok(order.total = lines.iter().map(|line| line.quantity).sum())
    }
}

fn builder(database: Database) -> resource_runtime::ApiBuilder {
    let keys = ApiKeys::new().key("1", Principal::new("ann"));
    Api::builder(database).resource::<Order>().resource::<Line>().hooks(Total).authenticate(keys)
}

/// Returns the marks of the lines that it has added, and what it has added to the quantities.
fn write(peer: &Peer, client: i64, calls: i64) -> (Vec<i64>, i64) {
    let (mut random, mut marks, mut added) = (Rng::with_seed(client as u64), Vec::new(), 0);
    for mark in (1 + client * calls..).take(calls as usize) {
        let (order, line) = (random.i64(1..=ORDERS), json!({"mark": mark}));
        let path = format!("/orders/{order}");
        let request = match random.u8(0..9) {
            // It leaves the order's own row as it is.
            0..4 => ("PATCH", path, json!([{"op": "add", "path": "/lines/-", "value": {"mark": mark, "quantity": 0}}])),
            4 => ("PATCH", path, json!({"lines": {"add": [line]}})),
            5 => ("POST", format!("{path}/add"), line),
            6 => ("POST", format!("{path}/lines"), line),
            7 => ("POST", "/lines".into(), json!({"order_id": order, "mark": mark})),
            _ => ("POST", format!("/lines/{order}/raise"), json!({})),
        };
        marks.extend((!request.1.ends_with("raise")).then_some(mark));
        added += i64::from(!request.2.is_array());
        let (status, body) = peer.send(1, request);
        assert!(status < 300, "{body}");
    }
    (marks, added)
}

/// The rows, as the feed has given them by the time that the writers are done.
fn follow(peer: &Peer, path: &str, is_over: &AtomicBool) -> Vec<Json> {
    let (mut rows, mut after) = (BTreeMap::new(), String::new());
    loop {
        let is_last = is_over.load(Ordering::SeqCst);
        let page: Json = peer.send(1, ("GET", format!("{path}:changes?after={after}"), Json::Null)).1.parse().unwrap();
        for item in page["items"].as_array().unwrap() {
            let old = rows.insert(item["key"].as_i64(), item["row"].clone());
            assert_eq!(old.is_none(), item["operation"] == "create", "{item}");
            assert!(
                old.is_none_or(|old| ["total", "quantity"]
                    .iter()
                    .any(|own| old[own].as_i64() < item["row"][own].as_i64())),
                "{item}"
            );
        }
        page["next"].as_str().unwrap().clone_into(&mut after);
        if is_last && page["more"] == false {
            return rows.into_values().collect();
        }
    }
}

#[actix_web::test]
async fn no_accepted_change_of_an_order_is_lost() {
    if let Some(url) = process::database_to_serve() {
        return process::serve(builder(Database::connect(&url).unwrap()).build().unwrap()).await;
    }
    let database = TestDatabase::new();
    let client =
        Client::start(builder(database.connect()).create_tables().build().unwrap(), database).await.bearer("1");
    client.seed("/orders", (0..ORDERS).map(|_| json!({"lines": [{"mark": 0}]})).collect()).await;
    let this_test = "concurrency::orders::no_accepted_change_of_an_order_is_lost";
    let servers = [(); 2].map(|()| Server::start(this_test, &client.database, &[]));
    let (peers, is_over) = (servers.each_ref().map(|server| Peer::new(server, false)), &AtomicBool::new(false));
    let calls = setting("CONCURRENCY_OPERATIONS", 1_500) as i64 / 50;

    let (written, [orders, lines]) = std::thread::scope(|scope| {
        let followers = [(&peers[0], "/orders"), (&peers[1], "/lines")]
            .map(|(peer, path)| scope.spawn(move || follow(peer, path, is_over)));
        let writers: Vec<_> = (0..CLIENTS)
            .zip(peers.iter().cycle())
            .map(|(own, peer)| scope.spawn(move || write(peer, own, calls)))
            .collect();
        let written: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
        is_over.store(true, Ordering::SeqCst);
        (written.into_iter().map(Result::unwrap).collect::<Vec<_>>(), followers.map(|own| own.join().unwrap()))
    });
    assert_eq!((&orders, &lines), (&client.walk("/orders?size=100").await, &client.walk("/lines?size=1000").await));
    let numbers = |rows: &[Json], name: &str| rows.iter().map(|row| row[name].as_i64().unwrap()).collect::<Vec<_>>();
    let accepted: BTreeSet<i64> = written.iter().flat_map(|(marks, _)| marks.clone()).chain([0]).collect();
    assert_eq!(BTreeSet::from_iter(numbers(&lines, "mark")), accepted);
    let sums = [numbers(&orders, "total"), numbers(&lines, "quantity")].map(|all| all.iter().sum::<i64>());
    assert_eq!(sums, [ORDERS + written.iter().map(|(_, added)| added).sum::<i64>(); 2]);
}
