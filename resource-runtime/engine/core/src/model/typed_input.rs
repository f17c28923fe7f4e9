//! Between given fields and the slots of a typed body, with the rows of its `inline` relations.

use super::input::{InputRow, Mode};
use super::{Description, Slots};
use crate::problem::FieldError;
use crate::value::Value;

impl InputRow {
    /// `slots` has one for each member.
    pub fn from_slots(description: &Description, mut slots: Slots) -> Self {
        let mut nested = Vec::new();
        for (member, _, relation) in description.relations() {
            let Some(given) = slots[member].take() else { continue };
            let (hop, far) = relation.hops(description);
            let rows =
                if let Value::List(rows) = given { rows } else { Vec::from_iter((!given.is_null()).then_some(given)) };
            let each = rows.into_iter().map(|row| {
                let mut slots = vec![None; hop.to.width()];
                match (row, far) {
                    (Value::View(view), _) => slots = view,
                    (key, far) => far.iter().for_each(|far| slots[far.from[0]] = Some(key.clone())),
                }
                hop.on.iter().for_each(|&field| slots[field] = None);
                Self { is_partial: true, ..Self::from_slots(hop.to, slots) }
            });
            nested.push((member, each.collect()));
        }
        slots.truncate(description.fields.len());
        Self { nested, ..Self::new(slots) }
    }

    /// Cleans and checks all that can be known with no caller and no database. `under` is the reference to its parent.
    pub fn into_slots(
        mut self,
        description: &Description,
        mode: Mode,
        under: &[usize],
    ) -> Result<Slots, Vec<FieldError>> {
        // Which of these a caller must give is for the server to say.
        let restricted = description.members().filter(|(_, field)| field.write.is_some()).map(|(index, _)| index);
        self.admit(description, mode, &restricted.chain(under.iter().copied()).collect::<Vec<_>>());
        let mut errors = self.take_errors(description);
        let changed = self.changes.iter().map(|&(index, ..)| description.member(index));
        errors.extend(changed.take(1).map(|member| member.error("type", "takes no `add`, `update` or `remove` here")));
        self.slots.resize(description.width(), None);
        for (index, rows) in self.nested {
            let member = description.member(index);
            let Some(relation) = member.relation().filter(|_| member.inline.is_some()) else {
                errors.extend((!rows.is_empty()).then(|| member.error("read_only", "cannot be created here")));
                continue;
            };
            let ((hop, far), mut values) = (relation.hops(description), Vec::new());
            for (position, row) in rows.into_iter().enumerate() {
                let mode = if row.is_partial && mode != Mode::Create {
                    Mode::Patch
                } else if mode == Mode::Create {
                    mode
                } else {
                    Mode::Upsert
                };
                match (row.into_slots(hop.to, mode, hop.on), far) {
                    (Ok(mut link), Some(far)) => values.extend(link[far.from[0]].take()),
                    (Ok(slots), None) => values.push(Value::View(slots)),
                    (Err(found), _) => errors.extend(found.into_iter().map(|mut error| {
                        far.iter().for_each(|_| error.lift(member.wire));
                        error.prefix(&member.pointer_to(relation.is_to_many().then_some(position)));
                        error
                    })),
                }
            }
            self.slots[index] =
                Some(if relation.is_to_many() { Value::List(values) } else { values.pop().unwrap_or(Value::Null) });
        }
        if errors.is_empty() { Ok(self.slots) } else { Err(errors) }
    }
}
