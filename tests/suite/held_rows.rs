//! A transaction remembers rows and holds writes back. Its code cannot tell, and neither can the tables or the history.

use std::collections::BTreeMap;

use resource_runtime::diesel::connection::SimpleConnection;

use crate::support::*;

#[derive(Resource, Clone, Debug, PartialEq)]
#[resource(history)]
struct Bin {
    #[resource(key(client))]
    id: i64,
    #[resource(unique)]
    code: i64,
    count: i64,
}

/// For a count that ends in 7 it changes the next bin too, and for one that ends in 77 it then refuses.
struct Spill;

impl Hooks<Bin> for Spill {
    fn after_update(&self, old: &Bin, new: &Bin, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        if old.count != new.count && new.count % 10 == 7 {
            drop(transaction.repo::<Bin>().update(new.id + 1, |next| Ok(next.count = 1)));
        }
        if old.count != new.count && new.count % 100 == 77 { Err(Error::conflict("refused")) } else { Ok(()) }
    }
}

/// The bins, and the changes that their history should have.
#[derive(Clone, Default)]
struct Model {
    bins: BTreeMap<i64, Bin>,
    changes: Vec<(i64, Option<i64>)>,
    /// Those of the transaction under way, each with the bin before and after. A bin has one, until it is deleted.
    pending: Vec<(i64, Option<Bin>, Option<Bin>)>,
}

impl Model {
    fn put(&mut self, new: Bin) -> bool {
        let (id, old) = (new.id, self.bins.get(&new.id).cloned());
        let is_counted = old.as_ref().is_some_and(|old| old.count != new.count);
        if self.bins.values().any(|bin| bin.id != id && bin.code == new.code) || (is_counted && new.count % 100 == 77) {
            return false;
        }
        self.store(id, Some(new.clone()));
        if let Some(next) = self.bins.get(&(id + 1)).filter(|_| is_counted && new.count % 10 == 7) {
            self.put(Bin { count: 1, ..next.clone() });
        }
        true
    }

    fn store(&mut self, id: i64, new: Option<Bin>) {
        let old = self.bins.remove(&id);
        self.bins.extend(new.clone().map(|new| (id, new)));
        match self.pending.iter_mut().rfind(|change| change.0 == id).filter(|change| change.2.is_some()) {
            _ if old == new => {}
            Some(change) => change.2 = new,
            None => self.pending.push((id, old, new)),
        }
    }

    fn committed(mut self) -> Self {
        let net = self.pending.drain(..).filter(|(_, old, new)| old != new);
        self.changes.extend(net.map(|(id, _, new)| (id, new.map(|bin| bin.count))));
        self
    }

    fn change(&mut self, id: i64, change: impl FnOnce(&mut Bin)) -> bool {
        self.bins.get(&id).cloned().is_some_and(|mut bin| {
            change(&mut bin);
            self.put(bin)
        })
    }
}

fn step(transaction: &mut Transaction<'_>, model: &mut Model, random: &mut fastrand::Rng) -> Result<(), Error> {
    let (id, code, count) = (random.i64(1..6), random.i64(1..8), [1, 2, 3, 7, 17, 77][random.usize(..6)]);
    let mut bins = transaction.repo::<Bin>();
    match random.u8(..12) {
        0 => assert_eq!(bins.find(id)?.as_ref(), model.bins.get(&id)),
        1 => assert_eq!(bins.find_many(1..6)?, Vec::from_iter(model.bins.values().cloned())),
        2 => {
            let expected = model.bins.values().filter(|bin| bin.count == count).count();
            assert_eq!(bins.count(Bin::fields().count.eq(count))?, expected as u64);
        }
        3..=6 => {
            let stored = bins.update(id, |bin| Ok(bin.count = count)).ok();
            assert_eq!(model.change(id, |bin| bin.count = count), stored.is_some());
            assert!(stored.is_none_or(|stored| stored == model.bins[&id]));
        }
        7 => {
            let patch = BinPatch { code: Some(code), ..BinPatch::default() };
            assert_eq!(bins.patch(id, patch).is_ok(), model.change(id, |bin| bin.code = code));
        }
        8 => {
            let is_stored = !model.bins.contains_key(&id) && model.put(Bin { id, code, count });
            assert_eq!(bins.create(BinCreate { id, code, count }).is_ok(), is_stored);
        }
        9 => {
            assert_eq!(bins.delete(id).is_ok(), model.bins.contains_key(&id));
            model.store(id, None);
        }
        10 => {
            let (keys, mut after) = ([id, if code % 2 == 0 { id + 1 } else { id - 1 }], model.clone());
            let is_stored = keys.into_iter().all(|id| after.change(id, |bin| bin.count += count));
            let stored = bins.update_many(keys, |bin| Ok(bin.count += count)).ok();
            assert_eq!(stored, is_stored.then(|| keys.map(|id| after.bins[&id].clone()).to_vec()));
            *model = if is_stored { after } else { model.clone() };
        }
        _ => {
            let sql = format!("UPDATE bins SET count = count + 10 WHERE id = {id}");
            with_connection!(transaction.connection()?, |c| c.batch_execute(&sql))?;
            model.bins.entry(id).and_modify(|bin| bin.count += 10);
        }
    }
    Ok(())
}

#[actix_web::test]
async fn random_transactions_agree_with_a_model() {
    let client = serve!(Bin; |builder| builder.hooks(Spill));
    let mut model = Model::default();
    for seed in 0..setting("HELD_ROWS_SEEDS", 60) as u64 {
        let before = model.clone();
        let outcome = client.api.transaction(move |transaction| {
            let (mut model, mut random) = (before.clone(), fastrand::Rng::with_seed(seed));
            (0..random.u8(..30)).try_for_each(|_| step(transaction, &mut model, &mut random))?;
            if seed % 5 == 4 { Err(Error::conflict("undone")) } else { Ok(model) }
        });
        match outcome.await {
            Ok(after) => model = after.committed(),
            Err(error) => assert_eq!(error.detail(), "undone", "{seed}: {}", error.cause_text()),
        }
        let stored = client.api.repo::<Bin>().find_many(1..6).await.unwrap();
        assert_eq!(stored, Vec::from_iter(model.bins.values().cloned()), "{seed}");
    }
    let (mut consumer, mut changes) = (client.api.repo::<Bin>().consumer("test"), Vec::new());
    while let Some(event) = consumer.try_next().await.unwrap() {
        changes.push((event.key, event.row.map(|row| row.count)));
    }
    assert!(changes.len() > 50);
    assert_eq!(changes, model.changes);
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs PostgreSQL: scripts/test-databases")]
async fn a_trigger_or_a_check_that_came_after_start_up_still_has_its_say() {
    let late = [
        "CREATE FUNCTION capped() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.count = least(NEW.count, 5); RETURN NEW; END';
         CREATE TRIGGER capped BEFORE UPDATE ON bins FOR EACH ROW EXECUTE FUNCTION capped()",
        "ALTER TABLE bins ADD CHECK (count <= 5)",
    ];
    for (sql, expected) in late.into_iter().zip([Some(5), None]) {
        let database = TestDatabase::on(Backend::Postgres);
        let api = database.builder().resource::<Bin>().create_tables().build().unwrap();
        api.repo::<Bin>().create(BinCreate { id: 1, code: 1, count: 1 }).await.unwrap();
        database.exact_sql(sql);
        let told = api.transaction(|transaction| {
            let changed = transaction.repo::<Bin>().update(1, |bin| Ok(bin.count = 9)).ok();
            transaction.repo::<Bin>().count(Condition::all()).map_err(|_| Error::conflict("its own")).map(|_| changed)
        });
        assert_eq!(told.await.unwrap().map(|bin| bin.count), expected);
        assert_eq!(api.repo::<Bin>().get(1).await.unwrap().count, expected.unwrap_or(1));
    }
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs PostgreSQL: scripts/test-databases")]
async fn a_late_check_sees_each_update_of_a_row() {
    let database = TestDatabase::on(Backend::Postgres);
    let api = database.builder().resource::<Bin>().create_tables().build().unwrap();
    api.repo::<Bin>().create(BinCreate { id: 1, code: 1, count: 1 }).await.unwrap();
    database.sql("ALTER TABLE bins ADD CHECK (count <= 5)");
    let told = api.transaction(|transaction| {
        Ok([9, 2].map(|count| transaction.repo::<Bin>().update(1, |bin| Ok(bin.count = count)).is_ok()))
    });
    assert_eq!(told.await.unwrap(), [false, true]);
}

#[derive(Resource)]
struct Wallet {
    id: i64,
    balance: i64,
    spent: Option<i64>,
    note: String,
}

#[derive(Resource)]
struct Fee {
    id: i64,
    amount: i64,
}

fn add_trigger(database: &TestDatabase, event: &str, statement: &str) {
    let head = format!("CREATE TRIGGER charge AFTER {event} FOR EACH ROW");
    database.exact_sql(&database.pick(
        format!("{head} BEGIN {statement}; END"),
        format!(
            "CREATE FUNCTION charge() RETURNS trigger LANGUAGE plpgsql AS $$BEGIN {statement}; RETURN NULL; END$$;
             {head} EXECUTE FUNCTION charge()"
        ),
        format!("{head} {statement}"),
    ));
}

#[actix_web::test]
async fn what_a_late_trigger_wrote_to_a_held_row_is_not_overwritten() {
    let long = "x".repeat(2_000);
    // The first can wait in the queue, the second replaces a null, and the third a value too long to send back.
    let changes: [fn(&mut Wallet); 3] = [
        |wallet| wallet.balance += 10,
        |wallet| wallet.spent = Some(wallet.spent.unwrap_or(0) + 10),
        |wallet| wallet.note.push('!'),
    ];
    for (change, expected) in changes.into_iter().zip([(109, 1, "paid"), (99, 11, "paid"), (99, 1, "paid!")]) {
        let client = serve!(Wallet, Fee);
        client.seed("/wallets", json!([{"balance": 100, "note": long}, {"balance": 100, "note": long}])).await;
        let charge =
            "UPDATE wallets SET balance = balance - new.amount, spent = new.amount, note = 'paid' WHERE id = 1";
        add_trigger(&client.database, "INSERT ON fees", charge);
        let told = client.api.transaction(move |transaction| {
            transaction.repo::<Wallet>().find_many([1, 2])?;
            transaction.repo::<Fee>().create(FeeCreate { amount: 1 })?;
            let changed = transaction.repo::<Wallet>().update_many([1, 2], |wallet| Ok(change(wallet)));
            changed.map_err(|_| Error::conflict("its own"))
        });
        for wallet in [told.await.unwrap().remove(0), client.api.repo::<Wallet>().get(1).await.unwrap()] {
            assert_eq!((wallet.balance, wallet.spent.unwrap_or(0), wallet.note.as_str()), expected);
        }
        assert_eq!(client.column("/fees", "amount").await, json!([1]));
    }
}

#[actix_web::test]
async fn nor_is_an_update_worked_out_from_what_it_replaced() {
    let client = serve!(Wallet, Fee);
    client.seed("/wallets", json!([{"balance": 100, "note": ""}])).await;
    add_trigger(&client.database, "INSERT ON fees", "UPDATE wallets SET balance = 0");
    let told = client.api.transaction(|transaction| {
        transaction.repo::<Wallet>().get(1)?;
        transaction.repo::<Fee>().create(FeeCreate { amount: 1 })?;
        transaction.repo::<Wallet>().update(1, |wallet| Ok(wallet.spent = Some(wallet.balance)))
    });
    assert_eq!(told.await.unwrap().spent, Some(0));
}

#[actix_web::test]
async fn each_row_of_many_starts_from_what_the_triggers_of_earlier_ones_wrote() {
    // MySQL lets no trigger write its own table.
    let database =
        TestDatabase::on(if Backend::current() == Backend::Postgres { Backend::Postgres } else { Backend::Sqlite });
    let start = || database.builder().resource::<Fee>().create_tables().build().unwrap();
    start().repo::<Fee>().create_many((0..150).map(|_| FeeCreate { amount: 100 })).await.unwrap();
    add_trigger(&database, "UPDATE ON fees", "UPDATE fees SET amount = amount + 1000 WHERE id = 150 AND new.id = 1");
    let fees = start().repo::<Fee>();
    assert_eq!(fees.update_many(1..=150, |fee| Ok(fee.amount += 1)).await.unwrap()[149].amount, 1_101);
    assert_eq!(fees.get(150).await.unwrap().amount, 1_101);

    // Row 2 is in the same hundred as row 1, whose trigger writes it.
    let database = TestDatabase::on(database.backend);
    let start = || database.builder().resource::<Fee>().create_tables().build().unwrap();
    start().repo::<Fee>().create_many((0..3).map(|_| FeeCreate { amount: 100 })).await.unwrap();
    add_trigger(&database, "UPDATE ON fees", "UPDATE fees SET amount = 7 WHERE id = 2 AND new.id = 1");
    let fees = start().repo::<Fee>();
    assert_eq!(fees.update_where(Condition::all(), |fee| Ok(fee.amount += 1)).await.unwrap(), 3);
    assert_eq!(fees.get(2).await.unwrap().amount, 8);
}

#[derive(Resource, Debug)]
struct Price {
    id: i64,
    #[resource(decimal(precision = 8, scale = 2))]
    amount: Decimal,
    since: DateTime<Utc>,
    note: Option<String>,
}

#[actix_web::test]
async fn a_row_that_is_not_yet_sent_is_given_as_it_will_be_read() {
    let client = serve!(Price);
    let prices = client.api.repo::<Price>();
    prices.create(PriceCreate { amount: Decimal::ONE, since: Utc::now(), note: Some("a".into()) }).await.unwrap();
    for amount in ["1.5", "2.50", "300", "0.00", "-0.10"] {
        let changed = prices.update(1, move |price| {
            Ok((price.amount, price.since, price.note) = (amount.parse().unwrap(), Utc::now(), None))
        });
        assert_eq!(format!("{:?}", changed.await.unwrap()), format!("{:?}", prices.get(1).await.unwrap()));
    }
}

#[derive(Resource)]
struct Team {
    id: i64,
    is_open: bool,
}

#[derive(Resource)]
#[resource(access(read = anyone, write = Self::of_an_open_team))]
struct Member {
    id: i64,
    #[resource(belongs_to(team, resource = Team))]
    team_id: i64,
    name: String,
}

impl Member {
    fn of_an_open_team(_: &Caller) -> Condition<Self> {
        Self::fields().team.matches(Team::fields().is_open.eq(true))
    }
}

#[actix_web::test]
async fn a_rule_through_a_relation_is_asked_again_once_either_row_has_changed() {
    let client = serve!(Team, Member);
    client.seed("/teams", json!([{"is_open": true}, {"is_open": false}])).await;
    client.seed("/members", json!([{"team_id": 1, "name": ""}])).await;
    let statuses = client.api.transaction(|transaction| {
        let as_ann = |transaction: &mut Transaction<'_>, team_id: i64, name: &str| {
            let patch = MemberPatch { team_id: Some(team_id), name: Some(name.into()) };
            transaction.repo::<Member>().acting_as(Principal::new("ann")).patch(1, patch).is_ok()
        };
        let (first, moved, again) =
            (as_ann(transaction, 1, "a"), as_ann(transaction, 2, "b"), as_ann(transaction, 1, "c"));
        transaction.repo::<Team>().update(1, |team| Ok(team.is_open = false))?;
        Ok([first, moved, again, as_ann(transaction, 1, "d")])
    });
    assert_eq!(statuses.await.unwrap(), [true, false, true, false]);
    assert_eq!(client.column("/members", "name").await, json!(["c"]));
}

#[derive(Resource, Debug)]
#[resource(history)]
struct Seat {
    id: i64,
    #[resource(tenant)]
    tenant: String,
    #[resource(range(max = 9))]
    count: i32,
    #[resource(version)]
    version: i32,
    #[resource(deleted_at)]
    deleted_at: Option<DateTime<Utc>>,
}

#[actix_web::test]
async fn many_rows_by_key_are_only_the_callers_live_ones() {
    let client = serve!(Seat);
    let of = |tenant: &str| client.api.repo::<Seat>().acting_as(Principal::new("ann").tenant(tenant));
    of("a").create_many((0..1_000).map(|at| SeatCreate { count: i32::from(at == 2) * 9 })).await.unwrap();
    let theirs = of("b").create(SeatCreate { count: 0 }).await.unwrap().id;
    of("a").delete(2).await.unwrap();
    let ids = |seats: Vec<Seat>| Vec::from_iter(seats.iter().map(|seat| seat.id));
    assert_eq!(ids(of("a").find_many([4, theirs, 2, 1, 4]).await.unwrap()), [4, 1]);
    // The system has locked them first, so the transaction holds all four.
    let seats = of("a");
    let held = seats.transaction(move |transaction| {
        assert_eq!(transaction.repo::<Seat>().as_system().find_many([4, theirs, 1])?.len(), 3);
        transaction.repo::<Seat>().find_many([4, theirs, 1])
    });
    assert_eq!(ids(held.await.unwrap()), [4, 1]);

    let add = |seat: &mut Seat| Ok(seat.count += 1);
    for (keys, status, pointer) in [([1, theirs], 404, "/1"), ([2, 1], 404, "/0"), ([1, 3], 422, "/1/count")] {
        let error = of("a").update_many(keys, add).await.unwrap_err();
        assert_eq!((error.kind().status(), error.errors()[0].pointer()), (status, pointer));
    }
    let changed = of("a").update_many((4..=1_000).rev().chain([1, 1]), add).await.unwrap();
    assert!(changed.iter().all(|seat| (seat.count, seat.version) == (1, 2)));
    assert_eq!((changed.len(), changed[0].id), (998, 1_000));
    assert!(of("a").update_many([], add).await.unwrap().is_empty());
}

#[derive(Resource)]
struct Counter {
    id: i64,
    last: i64,
}

#[derive(Resource)]
struct Ticket {
    id: i64,
    #[resource(read_only, default(database))]
    number: i64,
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs PostgreSQL: scripts/test-databases")]
async fn a_default_that_calls_a_function_may_change_a_held_row() {
    let database = TestDatabase::on(Backend::Postgres);
    database.exact_sql(
        "CREATE TABLE counters (id BIGSERIAL PRIMARY KEY, last BIGINT NOT NULL); INSERT INTO counters (last) VALUES (0);
         CREATE FUNCTION next_number() RETURNS bigint LANGUAGE sql AS 'UPDATE counters SET last = last + 1 RETURNING last';
         CREATE TABLE tickets (id BIGSERIAL PRIMARY KEY, number BIGINT NOT NULL DEFAULT next_number())",
    );
    let api = database.builder().resource::<Counter>().resource::<Ticket>().build().unwrap();
    let seen = api.transaction(|transaction| {
        transaction.repo::<Counter>().get(1)?;
        transaction.repo::<Ticket>().create(TicketCreate {})?;
        Ok(transaction.repo::<Counter>().get(1)?.last)
    });
    assert_eq!(seen.await.unwrap(), 1);
}

#[actix_web::test]
#[cfg_attr(not(feature = "postgres"), ignore = "needs PostgreSQL: scripts/test-databases")]
async fn each_call_asks_for_itself_about_a_row_that_is_not_locked() {
    let database = TestDatabase::on(Backend::Postgres);
    let api = database.builder().resource::<Team>().resource::<Member>().create_tables().build().unwrap();
    database.sql("INSERT INTO teams (is_open) VALUES (TRUE); INSERT INTO members (team_id, name) VALUES (1, '')");
    let other = database.clone();
    let told = api.transaction(move |transaction| {
        let mut members = transaction.repo::<Member>().acting_as(Principal::new("ann"));
        let first = members.update(1, |member| Ok(member.name = "a".into())).is_ok();
        other.sql("UPDATE teams SET is_open = FALSE");
        Ok([first, members.update(1, |member| Ok(member.name = "b".into())).is_ok()])
    });
    assert_eq!(told.await.unwrap(), [true, false]);
}
