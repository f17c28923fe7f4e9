//! No tenant's requests make any difference to another's.
//!
//! Random requests, made from the OpenAPI document, go to an API that two tenants share. Each also goes to an API that its tenant has
//! alone, and the two answers must be the same. Ids of either tenant are sent, so every route is tried on foreign rows.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use fastrand::Rng;
use resource_extras::object_store::memory::InMemory;
use resource_extras::{File, Files, Sheets};

use crate::openapi::{operations, resolve};
use crate::support::*;

#[derive(Resource)]
#[resource(access(read = authenticated, write = role("admin")), cache(seconds = 600))]
#[resource(has_many(cards, resource = Card, by = board_id), computed(load, ty = i64, with = Self::load, needs = cards))]
#[resource(history(erase = role("admin")))]
#[resource(aggregate(card_count, count = "cards"), aggregate(pinned, count = "cards.memos", all_rows))]
struct Board {
    id: Uuid,
    #[resource(tenant)]
    tenant: String,
    #[resource(lookup, search(indexed))]
    name: Option<String>,
    #[resource(access(read = role("admin")))]
    budget: Option<i32>,
    #[resource(belongs_to(logo, resource = File, on_delete = set_null))]
    logo_id: Option<Uuid>,
    #[resource(deleted)]
    deleted: bool,
}

impl Board {
    fn load(&self, cards: &[Card]) -> i64 {
        cards.len() as i64
    }
}

#[derive(Resource)]
#[resource(access(read = authenticated, write = role("member", "admin")), related(board_name, ty = String, from = "board.name"))]
#[resource(history)]
#[resource(many_to_many(memos, resource = Memo, through = Pin, inline), action(shelve, with = Self::shelve, input = Shelf))]
struct Card {
    id: Uuid,
    #[resource(tenant, hidden)]
    tenant: String,
    #[resource(belongs_to(board, resource = Board, on_delete = cascade))]
    board_id: Uuid,
    #[resource(deleted)]
    deleted: bool,
}

#[derive(Fields)]
struct Shelf {
    /// Another card, whose board this one joins.
    beside: Uuid,
}

impl Card {
    fn shelve(&mut self, shelf: Shelf, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        Ok(self.board_id = transaction.repo::<Self>().get(shelf.beside)?.board_id)
    }
}

#[derive(Resource)]
#[resource(routes(list, get, create, delete), history(erase = authenticated))]
struct Memo {
    id: Uuid,
    #[resource(tenant)]
    tenant: String,
    #[resource(owner)]
    owner: String,
}

#[derive(Resource)]
#[resource(routes())]
struct Pin {
    #[resource(key, belongs_to(card, resource = Card, on_delete = cascade))]
    card_id: Uuid,
    #[resource(key, belongs_to(memo, resource = Memo))]
    memo_id: Uuid,
}

/// It looks at any tenant's board, as a careless hook does.
struct Capacity;

impl Hooks<Card> for Capacity {
    fn before_create(&self, card: &mut Card, transaction: &mut Transaction<'_>) -> Result<(), Error> {
        match transaction.repo::<Board>().as_system().get(card.board_id)?.budget {
            Some(1) => Err(Error::conflict("the board is full")),
            _ => Ok(()),
        }
    }
}

const TENANTS: [&str; 2] = ["a", "b"];
const ROLES: [&str; 6] = ["admin", "admin", "admin", "admin", "member", "viewer"];

async fn world() -> Client {
    // Both tenants have users of the same ids.
    let pairs = TENANTS.into_iter().flat_map(|tenant| ROLES.map(|role| (tenant, role)));
    let keys = pairs.fold(ApiKeys::new(), |keys, (tenant, role)| {
        keys.key(format!("{tenant}-{role}"), Principal::new(role).tenant(tenant).role(role))
    });
    let database = TestDatabase::new();
    let builder = Api::builder(database.connect())
        .resource::<Board>()
        .resource::<Card>()
        .resource::<Memo>()
        .resource::<Pin>()
        .hooks(Capacity);
    let api =
        builder.plugin(Sheets::new()).plugin(Files::new(InMemory::new())).authenticate(keys).create_tables().build();
    Client::start(api.unwrap(), database).await
}

struct Maker<'a> {
    document: &'a Json,
    random: Rng,
    /// By tenant and resource.
    ids: BTreeMap<(usize, String), Vec<String>>,
    tenant: usize,
}

impl Maker<'_> {
    fn id(&mut self, resource: &str) -> String {
        let tenant = self.tenant ^ usize::from(self.random.u8(0..4) == 0);
        let known =
            self.ids.get(&(tenant, resource.to_owned())).map_or(&[][..], |ids| &ids[ids.len().saturating_sub(4)..]);
        self.random.choice(known).cloned().unwrap_or_else(|| Uuid::nil().to_string())
    }

    fn value(&mut self, schema: &Json, resource: &str) -> Json {
        let schema = resolve(self.document, schema);
        if let Some(choices) = schema["anyOf"].as_array().or(schema["oneOf"].as_array()) {
            let choice = self.random.choice(choices).unwrap();
            return self.value(choice, resource);
        }
        match (schema["type"].as_str().or(schema["type"][0].as_str()), schema["format"].as_str()) {
            _ if schema["enum"].is_array() => self.random.choice(schema["enum"].as_array().unwrap()).unwrap().clone(),
            (_, Some("uuid")) => self.id(schema["x-references"].as_str().unwrap_or(resource)).into(),
            (_, Some("json-pointer")) => "/name".into(),
            (Some("array"), _) => (0..self.random.u8(1..3)).map(|_| self.value(&schema["items"], resource)).collect(),
            (Some("object"), _) => {
                let required =
                    |name: &str| schema["required"].as_array().is_some_and(|names| names.contains(&name.into()));
                let members =
                    schema["properties"].as_object().unwrap().iter().filter(|(_, own)| own["readOnly"] != true);
                let chosen: Vec<_> = members.filter(|(name, _)| required(name) || self.random.u8(0..3) == 0).collect();
                chosen.into_iter().map(|(name, own)| (name.clone(), self.value(own, resource))).collect()
            }
            (Some("integer"), _) => self.random.u8(1..3).into(),
            (Some("boolean"), _) => self.random.bool().into(),
            _ => self.random.char('a'..='z').to_string().into(),
        }
    }

    /// Of the filters that the operation documents.
    fn expression(&mut self, parameters: &[&Json], resource: &str, depth: u8) -> String {
        match self.random.u8(0..4) {
            0 if depth > 0 => return format!("not ({})", self.expression(parameters, resource, depth - 1)),
            1 | 2 if depth > 0 => {
                return [(); 2].map(|()| self.expression(parameters, resource, depth - 1)).join(" or ");
            }
            _ => {}
        }
        let tests = parameters.iter().filter_map(|own| match own["name"].as_str()? {
            name if own["style"] == "deepObject" => Some((name, &own["schema"]["properties"]["ne"])),
            name => Some((name.strip_suffix("[ne]")?, &own["schema"])),
        });
        let (name, schema) = self.random.choice(tests.collect::<Vec<_>>()).unwrap();
        let test = format!("eq '{}'", self.value(schema, resource).to_string().trim_matches('"'));
        match name.split_once('.') {
            Some((relation, field)) if self.random.bool() => format!("{relation}.all({field} {test})"),
            _ => format!("{name} {test}"),
        }
    }

    /// The path with its query, and the media type and text of the body.
    fn request(&mut self, template: &str, operation: &Json) -> (String, &'static str, String) {
        let resource = operation["tags"][0].as_str().unwrap_or_default();
        let (mut path, mut query) = (template.to_owned(), Vec::new());
        let all: Vec<_> =
            operation["parameters"].as_array().into_iter().flatten().map(|own| resolve(self.document, own)).collect();
        for parameter in &all {
            let (name, is_wanted) = (
                parameter["name"].as_str().unwrap(),
                parameter["required"] == true || self.random.usize(0..all.len() + 1) == 0,
            );
            let text = |value: &Json| value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            if name == "filter" && self.random.u8(0..3) == 0 {
                query.push(format!("filter={}", self.expression(&all, resource, 2).replace(' ', "+")));
            }
            // The id of an entry, in `as_of` or a `cursor`, is another entry's in the other database.
            let is_wanted = !["filter", "as_of", "cursor"].contains(&name)
                && (is_wanted || (["group", "measure"].contains(&name) && self.random.bool()));
            match (parameter["in"].as_str(), is_wanted.then(|| self.value(&parameter["schema"], resource))) {
                (Some("path"), Some(key)) => path = path.replace(&format!("{{{name}}}"), &text(&key)),
                (Some("query"), Some(Json::Object(tests))) => query
                    .extend(tests.iter().take(1).map(|(operator, own)| format!("{name}[{operator}]={}", text(own)))),
                (Some("query"), Some(Json::Array(items))) => {
                    query.push(format!("{name}={}", items.iter().map(text).collect::<Vec<_>>().join(",")))
                }
                // A workbook is compressed, so its ids cannot be compared.
                (Some("query"), Some(value)) if value != "xlsx" => query.push(format!("{name}={}", text(&value))),
                _ => {}
            }
        }
        let content = &operation["requestBody"]["content"];
        let (media_type, body) =
            match content.as_object().and_then(|all| self.random.choice(all.keys())).map(String::as_str) {
                None => ("text/plain", String::new()),
                Some(_) if template.ends_with(":import") => {
                    query.extend(
                        self.random
                            .bool()
                            .then(|| "on=id".to_owned())
                            .filter(|_| !query.iter().any(|own| own.starts_with("on="))),
                    );
                    let rows = &self.document["paths"][format!("/{resource}:upsert")]["post"]["requestBody"]["content"]
                        ["application/json"]["schema"];
                    ("text/csv", as_sheet(self.value(rows, resource)).to_string())
                }
                Some("multipart/form-data") => (
                    "multipart/form-data; boundary=x",
                    "--x\r\nContent-Disposition: form-data; name=\"file\"; filename=\"a\"\r\n\r\na\r\n--x--\r\n".into(),
                ),
                Some(own @ "application/json-patch+json") => {
                    ("application/json-patch+json", self.value(&content[own]["schema"], resource).to_string())
                }
                Some(own @ ("application/json" | "application/merge-patch+json")) => {
                    ("application/json", self.value(&content[own]["schema"], resource).to_string())
                }
                Some(other) => panic!("teach this test to make a body of {other} for {template}"),
            };
        (format!("{path}?{}", query.join("&")), media_type, body)
    }
}

/// A sheet has a link as `#key`. One is enough, and an error would cut a longer cell in the middle of an id.
fn as_sheet(mut rows: Json) -> Json {
    let cells =
        rows.as_array_mut().into_iter().flatten().filter_map(Json::as_object_mut).flat_map(|row| row.values_mut());
    for cell in cells.filter(|cell| cell.is_array()) {
        *cell = json!(cell[0].as_str().or(cell[0]["id"].as_str()).map(|key| format!("#{key}")));
    }
    rows
}

/// The text without its ids, times, checksums and cursors, which differ between databases; and the ids.
fn apart(text: &str) -> (String, Vec<String>) {
    let words: Vec<&str> = text.split(['"', ',', '\r', '\n', '#']).collect();
    // The ids of entries and the cursors of feeds count every tenant's changes, as the manual says.
    let is_count = |at: usize| at > 1 && ["id", "next"].contains(&words[at - 2]) && words[at - 1] == ":";
    let is_id = |word: &str| word.len() == 36 && word.parse::<Uuid>().is_ok();
    let is_incidental =
        |word: &str| word.parse::<DateTime<Utc>>().is_ok() || word.starts_with("WzEs") || word.starts_with("row:");
    let rest = words
        .iter()
        .enumerate()
        .map(|(at, &word)| if is_id(word) || is_incidental(word) || is_count(at) { "…" } else { word });
    (rest.collect::<Vec<_>>().join(" "), words.into_iter().filter(|word| is_id(word)).map(str::to_owned).collect())
}

#[actix_web::test]
async fn each_tenant_gets_the_answers_that_it_would_get_alone() {
    let (shared, alone) = (world().await, [world().await, world().await]);
    let document = shared.api.openapi();
    let routes = operations(&document);
    let mut maker = Maker { document: &document, random: Rng::with_seed(6), ids: BTreeMap::new(), tenant: 0 };
    let mut twins: [HashMap<String, String>; 2] = Default::default();
    let mut untried: BTreeSet<(usize, usize)> = (0..routes.len()).flat_map(|route| [(route, 0), (route, 1)]).collect();
    let mut send = async |maker: &mut Maker<'_>,
                          role: &str,
                          method: &str,
                          (path, media_type, body): (String, &'static str, String)| {
        let (tenant, twins) = (maker.tenant, &mut twins[maker.tenant]);
        let own = |text: &str| twins.iter().fold(text.to_owned(), |text, (shared, own)| text.replace(shared, own));
        let client =
            |world: &Client| world.bearer(&format!("{}-{role}", TENANTS[tenant])).header("content-type", media_type);
        let expected = client(&alone[tenant]).send(method, &own(&path), Some(own(&body).into())).await;
        let found = client(&shared).send(method, &path, Some(body.clone().into())).await;
        // An error may quote what was sent.
        let text = if found.status >= 400 { own(&found.text) } else { found.text.clone() };
        let ((text, ids), (expected_text, expected_ids)) = (apart(&text), apart(&expected.text));
        assert!(
            found.status < 500 && (found.status, &text) == (expected.status, &expected_text),
            "{method} {path} {body}\n{found:?}\n{expected:?}"
        );
        for (id, twin) in ids.into_iter().zip(expected_ids).filter(|_| found.status < 400) {
            assert_eq!(*twins.entry(id).or_insert(twin.clone()), twin, "{method} {path}");
        }
        found
    };
    for step in 0.. {
        if step >= 1_200 && untried.is_empty() {
            break;
        }
        assert!(
            step < 6_000,
            "these routes never succeeded: {:?}",
            untried.iter().map(|&(route, _)| &routes[route].0).collect::<Vec<_>>()
        );
        let any = (maker.random.usize(0..routes.len()), maker.random.usize(0..2));
        let (route, tenant) = maker.random.choice(&untried).copied().filter(|_| step % 2 == 0).unwrap_or(any);
        let ((method, template), role) =
            (routes[route].0.split_once(' ').unwrap(), maker.random.choice(ROLES).unwrap());
        maker.tenant = tenant;
        let request = maker.request(template, routes[route].1);
        let answer = send(&mut maker, role, method, request).await;
        if answer.status < 300 {
            untried.remove(&(route, tenant));
        }
        if let Some(location) = answer.headers.get("location") {
            let [.., resource, id] = location.to_str().unwrap().split('/').collect::<Vec<_>>()[..] else {
                unreachable!()
            };
            maker.ids.entry((tenant, resource.to_owned())).or_default().push(id.to_owned());
        }
    }
    for (tenant, role) in [0, 1].into_iter().flat_map(|tenant| ROLES[3..].iter().map(move |role| (tenant, role))) {
        for list in [
            "/boards?deleted=include&include=logo&",
            "/cards?deleted=include&include=memos&",
            "/memos?",
            "/files?",
            "/boards:changes?",
            "/cards:changes?",
            "/memos:changes?",
        ] {
            maker.tenant = tenant;
            send(&mut maker, role, "GET", (format!("{list}size=1000"), "text/plain", String::new())).await;
        }
    }
}
