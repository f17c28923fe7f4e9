//! The operations of actions.

use resource_core::model::{Description, Endpoint, Role};
use serde_json::{Map, Value as Json, json};

use super::bodies::{array, object};
use super::operations::{Parts, camel};
use super::parameters::header;
use super::{DocumentWriter, responses, values};
use crate::http::parse::body::JSON;

impl DocumentWriter<'_> {
    /// A struct with `#[derive(Fields)]`. It has no name here, since two modules may each have one of the same name.
    pub(super) fn of_group(&self, group: &'static Description, is_input: bool) -> Json {
        let fields = group
            .fields
            .iter()
            .filter(|field| if is_input { self.audience.writes(field) } else { self.audience.reads(group, field) });
        let schema = |field| if is_input { values::input(group, field, true) } else { values::output(group, field) };
        let required = fields.clone().filter(|field| if is_input { field.is_required() } else { field.read.is_none() });
        let mut all = object(
            fields.map(|field| (field.wire.to_owned(), schema(field))).collect(),
            required.map(|field| field.wire).collect(),
        );
        super::extend(&mut all, if group.name.is_empty() { json!({}) } else { json!({"description": group.doc}) });
        all
    }

    pub(super) fn allowed_actions(&self, resource: &'static Description) -> Parts {
        let names: Vec<_> =
            resource.actions.iter().filter(|action| action.is_for_rows()).map(|action| action.wire).collect();
        let items = object(
            Map::from_iter([("items".to_owned(), array(json!({"type": "string", "enum": names})))]),
            vec!["items"],
        );
        let (id, summary) = (
            format!("allowedActions{}", self.spec.name_of(resource)),
            "List the actions that a row allows you now".to_owned(),
        );
        let mut parts = Parts { id, summary, ..Parts::default() };
        parts.answers(200, responses::json("Their names.", items));
        parts
    }

    pub(super) fn action(&mut self, resource: &'static Description, position: usize, is_for_many: bool) -> Parts {
        let (action, many) = (&resource.actions[position], if is_for_many { "Many" } else { "" });
        let summary = format!("{}{}", action.label, if is_for_many { ", for many rows, all or none" } else { "" });
        let mut parts = Parts {
            id: format!("{}{many}{}", camel(action.name), self.spec.name_of(resource)),
            summary,
            ..Parts::default()
        };
        let input = self.of_group((action.input)(), true);
        if is_for_many {
            let keys =
                json!({"type": "array", "items": self.identity(resource), "maxItems": self.spec.limits.bulk_rows});
            let required = if input.get("required").is_some() { vec!["keys", "input"] } else { vec!["keys"] };
            parts.takes(
                &[JSON],
                &object(Map::from_iter([("keys".to_owned(), keys), ("input".to_owned(), input)]), required),
            );
        } else if !(action.input)().fields.is_empty() {
            parts.takes(&[JSON], &input);
        }
        match action.output.map(|output| output()) {
            Some(output) if output.name.is_empty() => parts.answers(204, json!({"description": "Done."})),
            Some(output) => parts.answers(200, responses::json("The result.", self.of_group(output, false))),
            None => self.answer(&mut parts, resource, if is_for_many { Endpoint::BulkPatch } else { Endpoint::Patch }),
        }
        if action.is_for_rows() && !is_for_many && resource.with_role(Role::Version).is_some() {
            parts.parameters.push(header("If-Match", "The `ETag` or the version that the row must have."));
        }
        parts.fails(&[404, 412, 415]);
        parts
    }
}
