//! Whether an answer is the one that a page shows. There, `…` stands for any text, or for other members of an object.

use serde_json::Value;

fn same_text(shown: &str, real: &str) -> bool {
    match shown.split_once('…') {
        None => shown == real,
        Some((start, rest)) => real
            .strip_prefix(start)
            .is_some_and(|real| (0..=real.len()).any(|at| real.get(at..).is_some_and(|end| same_text(rest, end)))),
    }
}

fn same_json(shown: &Value, real: &Value) -> bool {
    match (shown, real) {
        (Value::String(shown), Value::String(real)) => same_text(shown, real),
        (Value::Array(shown), Value::Array(real)) => {
            shown.len() == real.len() && shown.iter().zip(real).all(|(a, b)| same_json(a, b))
        }
        (Value::Object(shown), Value::Object(real)) => {
            let is_there = |(name, value): (&String, &Value)| {
                name == "…" || real.get(name).is_some_and(|own| same_json(value, own))
            };
            (shown.contains_key("…") || shown.len() == real.len()) && shown.iter().all(is_there)
        }
        _ => shown == real,
    }
}

/// Of the head that `curl -i` prints, a page shows the lines that matter.
pub fn agree(shown: &str, real: &str) -> bool {
    let real = real.replace("\r\n", "\n").replace('\u{feff}', "");
    let (shown, real) = (shown.trim(), real.trim());
    if shown.starts_with("HTTP/") {
        let [(head, body), (real_head, real_body)] =
            [shown, real].map(|all| all.split_once("\n\n").unwrap_or((all, "")));
        return head.lines().all(|line| real_head.lines().any(|own| same_text(line, own)))
            && (body.is_empty() || agree(body, real_body));
    }
    let json = shown.replace("{…,", "{\"…\": 0,").replace(", …}", ", \"…\": 0}");
    match [json.as_str(), real].map(serde_json::from_str::<Value>) {
        [Ok(shown), Ok(real)] => same_json(&shown, &real),
        _ => same_text(shown, real),
    }
}

#[test]
fn an_answer_that_differs_is_told_apart() {
    let real = "HTTP/1.1 201 Created\r\nlocation: /a/1\r\n\r\n{\"id\":1,\"at\":\"2025\",\"tags\":[\"a\"]}";
    for (shown, agrees) in [
        ("HTTP/1.1 201 Created\n\n{\"tags\": [\"a\"], \"id\": 1, \"at\": \"20…\"}", true),
        ("HTTP/1.1 201 Created\nlocation: /a/…\n\n{…, \"id\": 1}", true),
        ("HTTP/1.1 200 OK", false),
        ("HTTP/1.1 201 Created\n\n{\"id\": 1}", false),
        ("HTTP/1.1 201 Created\n\n{\"id\": 2, …}", false),
        ("HTTP/1.1 201 Created\n\n{\"tags\": [], …}", false),
        ("HTTP/1.1 201 Created\n\n{\"at\": \"19…\", …}", false),
    ] {
        assert_eq!(agree(shown, real), agrees, "{shown}");
    }
}
