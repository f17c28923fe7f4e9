//! Relations from foreign keys: in both directions, and through link tables.

use resource_core::model::OnDelete;
use resource_sql::table::CatalogForeignKey;

use crate::model::Struct;
use crate::names::{snake, unraw};
use crate::plural::snake_plural;

/// A foreign key between two of the structs.
#[derive(PartialEq)]
struct Edge {
    child: usize,
    fields: Vec<usize>,
    parent: usize,
    on: Vec<usize>,
    on_delete: OnDelete,
    /// The database's own action is none of ours.
    is_stricter: bool,
}

pub fn add(structs: &mut [Struct]) {
    let mut edges: Vec<Edge> = Vec::new();
    for child in 0..structs.len() {
        let keys = structs[child].catalog.foreign_keys.iter();
        let mut found: Vec<_> =
            keys.map(|key| edge(structs, child, key).map_err(|why| (key.columns.join("`, `"), why))).collect();
        found.sort_by_key(|own| own.as_ref().map(|edge| edge.fields.clone()).map_err(Clone::clone));
        for own in found {
            match own {
                Ok(new)
                    if edges
                        .iter()
                        .any(|old| (old.child, &old.fields, old.parent) == (child, &new.fields, new.parent)) => {}
                Ok(new) => edges.push(new),
                Err((columns, why)) => {
                    structs[child].notes.push(format!("The foreign key on `{columns}` is no relation: {why}."))
                }
            }
        }
        // It is a route of every resource.
        structs[child].member_names.member(&["restore".to_owned()]);
    }
    let is_plain = |edge: &Edge| {
        edge.child != edge.parent
            && edges.iter().filter(|own| (own.child, own.parent) == (edge.child, edge.parent)).count() == 1
    };
    let names: Vec<_> = edges.iter().map(|edge| belongs_to(structs, edge, is_plain(edge))).collect();
    for (edge, name) in edges.iter().zip(&names) {
        children(structs, edge, unraw(name), is_plain(edge));
    }
    for link in 0..structs.len() {
        let ends: Vec<_> = edges.iter().zip(&names).filter(|(edge, _)| edge.child == link).collect();
        if let [(first, first_name), (second, second_name)] = ends[..]
            && is_link(structs, first, second)
        {
            many_to_many(structs, first, second, unraw(second_name));
            many_to_many(structs, second, first, unraw(first_name));
        }
    }
}

fn edge(structs: &[Struct], child: usize, key: &CatalogForeignKey) -> Result<Edge, String> {
    let (own, table) = (&structs[child], &key.parent.table);
    let is_parent =
        |other: &Struct| own.catalog.same_name(&other.table.table, table) && other.table.schema == key.parent.schema;
    let exact = structs.iter().position(|other| is_parent(other) && other.table.table == *table);
    let parent = exact.or_else(|| structs.iter().position(is_parent)).ok_or(format!("`{table}` has no struct here"))?;
    let theirs = &structs[parent];
    let (fields, on) = own
        .positions(&key.columns)
        .zip(theirs.positions(&key.parent_columns))
        .ok_or("one of its columns has no field")?;
    let mut pairs: Vec<_> = fields.into_iter().zip(on).collect();
    pairs.sort_by_key(|&(_, on)| on);
    let (fields, on): (Vec<_>, Vec<_>) = pairs.iter().copied().unzip();
    if !pairs.iter().all(|&(from, on)| own.fields[from].ty.matches(&theirs.fields[on].ty)) {
        return Err(format!("its type cannot refer to that in `{table}`"));
    } else if !theirs.is_unique(&on) || (on == theirs.key && !theirs.is_writable()) {
        return Err(format!("rows of `{table}` may share what it refers to"));
    }
    let can_be_null = fields.iter().all(|&at| own.fields[at].is_optional && !own.fields[at].is_generated);
    let on_delete = if key.on_delete == OnDelete::SetNull && !can_be_null { OnDelete::Restrict } else { key.on_delete };
    Ok(Edge { child, fields, parent, on, on_delete, is_stricter: key.sets_default || on_delete != key.on_delete })
}

/// One field, or several in parentheses.
fn listed(own: &Struct, fields: &[usize]) -> String {
    let names = own.field_names(fields);
    if fields.len() == 1 { names } else { format!("({names})") }
}

/// Returns the relation's name.
fn belongs_to(structs: &mut [Struct], edge: &Edge, is_plain: bool) -> String {
    let (child, parent) = (&structs[edge.child], &structs[edge.parent]);
    let mut options = format!("resource = {}", parent.name);
    let lone = Some(edge.fields[0]).filter(|&at| edge.fields.len() == 1 && child.fields[at].belongs_to.is_none());
    if lone.is_none() {
        options += &format!(", by = {}", listed(child, &edge.fields));
    }
    if edge.on != parent.key {
        options += &format!(", references = {}", listed(parent, &edge.on));
    }
    options += match edge.on_delete {
        OnDelete::Restrict | OnDelete::Keep => "",
        OnDelete::Cascade => ", on_delete = cascade",
        OnDelete::SetNull => ", on_delete = set_null",
    };
    let field = unraw(&child.fields[edge.fields[edge.fields.len() - 1]].name);
    let stem =
        ["_id", "_no", "_number", "_code", "_key", "_uuid", "_fk"].iter().find_map(|end| field.strip_suffix(end));
    let stem = stem.filter(|_| edge.fields.len() == 1 || !is_plain).map(str::to_owned);
    let target = snake(&parent.name, "parent");
    let in_full = if field == target { format!("{field}_row") } else { format!("{field}_{target}") };
    let wanted: Vec<_> = stem.into_iter().chain(is_plain.then_some(target)).chain([in_full]).collect();
    let child = &mut structs[edge.child];
    let name = child.member_names.member(&wanted);
    if edge.is_stricter {
        child.notes.push(format!(
            "No `on_delete` does what the foreign key of `{name}` does, so a row that these refer to cannot be deleted."
        ));
    }
    let option = format!("belongs_to({name}, {options})");
    match lone {
        Some(at) => child.fields[at].belongs_to = Some(option),
        None => child.relations.push(option),
    }
    name
}

/// `back` is the name of the `belongs_to`.
fn children(structs: &mut [Struct], edge: &Edge, back: &str, is_plain: bool) {
    let child = &structs[edge.child];
    let back = back.strip_suffix(&format!("_{}", snake(&structs[edge.parent].name, "parent"))).unwrap_or(back);
    let is_one = child.is_unique(&edge.fields);
    let (kind, plain) =
        if is_one { ("has_one", snake(&child.name, "child")) } else { ("has_many", snake_plural(&child.name)) };
    let first = if back == "parent" && edge.child == edge.parent && !is_one {
        Some("children".to_owned())
    } else {
        is_plain.then(|| plain.clone())
    };
    let wanted: Vec<_> = first.into_iter().chain([format!("{plain}_by_{back}")]).collect();
    let options = format!("resource = {}, by = {}", child.name, listed(child, &edge.fields));
    let parent = &mut structs[edge.parent];
    let name = parent.member_names.member(&wanted);
    parent.relations.push(format!("{kind}({name}, {options})"));
}

/// A table of pairs, whose other columns need no value.
fn is_link(structs: &[Struct], first: &Edge, second: &Edge) -> bool {
    let (link, pair) = (&structs[first.child], [&first.fields[..], &second.fields].concat());
    let is_to_a_key = |edge: &Edge| edge.parent != edge.child && edge.on == structs[edge.parent].key;
    let is_spare = |at: usize| pair.contains(&at) || link.fields[at].is_optional || link.fields[at].has_default;
    matches!(pair[..], [a, b] if a != b)
        && link.routes.is_none()
        && link.is_unique(&pair)
        && is_to_a_key(first)
        && is_to_a_key(second)
        && (0..link.fields.len()).all(is_spare)
}

/// `far_name` is the name of the link's `belongs_to` for the far end.
fn many_to_many(structs: &mut [Struct], near: &Edge, far: &Edge, far_name: &str) {
    let (link, target) = (&structs[near.child], &structs[far.parent]);
    let mut options = format!("resource = {}, through = {}", target.name, link.name);
    if near.parent == far.parent {
        options += &format!(", by = {}, to = {}", listed(link, &near.fields), listed(link, &far.fields));
    }
    let plain = snake_plural(far_name);
    let wanted = [plain.clone(), format!("{plain}_through_{}", snake_plural(&link.name))];
    let own = &mut structs[near.parent];
    let name = own.member_names.member(&wanted);
    own.relations.push(format!("many_to_many({name}, {options})"));
}
