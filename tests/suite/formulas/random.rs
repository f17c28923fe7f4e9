//! Random formulas over rows of awkward values. `FORMULAS` and `FORMULA_SEED` make another run.
//!
//! The derive takes a formula at compile time, so these are given to the runtime as the derive would give them.

use std::sync::OnceLock;

use fastrand::Rng;
use resource_runtime::__private::{
    Comparison, Formula, Function, Mismatch, Phrase, Role, Slotted, Source, Stub, TextMatch, Wording,
};
use resource_runtime::{Description, Field, Kind, Value};

use super::oracle::{Outcome, evaluate};
use crate::support::*;

#[derive(Resource)]
struct Sample {
    id: i64,
    small: i32,
    large: Option<i64>,
    #[resource(decimal(precision = 12, scale = 2))]
    price: Decimal,
    #[resource(decimal(precision = 14, scale = 6))]
    rate: Option<Decimal>,
    word: Option<String>,
    flag: Option<bool>,
    day: Option<NaiveDate>,
}

#[derive(Clone, Copy)]
enum Wanted {
    Integer,
    Number,
    Flag,
    Text,
    Date,
}

fn member(name: &'static [&'static str]) -> Wording {
    Wording::Member(name, Sample::description().fields().iter().find(|field| field.name() == name[0]).map(Field::kind))
}

fn phrase(random: &mut Rng, wanted: Wanted, depth: u8) -> Phrase {
    use Function as F;
    use Wanted::*;
    let any = random.choice([Integer, Number, Text, Date, Flag]).unwrap();
    let calls: &[(Function, &[Wanted])] = match wanted {
        Integer => &[
            (F::Add, &[Integer, Integer]),
            (F::Subtract, &[Integer, Integer]),
            (F::Multiply, &[Integer, Integer]),
            (F::Round(0), &[Number]),
            (F::DaysBetween, &[Date, Date]),
        ],
        Number => &[
            (F::Add, &[Number, Integer]),
            (F::Subtract, &[Number, Number]),
            (F::Multiply, &[Number, Number]),
            (F::Divide, &[Number, Number]),
            (F::Divide, &[Integer, Integer]),
            (F::Round(3), &[Number]),
        ],
        Flag => &[
            (F::Equal, &[any, any]),
            (F::Compare(Comparison::Less), &[Number, Integer]),
            (F::Compare(Comparison::GreaterOrEqual), &[any, any]),
            (F::Match(TextMatch::Contains, "a"), &[Text]),
            (F::IsNull, &[any]),
            (F::And, &[Flag, Flag]),
            (F::Or, &[Flag, Flag]),
            (F::Not, &[Flag]),
        ],
        Text => &[(F::Concat, &[Text, Integer, Text])],
        Date => &[],
    };
    let shared: [(Function, &[Wanted]); 2] = [(F::If, &[Flag, wanted, wanted]), (F::Coalesce, &[wanted, wanted])];
    if depth > 0 && random.u8(0..8) > 0 {
        let (function, operands) = random.choice([calls, &shared].concat()).unwrap();
        let operands = Vec::from_iter(operands.iter().map(|&operand| phrase(random, operand, depth - 1)));
        return Phrase((0, 0), Wording::Call(function, operands.leak()));
    }
    let leaves = match wanted {
        Integer => {
            vec![member(&["small"]), member(&["small"]), member(&["large"]), Wording::Number("0"), Wording::Number("7")]
        }
        Number => vec![member(&["price"]), member(&["rate"]), member(&["small"]), Wording::Number("0.125")],
        Flag => vec![member(&["flag"]), member(&["flag"]), Wording::Flag(true)],
        Text => vec![member(&["word"]), member(&["word"]), Wording::Text("a '%")],
        Date => vec![member(&["day"]), Wording::Text("2024-02-29")],
    };
    Phrase((0, 0), random.choice(leaves).unwrap())
}

/// [`Sample`], with the random formulas.
struct Formulas;

impl Slotted for Formulas {
    fn write(&self, _: &mut [Option<Value>]) {}

    fn read(_: &mut [Option<Value>]) -> Result<Self, Mismatch> {
        Ok(Self)
    }
}

impl Resource for Formulas {
    type Key = i64;
    type View = Stub<Self>;
    type Create = Stub<Self>;
    type Update = Stub<Self>;
    type Patch = Stub<Self>;
    type Fields = ();

    fn description() -> &'static Description {
        static DESCRIPTION: OnceLock<Description> = OnceLock::new();
        let mut random = Rng::with_seed(setting("FORMULA_SEED", 1) as u64);
        let kinds = [
            (Wanted::Number, Kind::Decimal),
            (Wanted::Integer, Kind::I64),
            (Wanted::Flag, Kind::Bool),
            (Wanted::Text, Kind::Text),
        ];
        let each = (0..setting("FORMULAS", 60)).map(move |at| {
            let ((wanted, kind), name) = (kinds[at % 5 % 4], &*format!("f{at}").leak());
            // Few random ones overflow, so the first two are made to.
            let large = Phrase((0, 0), member(&["large"]));
            let square = Phrase((0, 0), Wording::Call(Function::Multiply, vec![large, large].leak()));
            let root = Box::leak(Box::new(if at < 2 { square } else { phrase(&mut random, wanted, 3) }));
            let (source, decimal) =
                (Source::Calculated(Formula { root, all_rows: false }), (kind == Kind::Decimal).then_some((28, 6)));
            Field { name, wire: name, role: Role::Derived, source, decimal, ..Field::new(kind, true) }
        });
        DESCRIPTION.get_or_init(|| Description { derived: Vec::from_iter(each).leak(), ..*Sample::description() })
    }

    fn fields() {}

    fn key_values(key: &i64) -> Vec<Value> {
        vec![Value::Int(*key)]
    }
}

fn sample(random: &mut Rng) -> Json {
    let mut pick = |choices: Json| random.choice(choices.as_array().unwrap()).unwrap().clone();
    json!({
        "small": pick(json!([0, 1, -1, 3, 7, 100, i32::MAX, i32::MIN])),
        "large": pick(json!([null, 0, 2, -5, 9_007_199_254_740_993_i64, i64::MAX])),
        "price": pick(json!(["0", "0.10", "0.35", "-2.50", "19.99", "9999999999.99"])),
        "rate": pick(json!([null, "0", "0.000001", "-0.0005", "0.333333", "12345678.5"])),
        "word": pick(json!([null, "", "a", "A", "a ", "b", "é", "ß"])),
        "flag": pick(json!([null, true, false])),
        "day": pick(json!([null, "2024-02-28", "2024-02-29", "1900-01-01", "9999-12-31"])),
    })
}

fn outcome(kind: Kind, value: &Json) -> Outcome {
    match (kind, value) {
        (_, Json::Null) => Outcome::Null,
        (_, Json::Bool(flag)) => Outcome::Flag(*flag),
        (Kind::Text, Json::String(text)) => Outcome::Text(text.clone()),
        (Kind::Date, Json::String(day)) => Outcome::Date(day.parse().unwrap()),
        (_, number) => Outcome::number(number.to_string().trim_matches('"')),
    }
}

#[actix_web::test]
async fn every_backend_agrees_with_the_manual_on_random_formulas() {
    let (client, mut random) = (serve!(Formulas), Rng::with_seed(setting("FORMULA_SEED", 1) as u64));
    let rows = Vec::from_iter((0..24).map(|_| sample(&mut random)));
    client.post("/samples:bulk?fields=id", json!(rows)).await.is(201);
    let (description, mut overflows) = (Formulas::description(), 0);
    for field in description.derived {
        let (name, kind, root) = (field.name(), field.kind(), field.formula().unwrap().root);
        let each = rows.iter().zip(1_i64..).map(|(row, id)| {
            let stored =
                |name: &str| outcome(description.member(description.position_of(name).unwrap()).kind(), &row[name]);
            (evaluate(root, &stored).rounded(6), id)
        });
        let mut expected = Vec::from_iter(each);
        expected.sort();
        let ids = |rows: &mut dyn Iterator<Item = &(Outcome, i64)>| Json::from_iter(rows.map(|row| row.1));
        let digits = if kind == Kind::I64 { 18 } else { 22 };
        let fitting = Vec::from_iter(expected.iter().filter(|row| row.0.is_within(digits)));
        let within = format!("id[in]=0{}", String::from_iter(fitting.iter().map(|row| format!(",{}", row.1))));

        // The library works out what is shown, and the database what is grouped, sorted and filtered by.
        let shown = client.walk(&format!("/samples?{within}&fields=id,{name}&sort={name}&size=7")).await;
        let grouped = client.get(&format!("/samples:aggregate?{within}&group={name},id")).await.is(200);
        for found in [&shown, grouped["items"].as_array().unwrap()] {
            let found =
                Vec::from_iter(found.iter().map(|row| (outcome(kind, &row[name]), row["id"].as_i64().unwrap())));
            assert_eq!(Vec::from_iter(&found), fitting, "{root:?} on {rows:?}");
        }
        if let Some(middle) =
            shown.get(shown.len() / 3).map(|row| &row[name]).filter(|value| !value.is_null() && *value != "")
        {
            let (bound, text) = (outcome(kind, middle), middle.as_str().map_or(middle.to_string(), encode));
            let mut above = Vec::from_iter(expected.iter().filter(|row| row.0 >= bound && row.0 != Outcome::Null));
            above.sort_by_key(|row| row.1);
            assert_eq!(
                client.ids(&format!("/samples?fields=id&{name}[gte]={text}")).await,
                ids(&mut above.into_iter()),
                "{root:?}"
            );
        }
        for (value, id) in expected.iter().filter(|row| !row.0.is_within(29)).take(1) {
            client.get(&format!("/samples/{id}?fields={name}")).await.says(413, "more than its type can hold");
            let grouped = client.get(&format!("/samples:aggregate?id={id}&group={name}")).await;
            match kind {
                Kind::Decimal => assert_eq!(outcome(kind, &grouped.is(200)["items"][0][name]), *value, "{root:?}"),
                _ => _ = grouped.is(413),
            }
            overflows += 1;
        }
    }
    assert!(overflows > 0, "no formula overflowed");
}
