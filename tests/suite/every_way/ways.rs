//! How each way in asks for a change.

use super::changes::Change;
use super::model::{Line, Order, Product};
use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Way {
    Patch,
    Put,
    JsonPatch,
    Bulk,
    Upsert,
    Import,
    BelowParent,
    /// A child by its own key, below its parent.
    OneChild,
    /// The parent is sent back with all its children.
    InlinePut,
    InlineUpsert,
    InlineJsonPatch,
    /// The parent's PATCH has `add`, `update` or `remove`.
    InlineChanges,
    Action,
    Repository,
    Transaction,
}

pub const WAYS: [Way; 15] = {
    use Way::*;
    [
        Patch,
        Put,
        JsonPatch,
        Bulk,
        Upsert,
        Import,
        BelowParent,
        OneChild,
        InlinePut,
        InlineUpsert,
        InlineJsonPatch,
        InlineChanges,
        Action,
        Repository,
        Transaction,
    ]
};

/// A method, a path, a media type and a body.
pub type Request = (&'static str, String, &'static str, String);

fn json(method: &'static str, path: impl ToString, body: Json) -> Request {
    (method, path.to_string(), "application/json", body.to_string())
}

fn json_patch(path: String, operations: Json) -> Request {
    ("PATCH", path, "application/json-patch+json", operations.to_string())
}

fn replacements(prefix: &str, values: &Json) -> Json {
    let each = values.as_object().unwrap().iter();
    each.map(|(name, value)| json!({"op": "replace", "path": format!("{prefix}/{name}"), "value": value})).collect()
}

fn with(mut row: Json, values: &Json) -> Json {
    row.as_object_mut().unwrap().extend(values.as_object().unwrap().clone());
    row
}

/// One row, as a sheet.
fn import(path: String, row: &Json) -> Request {
    let cell = |value: &Json| if value.is_null() { String::new() } else { value.to_string() };
    let (names, cells): (Vec<_>, Vec<_>) =
        row.as_object().unwrap().iter().map(|(name, own)| (name.clone(), cell(own))).unzip();
    ("POST", path, "text/csv", format!("{}\n{}\n", names.join(","), cells.join(",")))
}

impl Way {
    /// A way that cannot ask for this change uses the row's own route. `reader` gives what a client would read first.
    pub async fn request(self, change: &Change, reader: &Client) -> Request {
        if let Some(request) = self.through_the_order(change, reader).await {
            return request;
        }
        let (path, id, values, is_new) = match change {
            Change::CreateOrder(order, values) => ("/orders", order, values.clone(), true),
            Change::AddLine(order, line, values) => ("/lines", line, with(json!({"order_id": order}), values), true),
            Change::EditOrder(order, values) => ("/orders", order, values.clone(), false),
            Change::EditLine(_, line, values) => ("/lines", line, values.clone(), false),
            Change::RestoreOrder(order) => return json("POST", format!("/orders/{order}/restore"), json!({})),
            Change::DeleteOrder(order) if self == Self::Action => {
                return json("POST", "/orders:void", json!({"values": order}));
            }
            Change::DeleteOrder(id) => return self.delete("/orders", id),
            Change::RemoveLine(_, id) => return self.delete("/lines", id),
            Change::DeleteProduct(id) => return self.delete("/products", id),
        };
        let (own, keyed) = (format!("{path}/{id}"), with(json!({"id": id}), &values));
        let read = async || with(reader.get(&own).await.is(200), &values);
        match (self, is_new) {
            (Self::Bulk, true) => json("POST", format!("{path}:bulk"), json!([keyed])),
            (Self::Upsert | Self::InlineUpsert, true) => json("POST", format!("{path}:upsert"), json!([keyed])),
            (Self::Import, true) => import(format!("{path}:import"), &keyed),
            (_, true) => json("POST", path, keyed),
            (Self::Put, _) => json("PUT", &own, read().await),
            (Self::JsonPatch | Self::InlineJsonPatch, _) => json_patch(own, replacements("", &values)),
            (Self::Bulk, _) => json("PATCH", format!("{path}:bulk"), json!([keyed])),
            (Self::Upsert, _) => json("POST", format!("{path}:upsert"), json!([read().await])),
            (Self::Import, _) => import(format!("{path}:import?on=id"), &read().await),
            (Self::Action, _) => json("POST", format!("{own}/amend"), json!({"values": values})),
            _ => json("PATCH", own, values),
        }
    }

    fn delete(self, path: &str, id: &i64) -> Request {
        match self {
            Self::Bulk => json("POST", format!("{path}:bulk-delete"), json!([id])),
            _ => json("DELETE", format!("{path}/{id}"), json!({})),
        }
    }

    async fn through_the_order(self, change: &Change, reader: &Client) -> Option<Request> {
        let (Change::EditOrder(id, _) | Change::AddLine(id, ..) | Change::EditLine(id, ..) | Change::RemoveLine(id, _)) =
            change
        else {
            return None;
        };
        let path = format!("/orders/{id}");
        let mut order = reader.get(&format!("{path}?include=lines")).await.is(200);
        let lines = order["lines"].as_array_mut().unwrap();
        let place = |lines: &[Json], line: &i64| lines.iter().position(|own| own["id"] == *line).unwrap();
        let (operations, changes) = match change {
            Change::AddLine(_, line, values) => {
                let row = with(json!({"id": line, "order_id": id}), values);
                match self {
                    Self::BelowParent => return Some(json("POST", format!("{path}/lines"), row)),
                    Self::Action => return Some(json("POST", format!("{path}/add"), json!({"values": row}))),
                    _ => lines.push(row.clone()),
                }
                (json!([{"op": "add", "path": "/lines/-", "value": row}]), json!({"add": [row]}))
            }
            Change::EditLine(_, line, values) if self == Self::OneChild => {
                return Some(json("PATCH", format!("{path}/lines/{line}"), values.clone()));
            }
            Change::RemoveLine(_, line) if self == Self::OneChild => {
                return Some(json("DELETE", format!("{path}/lines/{line}"), json!({})));
            }
            Change::EditLine(_, line, values) => {
                let at = place(lines, line);
                lines[at] = with(lines[at].take(), values);
                (replacements(&format!("/lines/{at}"), values), json!({"update": [with(json!({"id": line}), values)]}))
            }
            Change::RemoveLine(_, line) if self == Self::Action => {
                return Some(json("POST", format!("{path}/take"), json!({"values": line})));
            }
            Change::RemoveLine(_, line) => {
                let at = place(lines, line);
                lines.remove(at);
                (json!([{"op": "remove", "path": format!("/lines/{at}")}]), json!({"remove": [line]}))
            }
            _ if matches!(self, Self::InlinePut | Self::InlineUpsert) => {
                order = with(order, change.values()?);
                Default::default()
            }
            _ => return None,
        };
        Some(match self {
            Self::BelowParent => json("PUT", format!("{path}/lines"), order["lines"].take()),
            Self::InlinePut => json("PUT", path, order),
            Self::InlineUpsert => json("POST", "/orders:upsert", json!([order])),
            Self::InlineJsonPatch => json_patch(path, operations),
            Self::InlineChanges => json("PATCH", path, json!({"lines": changes})),
            _ => return None,
        })
    }
}

fn dto<T: serde::de::DeserializeOwned>(body: Json) -> T {
    serde_json::from_value(body).unwrap()
}

pub async fn by_repository(api: &Api, caller: Principal, change: Change) -> Result<(), Error> {
    let (orders, lines) = (api.repo::<Order>().acting_as(caller.clone()), api.repo::<Line>().acting_as(caller.clone()));
    match change {
        Change::CreateOrder(id, values) => orders.create(dto(with(json!({"id": id}), &values))).await.map(drop),
        Change::EditOrder(id, values) => orders.patch(id, dto(values)).await.map(drop),
        Change::DeleteOrder(id) => orders.delete(id).await,
        Change::RestoreOrder(id) => orders.restore(id).await.map(drop),
        Change::AddLine(order, id, values) => {
            lines.create(dto(with(json!({"id": id, "order_id": order}), &values))).await.map(drop)
        }
        Change::EditLine(_, id, values) => lines.patch(id, dto(values)).await.map(drop),
        Change::RemoveLine(_, id) => lines.delete(id).await,
        Change::DeleteProduct(id) => api.repo::<Product>().acting_as(caller).delete(id).await,
    }
}

pub fn in_transaction(own: &mut Transaction<'_>, change: Change) -> Result<(), Error> {
    match change {
        Change::CreateOrder(id, values) => own.repo::<Order>().create(dto(with(json!({"id": id}), &values))).map(drop),
        Change::EditOrder(id, values) => own.repo::<Order>().update(id, |row| Ok(row.assign(&values))).map(drop),
        Change::DeleteOrder(id) => own.repo::<Order>().delete(id),
        Change::RestoreOrder(id) => own.repo::<Order>().restore(id).map(drop),
        Change::AddLine(order, id, values) => {
            own.repo::<Line>().create(dto(with(json!({"id": id, "order_id": order}), &values))).map(drop)
        }
        Change::EditLine(_, id, values) => own.repo::<Line>().update(id, |row| Ok(row.assign(&values))).map(drop),
        Change::RemoveLine(_, id) => own.repo::<Line>().delete(id),
        Change::DeleteProduct(id) => own.repo::<Product>().delete(id),
    }
}
