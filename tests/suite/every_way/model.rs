//! Orders and their lines, with as many features at once as will go together.

use std::sync::{Arc, Mutex};

use resource_extras::Sheets;
use resource_runtime::ApiBuilder;

use crate::support::*;

pub const MASK: &str = "***";
/// An order with this discount is frozen.
pub const FROZEN_AT: i32 = 2;

#[derive(Resource)]
pub struct Product {
    #[resource(key(client))]
    pub id: i64,
    #[resource(tenant)]
    pub tenant: i64,
}

#[derive(Resource)]
#[resource(history, has_many(lines, resource = Line, by = order_id, inline, validate = Self::is_small, ordered = place))]
#[resource(frozen(when = Self::is_frozen, except(discount, secret)), aggregate(worth, ty = i64, sum = "lines.worth"))]
#[resource(action(amend, with = Self::amend, input = Amendment), action(add, with = Self::add, input = Amendment))]
#[resource(action(take, with = Self::take, input = Amendment))]
#[resource(action(void, collection, with = Self::void, input = Amendment, access = authenticated))]
pub struct Order {
    #[resource(key(client))]
    pub id: i64,
    #[resource(tenant)]
    pub tenant: i64,
    #[resource(unique, trim, length(max = 8))]
    pub code: String,
    #[resource(email)]
    pub secret: String,
    #[resource(access(write = role("manager")))]
    pub discount: Option<i32>,
    #[resource(belongs_to(gift, resource = Product, on_delete = set_null))]
    pub product_id: Option<i64>,
    #[resource(read_only, default = 0)]
    pub total: i32,
    #[resource(version)]
    pub version: i32,
    #[resource(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
}

#[derive(Resource)]
#[resource(history, action(amend, with = Self::amend, input = Amendment))]
#[resource(calculated(worth, ty = i64, from = "quantity * 10 - coalesce(discount, 0)"))]
pub struct Line {
    #[resource(key(client))]
    pub id: i64,
    #[resource(tenant)]
    pub tenant: i64,
    #[resource(belongs_to(order, resource = Order, on_delete = cascade))]
    pub order_id: i64,
    #[resource(unique, trim, length(max = 8))]
    pub code: String,
    #[resource(email)]
    pub secret: String,
    #[resource(access(write = role("manager")))]
    pub discount: Option<i32>,
    #[resource(belongs_to(product, resource = Product, on_delete = cascade))]
    pub product_id: Option<i64>,
    #[resource(range(min = 1))]
    pub quantity: i32,
    #[resource(read_only, default)]
    pub place: i32,
    #[resource(version)]
    pub version: i32,
    #[resource(deleted_at)]
    pub deleted_at: Option<DateTime<Utc>>,
}

/// The members to set, as JSON.
#[derive(Fields)]
pub struct Amendment {
    values: Json,
}

fn set<V: serde::de::DeserializeOwned>(member: &mut V, values: &Json, name: &str) {
    values.get(name).into_iter().for_each(|value| *member = serde_json::from_value(value.clone()).unwrap());
}

impl Order {
    pub fn assign(&mut self, values: &Json) {
        set(&mut self.code, values, "code");
        set(&mut self.secret, values, "secret");
        set(&mut self.discount, values, "discount");
        set(&mut self.product_id, values, "product_id");
    }

    fn is_frozen(&self) -> bool {
        self.discount == Some(FROZEN_AT)
    }

    fn is_small(&self, lines: &[Line]) -> Result<(), &'static str> {
        if lines.len() > 3 { Err("must be at most three") } else { Ok(()) }
    }

    fn amend(&mut self, input: Amendment, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.assign(&input.values))
    }

    fn add(&mut self, input: Amendment, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        transaction.repo::<Line>().create(serde_json::from_value(input.values).unwrap()).map(drop)
    }

    fn take(&mut self, input: Amendment, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        transaction.repo::<Line>().delete(input.values.as_i64().unwrap())
    }

    fn void(input: Amendment, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        transaction.repo::<Self>().delete(input.values.as_i64().unwrap())
    }
}

impl Line {
    pub fn assign(&mut self, values: &Json) {
        set(&mut self.code, values, "code");
        set(&mut self.secret, values, "secret");
        set(&mut self.discount, values, "discount");
        set(&mut self.product_id, values, "product_id");
        set(&mut self.quantity, values, "quantity");
    }

    fn amend(&mut self, input: Amendment, _: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.assign(&input.values))
    }
}

/// Each hook that has run, as its name, its resource and the last digits of its row's key.
#[derive(Clone, Default)]
pub struct Journal(pub Arc<Mutex<Vec<String>>>);

impl Journal {
    fn note(&self, hook: &str, resource: &str, id: i64) -> Result<(), Error> {
        Ok(self.0.lock().unwrap().push(format!("{hook} {resource} {}", id % super::KEYS_PER_TENANT)))
    }
}

/// The hooks that orders and lines share, and then any of their own.
macro_rules! hooks {
    ($resource:ident, $view:ident, $($more:item)*) => {
        impl Hooks<$resource> for Journal {
            async fn prepare(&self, draft: &mut Draft<'_, $resource>, _: &Caller) -> Result<(), Error> {
                let field = $resource::fields().secret;
                Ok(draft.get(field).into_iter().for_each(|secret| draft.set(field, format!("hash.{secret}"))))
            }

            fn before_create(&self, row: &mut $resource, _: &mut Transaction<'_>) -> Result<(), Error> {
                self.note("before_create", stringify!($resource), row.id)
            }

            fn after_create(&self, row: &$resource, _: &mut Transaction<'_>) -> Result<(), Error> {
                self.note("after_create", stringify!($resource), row.id)
            }

            /// It would tell of another tenant's product, if it were heard.
            fn before_update(&self, old: &$resource, new: &mut $resource, transaction: &mut Transaction<'_>) -> Result<(), Error> {
                if let Some(id) = new.product_id.filter(|_| new.product_id != old.product_id)
                    && transaction.repo::<Product>().as_system().get(id)?.tenant != new.tenant
                {
                    return Err(Error::conflict("that is another tenant's"));
                }
                self.note("before_update", stringify!($resource), old.id)
            }

            fn after_update(&self, _: &$resource, new: &$resource, _: &mut Transaction<'_>) -> Result<(), Error> {
                self.note("after_update", stringify!($resource), new.id)
            }

            fn before_delete(&self, row: &$resource, _: &mut Transaction<'_>) -> Result<(), Error> {
                self.note("before_delete", stringify!($resource), row.id)
            }

            fn after_delete(&self, row: &$resource, _: &mut Transaction<'_>) -> Result<(), Error> {
                self.note("after_delete", stringify!($resource), row.id)
            }

            fn after_restore(&self, row: &$resource, _: &mut Transaction<'_>) -> Result<(), Error> {
                self.note("after_restore", stringify!($resource), row.id)
            }

            async fn committed(&self, change: &Change<$resource>, _: &Caller) {
                drop(self.note("committed", stringify!($resource), change.row().id));
            }

            fn view(&self, view: &mut $view, _: &Caller) {
                view.secret = MASK.into();
            }

            $($more)*
        }
    };
}

hooks!(Line, LineView,);
hooks!(
    Order,
    OrderView,
    fn after_children(&self, order: &mut Order, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        order.total =
            transaction.repo::<Order>().related(Order::fields().lines, order)?.iter().map(|line| line.quantity).sum();
        self.note("after_children", "Order", order.id)
    }
);

pub fn principal(tenant: i64, is_manager: bool) -> Principal {
    Principal::new("ann").tenant(tenant).role(if is_manager { "manager" } else { "clerk" })
}

/// A caller's token is their tenant, and whether they are a manager.
pub fn builder(database: Database, journal: &Journal, tenants: i64) -> ApiBuilder {
    let callers = (1..=tenants).flat_map(|tenant| [(tenant, false), (tenant, true)]);
    let keys = callers.fold(ApiKeys::new(), |keys, (tenant, is_manager)| {
        keys.key(format!("{tenant}-{is_manager}"), principal(tenant, is_manager))
    });
    let builder = Api::builder(database).resource::<Product>().resource::<Order>().resource::<Line>();
    let builder = builder.hooks::<Order>(journal.clone()).hooks::<Line>(journal.clone());
    builder.authenticate(keys).idempotency_keys().plugin(Sheets::new())
}
