//! A bare date against a field that has times too, where it means the whole day.

use chrono::NaiveDate;
use resource_core::model::{Comparison, Field, Filter};
use resource_core::value::{Kind, Value, text};
use resource_sql::calendar::Zone;

/// The first moment of a day, and that of the next. `None` is beyond the years that can be stored.
pub(super) struct Day {
    start: Option<Value>,
    end: Option<Value>,
}

impl Day {
    pub(super) fn read(field: &Field, written: &str, zone: &Zone) -> Option<Self> {
        if !matches!(field.kind, Kind::Instant | Kind::DateTime) {
            return None;
        }
        let Ok(Value::Date(day)) = text::parse(Kind::Date, written) else { return None };
        let start = |day: NaiveDate| {
            let start = match field.kind {
                Kind::Instant => Value::Instant(zone.start_of(day)),
                _ => Value::DateTime(day.into()),
            };
            text::check_portable(field.kind, &start).is_ok().then_some(start)
        };
        Some(Self { start: start(day), end: day.succ_opt().and_then(start) })
    }

    pub(super) fn compared(&self, field: usize, comparison: Comparison) -> Filter {
        let (bound, sign) = match comparison {
            Comparison::Less => (&self.start, Comparison::Less),
            Comparison::GreaterOrEqual => (&self.start, Comparison::GreaterOrEqual),
            Comparison::LessOrEqual => (&self.end, Comparison::Less),
            Comparison::Greater => (&self.end, Comparison::GreaterOrEqual),
        };
        match (bound, comparison) {
            (Some(bound), _) => Filter::Compare(field, sign, bound.clone()),
            (None, Comparison::Less | Comparison::Greater) => Filter::NOTHING,
            (None, _) => Filter::Null(field).negated(),
        }
    }

    pub(super) fn during(&self, field: usize) -> Filter {
        self.compared(field, Comparison::GreaterOrEqual).and(self.compared(field, Comparison::LessOrEqual))
    }
}
