//! From a cell to a value of its field's kind. What could be read in two ways is refused, unless the sheet or the client settles it.

mod dates;
mod numbers;

use std::collections::BTreeMap;

use jiff::tz::TimeZone;
use resource_runtime::prelude::NaiveTime;
use resource_runtime::{Field, Kind, Value, serde_json};

use dates::Years;
pub(super) use dates::{DateOrder, zone};
pub(super) use numbers::Mark;

use super::grid::Cell;
use super::header::{Meaning, Table, plain};
use super::quoted;

/// A spreadsheet's numbers are exact to this many digits.
pub(super) const EXACT_DIGITS: usize = 15;
const NO_WHOLE_NUMBER: &str = "is a percentage, where `15%` is 0.15, and must be a whole number; take off the `%`";
const YES: [&str; 13] = ["true", "yes", "y", "t", "1", "on", "x", "ja", "wahr", "oui", "vrai", "sí", "verdadero"];
const NO: [&str; 12] = ["false", "no", "n", "f", "0", "off", "nein", "nee", "falsch", "non", "faux", "falso"];

/// How a column spells its numbers and dates, as far as that is known.
#[derive(Clone, Default)]
pub(super) struct Spelling {
    pub mark: Option<Mark>,
    pub years: Years,
    pub zone: Option<TimeZone>,
    /// What the column's own dates show, where the client has not said.
    order: Option<DateOrder>,
    /// The commonest in the column.
    currency: Option<&'static str>,
    suggests_point: bool,
}

pub(super) fn is_number(kind: Kind) -> bool {
    kind.integer_range().is_some() || matches!(kind, Kind::F32 | Kind::F64 | Kind::Decimal)
}

/// How often each of two readings was the only possible one.
#[derive(Clone, Copy, Default)]
struct Votes([usize; 2]);

impl Votes {
    /// Where a column has both, the cells of the rarer are then reported.
    fn winner<T: Copy>(self, readings: [T; 2]) -> Option<T> {
        (self.0 != [0, 0]).then(|| readings[usize::from(self.0[1] > self.0[0])])
    }
}

impl Spelling {
    /// For each column: what the client says, or else what the column's own cells show. A decimal mark holds for the whole sheet,
    /// so another column may show that too.
    pub(super) fn of_columns(&self, table: &Table) -> Vec<Self> {
        let positions: Vec<u32> = table.columns.keys().copied().collect();
        let mut votes = vec![(Votes::default(), Votes::default(), BTreeMap::<_, usize>::new()); positions.len()];
        for (column, cell) in table.grid.rows.iter().flat_map(|row| &row.cells) {
            let (Meaning::Field(field), Ok(at)) = (table.columns[column].meaning, positions.binary_search(column))
            else {
                continue;
            };
            let text = match cell {
                Cell::Text(text) => text.trim(),
                Cell::Json(source) if source.starts_with('"') => source.trim_matches('"'),
                Cell::Styled(_, look) => {
                    look.currency().into_iter().for_each(|currency| *votes[at].2.entry(currency).or_default() += 1);
                    continue;
                }
                _ => continue,
            };
            if let Some(currency) =
                is_number(field.kind()).then(|| numbers::unit(text)).flatten().filter(|&own| own != numbers::PERCENT)
            {
                *votes[at].2.entry(currency).or_default() += 1;
            }
            if is_number(field.kind())
                && let Some(mark) = numbers::evidence(text)
            {
                votes[at].0.0[mark as usize] += 1;
            } else if matches!(field.kind(), Kind::Date | Kind::DateTime | Kind::Instant)
                && let Some(order) = self.years.in_full(text).ok().and_then(|text| dates::evidence(&text))
            {
                votes[at].1.0[order as usize] += 1;
            }
        }
        let marks: Vec<Mark> = votes.iter().filter_map(|(marks, ..)| marks.winner(Mark::BOTH)).collect();
        let of_sheet = marks.first().copied().filter(|first| marks.iter().all(|mark| mark == first));
        let each = votes.into_iter().map(|(marks, orders, currencies)| Self {
            mark: self.mark.or(marks.winner(Mark::BOTH)).or(of_sheet),
            order: self.years.order.or(orders.winner(DateOrder::BOTH)),
            currency: currencies.into_iter().max_by_key(|&(_, count)| count).map(|(currency, _)| currency),
            years: self.years,
            zone: self.zone.clone(),
            suggests_point: table.grid.suggests_point,
        });
        each.collect()
    }

    /// `None` if the cell is blank after all. The error is a message for the client.
    pub(super) fn read(&self, field: &Field, cell: Cell) -> Result<Option<Value>, String> {
        if field.relation().is_some() {
            return match cell {
                Cell::Json(source) if source.starts_with('[') => Ok(Some(Value::Text(source.into()))),
                // A name such as `May 4` may have been taken for a date, which then finds no row.
                Cell::Moment(_) => Ok(Some(Value::Text(cell.shown()))),
                Cell::Text(name) => Ok(Some(Value::Text(name.trim().to_owned()))),
                _ => self.read(&Field::new(Kind::Text, true), cell),
            };
        }
        let kind = field.kind();
        if let Some(item) = field.item() {
            return self.read_list((field, &item), cell);
        }
        match cell {
            Cell::Error(error) => Err(format!("holds {error}")),
            Cell::Json(source) if &*source == "null" => return Ok(None),
            Cell::Json(source) if kind == Kind::Json => field.parse(&source),
            Cell::Json(source) if source.starts_with('"') => {
                let text: String = serde_json::from_str(&source).map_err(|_| "must be valid Unicode".to_owned())?;
                return if !matches!(kind, Kind::Text | Kind::Bytes) && text.trim().is_empty() {
                    Ok(None)
                } else {
                    self.read(field, Cell::Text(text))
                };
            }
            Cell::Json(source) if source.starts_with(['[', '{']) => Err("must be a single value".to_owned()),
            Cell::Json(source) if is_number(kind) => field.parse(&source),
            Cell::Json(source) => self.read_text(field, &source),
            Cell::Rounded(text) if kind == Kind::Text => Err(format!(
                "is {}, a number that has lost digits; format the cell as text and type it again, or put an apostrophe before it",
                quoted(&text)
            )),
            Cell::Rounded(text) => return self.read(field, Cell::Text(text.into())),
            Cell::Text(text) if kind == Kind::Text && !text.contains('\0') => Ok(Value::Text(text)),
            Cell::Text(text) => self
                .read_text(field, &text)
                .map_err(|why| if why.contains('`') { why } else { format!("{why}, not {}", quoted(&text)) }),
            Cell::Bool(flag) => field.parse(&flag.to_string()),
            Cell::Number(number) => read_number(field, number),
            Cell::Styled(_, look) if look.is_percent() && kind.integer_range().is_some() => Err(NO_WHOLE_NUMBER.to_owned()),
            Cell::Styled(_, look) if is_number(kind) && look.currency().is_some_and(|own| Some(own) != self.currency) => {
                Err(format!("is formatted in another currency than `{}`, as the column's other amounts are", self.currency.unwrap_or_default()))
            }
            Cell::Styled(number, look) => match read_number(field, number)? {
                Value::Text(plain) => Ok(Value::Text(plain.parse().ok().and_then(|shown| look.show(shown)).unwrap_or(plain))),
                value => Ok(value),
            },
            Cell::Moment(_) | Cell::Clock(_) if kind == Kind::Text => {
                Err("is a date or time in the sheet, which may not be what was typed; format the cell as text"
                    .to_owned())
            }
            Cell::Moment(at) if kind == Kind::Date && at.time() == NaiveTime::MIN => {
                field.parse(&at.date().to_string())
            }
            Cell::Moment(at) => self.read_text(field, &at.to_string()),
            Cell::Clock(time) => field.parse(&time.to_string()),
        }
        .map(Some)
    }

    /// An array in JSON, or items with `;` between them.
    fn read_list(&self, (field, item): (&Field, &Field), cell: Cell) -> Result<Option<Value>, String> {
        let text = match &cell {
            Cell::Text(text) => text.trim().to_owned(),
            Cell::Json(source) if source.starts_with('[') => source.to_string(),
            Cell::Json(source) if source.starts_with('"') => {
                serde_json::from_str(source).map_err(|_| "must be valid Unicode")?
            }
            _ => return Ok(self.read(item, cell)?.map(|only| Value::List(vec![only]))),
        };
        if text.starts_with('[') {
            return field.parse(&text).map(Some);
        }
        if (text.contains([',', '\n']) && !text.contains(';')) || (text.starts_with('{') && text.ends_with('}')) {
            return Err(format!(
                r#"must have `;` between its items, or be an array such as ["a, b", "c"], not {}"#,
                quoted(&text)
            ));
        }
        let parts = text.split(';').map(str::trim).filter(|part| !part.is_empty());
        let items = parts.filter_map(|part| self.read(item, Cell::Text(part.to_owned())).transpose());
        Ok(Some(Value::List(items.collect::<Result<_, _>>()?)))
    }

    fn read_text(&self, field: &Field, text: &str) -> Result<Value, String> {
        let (kind, text) = (field.kind(), text.trim());
        let spelled = match kind {
            Kind::Bool => match text.to_lowercase().as_str() {
                word if YES.contains(&word) => return Ok(Value::Bool(true)),
                word if NO.contains(&word) => return Ok(Value::Bool(false)),
                _ => return Err("must be true or false, yes or no, or 1 or 0".to_owned()),
            },
            Kind::Enum(names) if !names.contains(&text) => {
                names.iter().find(|name| plain(name) == plain(text)).map(|name| (*name).to_owned())
            }
            Kind::Date | Kind::DateTime | Kind::Instant => {
                dates::moment(&self.years.in_full(text)?, kind, self.order, self.zone.as_ref())?
            }
            Kind::Time => dates::clock(text).map(|time| time.to_string()),
            _ if is_number(kind) => {
                match numbers::unit(text) {
                    Some(numbers::PERCENT) if kind.integer_range().is_some() => return Err(NO_WHOLE_NUMBER.to_owned()),
                    Some(own) if own != numbers::PERCENT && self.currency.is_some_and(|usual| usual != own) => {
                        return Err(format!(
                            "is {}, but the column's other amounts are in `{}`",
                            quoted(text),
                            self.currency.unwrap_or(own)
                        ));
                    }
                    _ => {}
                }
                let hint = (self.suggests_point && kind.integer_range().is_none() && !text.contains(','))
                    .then_some(Mark::Point);
                numbers::number(text, self.mark.or(hint))?
            }
            _ => None,
        };
        field.parse(spelled.as_deref().unwrap_or(text))
    }
}

fn read_number(field: &Field, number: f64) -> Result<Value, String> {
    // What the sheet shows: 0.1 + 0.2 is 0.3 there.
    let shown = format!("{number:.digits$e}", digits = EXACT_DIGITS - 1).parse().unwrap_or(number);
    match field.kind() {
        Kind::F32 | Kind::F64 => field.parse(&number.to_string()),
        _ if number.abs() >= 10_f64.powi(EXACT_DIGITS as i32) => Err(format!(
            "has more than the {EXACT_DIGITS} digits that a sheet keeps of a number; format the cell as text"
        )),
        Kind::Bool if number == 0.0 || number == 1.0 => Ok(Value::Bool(number == 1.0)),
        Kind::Date | Kind::Time | Kind::DateTime | Kind::Instant => {
            Err("is a plain number; format the cell as a date or time".to_owned())
        }
        _ => field.parse(&f64::to_string(&shown)),
    }
}
