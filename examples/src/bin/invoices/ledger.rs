//! What is booked against an invoice. Only the invoice's actions write these rows.

use resource_runtime::prelude::*;

use crate::invoice::Invoice;

#[derive(Fields)]
pub struct Amount {
    #[resource(decimal(precision = 14, scale = 2), range(min = 0.01))]
    pub amount: Decimal,
}

#[derive(Resource)]
#[resource(read_only, history)]
pub struct Payment {
    pub id: i64,
    #[resource(tenant, hidden)]
    pub firm: String,
    #[resource(belongs_to(invoice, resource = Invoice))]
    pub invoice_id: i64,
    #[resource(decimal(precision = 14, scale = 2))]
    pub amount: Decimal,
    #[resource(created_at)]
    pub received_at: DateTime<Utc>,
}

#[derive(Resource)]
#[resource(read_only, history)]
pub struct CreditNote {
    pub id: i64,
    #[resource(tenant, hidden)]
    pub firm: String,
    #[resource(belongs_to(invoice, resource = Invoice))]
    pub invoice_id: i64,
    #[resource(decimal(precision = 14, scale = 2))]
    pub amount: Decimal,
    #[resource(created_at)]
    pub issued_at: DateTime<Utc>,
}

/// The last number that a firm has used in a year.
#[derive(Resource)]
#[resource(routes())]
pub struct Counter {
    pub id: i64,
    #[resource(tenant)]
    pub firm: String,
    #[resource(unique)]
    pub year: i32,
    #[resource(read_only, default)]
    pub last: i32,
}

impl Counter {
    /// The row stays locked until the commit, and a rollback gives the number back.
    pub fn next(firm: &str, year: i32, transaction: &mut Transaction<'_>) -> Result<i32, Error> {
        let mut counters = transaction.repo::<Self>().as_system().in_tenant(firm);
        let id = counters.upsert(&["year"], [CounterCreate { year }])?.items[0].id;
        let count = |counter: &mut Self| {
            counter.last += 1;
            Ok(())
        };
        Ok(counters.update(id, count)?.last)
    }
}
