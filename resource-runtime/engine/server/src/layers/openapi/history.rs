//! The operations of history and the feed.

use resource_core::model::{Description, Endpoint};
use serde_json::{Map, Value as Json, json};

use super::bodies::{array, object, page_of};
use super::operations::Parts;
use super::parameters::{header, query};
use super::{DocumentWriter, responses};
use crate::layers::vocabulary::{MOST_FEED_ITEMS, USUAL_FEED_ITEMS};

fn record<const N: usize>(members: [(&str, Json); N]) -> Json {
    let names = members.iter().map(|member| member.0).collect();
    object(members.into_iter().map(|(name, schema)| (name.to_owned(), schema)).collect::<Map<_, _>>(), names)
}

fn operation_and_time() -> [(&'static str, Json); 2] {
    let operations = json!({"type": "string", "enum": ["create", "update", "delete", "restore"]});
    [("operation", operations), ("at", json!({"type": "string", "format": "date-time"}))]
}

impl DocumentWriter<'_> {
    pub(super) fn as_of(&self, resource: &Description) -> Option<Json> {
        let schema = json!({"type": "integer", "format": "int64", "minimum": 1});
        let history = resource.history.filter(|declared| self.audience.passes(declared.access));
        history.map(|_| {
            query("as_of", schema, "The `id` of an entry of the row's history. Gives the row as that left it.")
        })
    }

    pub(super) fn history(&mut self, resource: &'static Description, endpoint: Endpoint) -> Parts {
        let (verb, summary) = match endpoint {
            Endpoint::History => ("history", "List the changes to a row, newest first"),
            Endpoint::EraseHistory => ("eraseHistory", "Erase the history of a row for good"),
            _ => ("changes", "Follow the changes to all rows"),
        };
        let mut parts = Parts {
            id: format!("{verb}{}", self.spec.name_of(resource)),
            summary: summary.to_owned(),
            ..Parts::default()
        };
        match endpoint {
            Endpoint::History => {
                let ([operation, at], text) = (operation_and_time(), json!({"type": ["string", "null"]}));
                let changes =
                    json!({"type": "object", "additionalProperties": record([("old", json!({})), ("new", json!({}))])});
                let item = record([
                    ("id", json!({"type": "string"})),
                    operation,
                    at,
                    ("by", text.clone()),
                    ("action", text),
                    ("changes", changes),
                ]);
                parts.parameters = self.paging(resource);
                parts.answers(200, responses::json("A page of entries.", page_of(item)));
            }
            Endpoint::EraseHistory => parts.answers(204, json!({"description": "Done."})),
            _ => self.feed(&mut parts, resource),
        }
        parts
    }

    fn feed(&mut self, parts: &mut Parts, resource: &'static Description) {
        let size = json!({"type": "integer", "format": "int32", "minimum": 1, "maximum": MOST_FEED_ITEMS, "default": USUAL_FEED_ITEMS});
        parts.parameters = vec![
            query(
                "after",
                json!({"type": "string"}),
                "The `next` of a page, or `now`. By default, the oldest entry kept.",
            ),
            query("size", size, "The most items to a page."),
            header("Last-Event-ID", "Where a stream of events resumes."),
        ];
        parts.parameters.extend(self.fields(resource, false).into_iter().chain(self.include(resource)));
        let ([operation, at], row) = (operation_and_time(), json!({"anyOf": [self.read(resource), {"type": "null"}]}));
        let item = record([operation, ("key", self.identity(resource)["anyOf"][0].take()), at, ("row", row)]);
        let page =
            record([("items", array(item)), ("next", json!({"type": "string"})), ("more", json!({"type": "boolean"}))]);
        let mut answer = responses::json("A page of changes, or a stream with an event for each.", page);
        answer["content"]["text/event-stream"] = json!({"schema": {"type": "string"}});
        parts.answers(200, answer);
        let problem = json!({"application/problem+json": {"schema": super::reference("schemas", "Problem")}});
        parts.answers(
            410,
            json!({"description": "The changes after the cursor are no longer kept.", "content": problem}),
        );
    }
}
