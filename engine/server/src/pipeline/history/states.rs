//! Past states of rows, as the caller may see them.

use resource_core::error::Error;
use resource_core::model::dto::placeholder;
use resource_core::model::{Record, Slots};
use resource_core::value::Value;

use crate::pipeline::{Projection, Transaction};

impl Transaction<'_> {
    /// The view of each recorded state, which comes with its row as it is now. Members that it cannot truly show are left out,
    /// unless `is_whole` asks for all that a typed view needs.
    pub(super) fn past_views(
        &mut self,
        projection: &Projection,
        states: &[(&Slots, Option<&Record>)],
        is_whole: bool,
    ) -> Result<Vec<Slots>, Error> {
        let (description, budget) = (projection.registered.description, self.context.registry.limits.answering());
        let complete = |&(recorded, now): &(&Slots, Option<&Record>)| -> Record {
            let slots = self.context.state(description, recorded, now).slots;
            slots
                .into_iter()
                .zip(description.fields)
                .map(|(slot, field)| slot.unwrap_or_else(|| placeholder(field)))
                .collect()
        };
        let records: Vec<_> = states.iter().map(complete).collect();
        let mut views = self.views(projection, &records, budget)?;
        if is_whole {
            return Ok(views);
        }
        let has_hooks = projection.registered.may_change_views();
        let present: Vec<Record> = states.iter().filter_map(|(_, now)| now.filter(|_| has_hooks).cloned()).collect();
        let mut present = self.views(projection, &present, budget)?.into_iter().zip(&present);
        for (view, (recorded, now)) in views.iter_mut().zip(states) {
            let present = now.and_then(|_| present.next());
            for (field, then) in recorded.iter().enumerate() {
                let shows = |view: &Slots, stored: &Value| view[field].as_ref().is_some_and(|own| own.is_same(stored));
                // What a hook hides now must not be learned from an earlier state.
                let is_hidden_now = |then: &Value| {
                    present.as_ref().is_some_and(|(shown, now)| {
                        !shows(shown, &now[field]) && shows(view, then) && !shows(shown, then)
                    })
                };
                view[field] = match then {
                    None => None,
                    Some(Value::Unfit(text)) => view[field].as_ref().filter(|_| !has_hooks).map(|_| (**text).clone()),
                    Some(then) if is_hidden_now(then) => None,
                    Some(_) => continue,
                };
            }
        }
        Ok(views)
    }
}
