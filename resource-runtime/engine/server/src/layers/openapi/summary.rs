//! The parameters and the answer of `:aggregate`.

use resource_core::model::{Description, Statistic};
use resource_core::value::Category;
use resource_sql::calendar::Period;
use serde_json::{Value as Json, json};

use super::DocumentWriter;
use super::bodies::page_of;
use super::parameters::{choice, query, stored};
use crate::layers::vocabulary::{MEASURES, MOST_GROUPS, MOST_MEASURES};

/// It has no name, since a document that the user merges may well have a `BookSummary`.
pub(super) fn page() -> Json {
    page_of(json!({
        "type": "object",
        "description": "Each group under its field's name, and each measure under one such as `count` or `sum_total`.",
        "additionalProperties": true,
    }))
}

impl DocumentWriter<'_> {
    pub(super) fn summary_parameters(&mut self, resource: &'static Description) -> Vec<Json> {
        let direct =
            self.audience.members(resource).map(|member| (member.wire.to_owned(), stored(resource, member), false));
        let fields = direct.chain(self.neighbours(resource)).filter(|(_, field, is_many)| {
            field.is_filterable() && (field.is_sortable() || (field.has_plain_items() && !field.no_sort)) && !is_many
        });
        let (mut groups, mut measures) = (Vec::new(), vec!["count".to_owned()]);
        for (name, field, _) in fields {
            let periods = Period::ALL.into_iter().filter(|period| period.kind(field.kind).is_some());
            groups.extend([name.clone()].into_iter().chain(periods.map(|period| format!("{name}:{}", period.name()))));
            let suits = |measure: &(_, Statistic)| {
                field.is_sortable()
                    && (!matches!(measure.1, Statistic::Sum | Statistic::Avg) || Category::of(field.kind).is_number())
            };
            measures.extend(MEASURES.into_iter().filter(suits).map(|(function, _)| format!("{function}:{name}")));
        }
        let lists = [
            (
                "group",
                groups,
                MOST_GROUPS,
                "The fields whose values tell groups apart. With none, all rows are one group.",
            ),
            ("measure", measures, MOST_MEASURES, "What to work out for each group. The default is `count`."),
        ];
        let mut all = self.paging(resource);
        for (name, choices, most, meaning) in lists {
            all.extend(choice(name, choices, meaning).map(|mut parameter| {
                parameter["schema"]["maxItems"] = most.into();
                self.shared(resource, &format!("{name}[summary]"), parameter)
            }));
        }
        all.push(query(
            "sort",
            json!({"type": "string"}),
            "Members of the items, as in `-count`. The groups end every order.",
        ));
        let mut selection = self.selection(resource);
        selection.retain(|parameter| {
            !parameter["$ref"]
                .as_str()
                .is_some_and(|name| name.ends_with(&format!("/{}.sort", self.spec.name_of(resource))))
        });
        for member in
            self.audience.members(resource).filter(|member| ["group", "measure", "timezone"].contains(&member.wire))
        {
            selection.iter_mut().for_each(|parameter| self.unhide(resource, parameter, Some(member)));
        }
        [all, selection].concat()
    }
}
