//! Logical changes, with no word of how they are asked for. Keys are counted from the tenant's first.

use fastrand::Rng;

use super::KEYS_PER_TENANT;
use crate::support::*;

pub const PRODUCTS: i64 = 9;

#[derive(Clone, Debug)]
pub enum Change {
    CreateOrder(i64, Json),
    EditOrder(i64, Json),
    DeleteOrder(i64),
    RestoreOrder(i64),
    /// Each of these has its order, and then its line.
    AddLine(i64, i64, Json),
    EditLine(i64, i64, Json),
    RemoveLine(i64, i64),
    DeleteProduct(i64),
}

/// Some members of an order or a line. A few are refused: too long, taken, no address, or no product of the tenant's.
fn values(random: &mut Rng, is_line: bool, is_whole: bool) -> Json {
    let code = match random.u8(0..12) {
        0 => "far too long".to_owned(),
        _ => format!(" c{} ", random.u8(0..25)),
    };
    let secret = if random.u8(0..12) == 0 { "nobody".to_owned() } else { format!("s{}@example.org", random.u16(..)) };
    // The one past the last key is the next tenant's first.
    let product = random.choice([None, Some(PRODUCTS + 1), Some(KEYS_PER_TENANT + 1)]).unwrap();
    let product = if random.u8(0..4) == 0 { product } else { Some(random.i64(1..=PRODUCTS)) };
    let mut all = json!({"code": code, "secret": secret, "product_id": product, "discount": random.i32(1..3)});
    if is_line {
        all["quantity"] = random.i32(0..15).into();
    }
    let is_needed = |name: &str| is_whole && name != "discount";
    all.as_object_mut().unwrap().retain(|name, _| is_needed(name) || random.u8(0..3) == 0);
    all
}

impl Change {
    /// `orders` and `lines` are those of one tenant, deleted ones too.
    pub fn random(random: &mut Rng, orders: &[Json], lines: &[Json], step: i64) -> Self {
        let mut pick = |rows: &[Json], is_live: bool| {
            random.choice(rows.iter().filter(|row| row["deleted_at"].is_null() == is_live).collect::<Vec<_>>()).cloned()
        };
        let id = |row: &Json, name: &str| row[name].as_i64().unwrap();
        let (order, deleted, line) = (pick(orders, true), pick(orders, false), pick(lines, true));
        match (random.u8(0..20), order, deleted, line) {
            (0..3, _, Some(order), _) => Self::RestoreOrder(id(&order, "id")),
            (3, Some(order), ..) => Self::DeleteOrder(id(&order, "id")),
            (4, .., Some(line)) if line["product_id"].is_i64() => Self::DeleteProduct(id(&line, "product_id")),
            (5..7, .., Some(line)) => Self::RemoveLine(id(&line, "order_id"), id(&line, "id")),
            (7..12, .., Some(line)) => {
                Self::EditLine(id(&line, "order_id"), id(&line, "id"), values(random, true, false))
            }
            (12..15, Some(order), ..) => Self::EditOrder(id(&order, "id"), values(random, false, false)),
            (1..19, Some(order), ..) => Self::AddLine(id(&order, "id"), step, values(random, true, true)),
            _ => Self::CreateOrder(step, values(random, false, true)),
        }
    }

    /// The order that is there already, if it is about one.
    pub fn order(&self) -> Option<i64> {
        match self {
            Self::EditOrder(id, _) | Self::DeleteOrder(id) | Self::AddLine(id, ..) | Self::RemoveLine(id, _) => {
                Some(*id)
            }
            Self::EditLine(id, ..) => Some(*id),
            Self::CreateOrder(..) | Self::RestoreOrder(_) | Self::DeleteProduct(_) => None,
        }
    }

    pub fn values(&self) -> Option<&Json> {
        match self {
            Self::CreateOrder(_, own) | Self::EditOrder(_, own) | Self::AddLine(.., own) | Self::EditLine(.., own) => {
                Some(own)
            }
            _ => None,
        }
    }

    /// The same change, to the rows whose keys are counted from `first`.
    pub fn counted_from(&self, first: i64) -> Self {
        let moved = |values: &Json| {
            let mut values = values.clone();
            values["product_id"].as_i64().into_iter().for_each(|id| values["product_id"] = (first + id).into());
            values
        };
        match self {
            Self::CreateOrder(order, values) => Self::CreateOrder(first + order, moved(values)),
            Self::EditOrder(order, values) => Self::EditOrder(first + order, moved(values)),
            Self::DeleteOrder(order) => Self::DeleteOrder(first + order),
            Self::RestoreOrder(order) => Self::RestoreOrder(first + order),
            Self::AddLine(order, line, values) => Self::AddLine(first + order, first + line, moved(values)),
            Self::EditLine(order, line, values) => Self::EditLine(first + order, first + line, moved(values)),
            Self::RemoveLine(order, line) => Self::RemoveLine(first + order, first + line),
            Self::DeleteProduct(product) => Self::DeleteProduct(first + product),
        }
    }
}
