//! Start-up warns of the ways round the rule of an `inline` parent.

use resource_runtime::ApiBuilder;

use crate::support::*;

/// Declares a parent with these rules, its child with these options, and a third resource that the child refers to.
macro_rules! warnings {
    (parent($($parent:tt)*), child($($child:tt)*), on_delete = $on_delete:ident) => {{
        #[derive(Resource)]
        #[resource(has_many(bypass_lines, resource = BypassLine, by = order_id, inline), $($parent)*)]
        struct BypassOrder {
            id: i64,
        }

        #[derive(Resource)]
        #[resource($($child)*)]
        struct BypassLine {
            id: i64,
            #[resource(belongs_to(order, resource = BypassOrder, on_delete = cascade))]
            order_id: i64,
            #[resource(belongs_to(product, resource = BypassProduct, on_delete = $on_delete))]
            product_id: Option<i64>,
        }

        #[derive(Resource)]
        #[resource(access(delete = role("buyer")))]
        struct BypassProduct {
            id: i64,
        }

        started(|builder| builder.resource::<BypassOrder>().resource::<BypassLine>().resource::<BypassProduct>()).await
    }};
}

async fn started(add: impl FnOnce(ApiBuilder) -> ApiBuilder) -> String {
    let database = TestDatabase::new();
    let lines = log::during("`BypassOrder`", async { add(database.builder()).create_tables().build().unwrap() }).await;
    lines.into_iter().filter(|line| line.contains("WARN")).collect()
}

fn some_rows<T: Resource>(_: &Caller) -> Condition<T> {
    Condition::all()
}

#[actix_web::test]
async fn start_up_names_each_way_round_a_parents_rule() {
    let said = warnings!(parent(access(write = role("clerk"))), child(access(read = anyone)), on_delete = restrict);
    assert_says(said, "`create`, `update`, `delete`");
    let said =
        warnings!(parent(access(update = role("clerk"))), child(access(write = authenticated)), on_delete = restrict);
    assert_says(said, "the routes of `BypassLine`");
    let said = warnings!(
        parent(access(read = some_rows)),
        child(routes(list), access(write = role("a"))),
        on_delete = restrict
    );
    assert_says(said, "`read`");
    let said = warnings!(parent(access(update = some_rows)), child(routes()), on_delete = cascade);
    assert_says(said, "deleting a row of `BypassProduct`");
    let said = warnings!(parent(access(update = role("clerk"))), child(routes()), on_delete = set_null);
    assert_says(said, "deleting a row of `BypassProduct`");

    let silent = [
        warnings!(
            parent(access(write = role("clerk", "boss"))),
            child(access(write = role("boss"))),
            on_delete = restrict
        ),
        warnings!(parent(access(write = some_rows)), child(access(write = some_rows)), on_delete = restrict),
        warnings!(parent(access(update = role("buyer"))), child(routes()), on_delete = cascade),
        warnings!(
            parent(access(update = role("clerk"))),
            child(routes(), access(delete = role("clerk"))),
            on_delete = cascade
        ),
        warnings!(parent(), child(), on_delete = cascade),
    ];
    assert_eq!(silent, [""; 5]);
}

#[derive(Resource)]
#[resource(access(write = role("clerk")), has_many(far_kids, resource = FarKid, by = dad_id, inline))]
struct FarDad {
    id: i64,
    #[resource(tenant)]
    tenant: String,
}

#[derive(Resource)]
#[resource(routes(), has_many(far_toys, resource = FarToy, by = kid_id, inline))]
struct FarKid {
    id: i64,
    #[resource(belongs_to(dad, resource = FarDad))]
    dad_id: i64,
    #[resource(belongs_to(club, resource = FarClub))]
    club_id: i64,
    #[resource(belongs_to(school, resource = FarSchool, on_delete = cascade))]
    school_id: i64,
    #[resource(belongs_to(bus, resource = FarBus, on_delete = set_null))]
    bus_id: Option<i64>,
}

#[derive(Resource)]
#[resource(routes())]
struct FarBus {
    id: i64,
    #[resource(belongs_to(club, resource = FarClub))]
    club_id: i64,
}

#[derive(Resource)]
struct FarToy {
    id: i64,
    #[resource(belongs_to(kid, resource = FarKid))]
    kid_id: i64,
}

#[derive(Resource)]
#[resource(has_many(far_kids, resource = FarKid, by = club_id, inline))]
#[resource(has_many(far_buses, resource = FarBus, by = club_id, inline))]
struct FarClub {
    id: i64,
}

#[derive(Resource)]
#[resource(routes(list))]
struct FarSchool {
    id: i64,
    #[resource(belongs_to(town, resource = FarTown, on_delete = cascade))]
    town_id: i64,
}

/// A clerk of any tenant may delete it.
#[derive(Resource)]
#[resource(access(write = role("clerk")))]
struct FarTown {
    id: i64,
}

#[actix_web::test]
async fn start_up_looks_at_grandchildren_other_parents_and_cascades_from_afar() {
    let database = TestDatabase::new();
    let builder = database.builder().resource::<FarDad>().resource::<FarKid>().resource::<FarToy>();
    let builder = builder.resource::<FarClub>().resource::<FarSchool>().resource::<FarTown>().resource::<FarBus>();
    let said = log::during("the rules of `FarDad`", async { builder.create_tables().build().unwrap() }).await.concat();
    for way in [
        "the routes of `FarToy`",
        "`inline` in `FarClub` too",
        "deleting a row of `FarTown`",
        "deleting a row of `FarBus`",
    ] {
        assert_says(&said, way);
    }
}
