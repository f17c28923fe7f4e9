//! Finding text: by a regular expression, and first by the index of `search(indexed)` where there is one.

use resource_core::error::Error;
use resource_core::model::search::{self, Syntax};
use resource_core::model::{Filter, TextMatch};
use resource_core::value::{Kind, Storage, Value};

use super::RowSource;
use super::subquery::Place;
use crate::database::Session;
use crate::database::statement::Statement;
use crate::dialect::SearchIndex;
use crate::dialect::sqlite::search::{later_match, matching_keys};
use crate::schema::QualifiedName;
use crate::table::Table;
use crate::table::charset::unsupported_character;

/// PostgreSQL keeps 32 compiled patterns, and with more compiles each again for every row. So beyond this many, they are merged.
const MOST_APART: usize = 16;
const MERGED: usize = 8;
/// In bytes. Longer ones could together be more than it compiles.
const LONGEST_MERGED: usize = 100;
/// More would narrow a search little further.
const MOST_TRIGRAM_SETS: usize = 16;

/// SQLite reads all that the index finds before any row, even for a tenant with few. Past this, reading rows is the safer way.
const MOST_MATCHES: usize = 20_000;

/// One text, sought in some fields.
struct Sought<'a> {
    fields: Vec<usize>,
    place: TextMatch,
    text: &'a str,
}

impl<'a> Sought<'a> {
    fn of(filter: &'a Filter) -> Option<Self> {
        let ways = if let Filter::Any(ways) = filter { &ways[..] } else { std::slice::from_ref(filter) };
        let Filter::Text(_, place, text) = ways.first()? else { return None };
        let fields = ways.iter().map(|way| match way {
            Filter::Text(field, own_place, written) if (own_place, written) == (place, text) => Some(*field),
            _ => None,
        });
        Some(Self { fields: fields.collect::<Option<_>>()?, place: *place, text })
    }
}

/// In the syntax of FTS5. `None` for a text that is too short.
fn index_query(place: TextMatch, text: &str) -> Option<Value> {
    let quoted = |trigram: &String| format!("\"{}\"", trigram.replace('"', "\"\""));
    let sets = search::trigrams(text, place).into_iter().take(MOST_TRIGRAM_SETS);
    let sets: Vec<_> =
        sets.map(|set| format!("({})", set.iter().map(quoted).collect::<Vec<_>>().join(" OR "))).collect();
    (!sets.is_empty()).then(|| Value::Text(sets.join(" AND ")))
}

fn searches_in(filter: &Filter) -> Vec<Sought<'_>> {
    match (Sought::of(filter), filter) {
        (None, Filter::All(parts) | Filter::Any(parts)) => parts.iter().flat_map(searches_in).collect(),
        (sought, _) => Vec::from_iter(sought),
    }
}

/// The table, for a statement that reads the rows of `filter`. SQLite has no statistics for the index, so it is asked.
pub(crate) fn for_search<'t>(table: &'t Table, session: &mut Session, filter: &Filter) -> Result<RowSource<'t>, Error> {
    let mut source = table.source();
    if table.has_search_index && table.dialect.facts().search_index == SearchIndex::Table {
        let [start, end] = later_match(&QualifiedName::of(table.description), MOST_MATCHES);
        for (text, query) in
            searches_in(filter).iter().filter_map(|search| Some((search.text, index_query(search.place, search.text)?)))
        {
            if !session.load(Statement::new(&start).bind(Storage::Text, query).sql(&end), &[Kind::I64])?.is_empty() {
                source.common_texts.push(text.to_owned());
            }
        }
    }
    Ok(source)
}

pub(crate) fn text_operand(source: &RowSource<'_>, field: usize) -> Statement {
    let column = &source.columns[field];
    Statement::new(&if column.is_plain() { column.name.clone() } else { format!("({})", column.read()) })
}

/// Writes `filter` if it is a search that SQLite's index can narrow.
pub(crate) fn write_search(source: &RowSource<'_>, out: &mut Statement, filter: &Filter, place: Place) -> bool {
    let is_indexed =
        |&field: &usize| source.description.fields.get(field).is_some_and(|declared| declared.search_index);
    let sought = (source.table.has_search_index && !source.is_derived).then(|| Sought::of(filter)).flatten();
    let Some(Sought { fields, place: at, text }) = sought.filter(|search| search.fields.iter().all(is_indexed)) else {
        return false;
    };
    if source.dialect.facts().search_index == SearchIndex::Trigrams {
        // A plan for any word would walk the table in its order, and hope to fill the page soon.
        out.plan_each_time();
        return false;
    }
    let is_rare = !source.common_texts.iter().any(|common| common == text);
    let Some(query) = index_query(at, text).filter(|_| is_rare && !place.is_negated && place.depth == 0) else {
        return false;
    };
    let [start, end] = matching_keys(&QualifiedName::of(source.description), source.description.key.len());
    out.sql("((").join(", ", source.description.key, |out, &field| _ = out.sql(&source.columns[field].name));
    out.sql(") IN (").sql(&start).bind(Storage::Text, query).sql(&end).sql(") AND (");
    out.join(" OR ", fields, |out, field| {
        write_text_match(source, out, (field, &text_operand(source, field)), at, text)
    });
    out.sql("))");
    true
}

/// Writes `group` if its `parts` are more searches than PostgreSQL keeps compiled.
pub(crate) fn write_many_searches(
    source: &RowSource<'_>,
    out: &mut Statement,
    group: &Filter,
    parts: &[Filter],
    place: Place,
) -> bool {
    if source.dialect.facts().search_index != SearchIndex::Trigrams || parts.len() <= MOST_APART {
        return false;
    }
    let is_all = matches!(group, Filter::All(_));
    let (mut apart, mut merged, mut count) = (Vec::new(), Vec::<(Vec<usize>, Vec<String>)>::new(), 0);
    for part in parts {
        let sought = Sought::of(part).inspect(|_| count += 1).filter(|_| count > MOST_APART);
        let Some((fields, pattern)) = sought.and_then(|sought| mergeable(source, sought)) else {
            apart.push(part);
            continue;
        };
        let pattern = if is_all { format!("(?=.*{pattern})") } else { format!("(?:{pattern})") };
        match merged.iter_mut().find(|(known, patterns)| *known == fields && patterns.len() < MERGED) {
            Some((_, patterns)) => patterns.push(pattern),
            None => merged.push((fields, vec![pattern])),
        }
    }
    let (operator, place) = if is_all { (" AND ", place) } else { (" OR ", place.optional()) };
    out.sql("(").join(operator, apart, |out, part| source.write_part(out, part, place));
    for (fields, patterns) in merged {
        out.sql(operator)
            .sql("concat_ws(' ', ")
            .join(", ", fields, |out, field| _ = out.append(&text_operand(source, field)));
        let pattern = if is_all { format!("^{}", patterns.concat()) } else { patterns.join("|") };
        out.sql(") COLLATE \"C\" ~ ").bind(Storage::Text, Value::Text(pattern));
    }
    out.sql(")");
    true
}

/// Its fields and its pattern, if it finds the same in those fields put together.
fn mergeable(source: &RowSource<'_>, Sought { fields, place, text }: Sought<'_>) -> Option<(Vec<usize>, String)> {
    let stays_within = fields.len() == 1 || (place == TextMatch::Contains && !text.contains(char::is_whitespace));
    let can_merge = stays_within && (1..=LONGEST_MERGED).contains(&text.len());
    let syntax = Syntax { start: "^", end: "$", knows: &knows(source, fields[0], text) };
    let pattern = can_merge.then(|| search::pattern(text, place, syntax))??;
    Some((fields, pattern))
}

/// Says which characters the field's column can hold. Where that is not known, those of `text` are tried.
fn knows(source: &RowSource<'_>, field: usize, text: &str) -> impl Fn(char) -> bool {
    move |c| source.columns[field].charset.holds(c).unwrap_or_else(|| text.contains(c))
}

/// `operand` is the field's text, or a part of it.
pub(crate) fn write_text_match(
    source: &RowSource<'_>,
    out: &mut Statement,
    (field, operand): (usize, &Statement),
    place: TextMatch,
    text: &str,
) {
    let (column, knows) = (&source.columns[field], knows(source, field, text));
    if let Some(test) = source.dialect.queries().text_match(operand, column.loose, (place, text), &knows) {
        out.append(&test);
        return;
    }
    text.chars()
        .find(|&c| !knows(c))
        .into_iter()
        .for_each(|c| out.refuse(unsupported_character(&source.description.fields[field], c)));
    source.write_filter(out, &Filter::NOTHING);
}
