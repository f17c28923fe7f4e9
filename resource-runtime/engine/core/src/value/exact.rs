//! Writing a changed JSON document so that it keeps the digits of the stored one.
//!
//! A `serde_json::Value` holds a number in 64 bits, and another program may have stored a longer one.

use std::collections::{HashMap, VecDeque};

use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::json::{self, Digits, Members};
use super::number::Number;

/// Whether reading the document could have rounded a number.
pub fn may_be_rounded(document: &Json) -> bool {
    match document {
        Json::Number(number) => number.is_f64(),
        Json::Array(items) => items.iter().any(may_be_rounded),
        Json::Object(members) => members.values().any(may_be_rounded),
        _ => false,
    }
}

/// The text of `new`, with each part that it shares with the `stored` text as it is there.
///
/// `None` if stored numbers that read alike have moved, so that there is no telling which is which.
pub fn rewrite(stored: &str, new: &Json) -> Option<String> {
    let stored: &RawValue = serde_json::from_str(stored).ok()?;
    let mut writer = Rewriter::default();
    writer.changed(stored, new)?;
    writer.finish()
}

/// A part of the text that is being written.
enum Piece<'a> {
    Text(String),
    Stored(&'a RawValue),
    /// It may be a stored number that has moved here.
    Float(&'a serde_json::Number),
}

/// Writes a new document beside the stored one.
#[derive(Default)]
struct Rewriter<'a> {
    pieces: Vec<Piece<'a>>,
    /// The numbers that are no longer where they were, by the bits that they read as.
    displaced: HashMap<u64, Vec<&'a str>>,
}

fn read(stored: &RawValue) -> Option<Json> {
    json::tree(stored, Digits::Round).ok()
}

impl<'a> Rewriter<'a> {
    fn text(&mut self, text: &str) {
        match self.pieces.last_mut() {
            Some(Piece::Text(last)) => last.push_str(text),
            _ => self.pieces.push(Piece::Text(text.to_owned())),
        }
    }

    fn write(&mut self, stored: Option<&'a RawValue>, new: &'a Json) -> Option<()> {
        match (stored, new) {
            (Some(stored), _) => return self.changed(stored, new),
            (None, Json::Object(members)) => self.object(Vec::new(), members)?,
            (None, Json::Array(items)) => self.array(Vec::new(), items)?,
            (None, Json::Number(number)) if number.is_f64() => self.pieces.push(Piece::Float(number)),
            (None, plain) => self.text(&plain.to_string()),
        }
        Some(())
    }

    fn changed(&mut self, stored: &'a RawValue, new: &'a Json) -> Option<()> {
        match (stored.get().as_bytes().first(), new) {
            (Some(b'{'), Json::Object(members)) => {
                let stored = Members::of(stored)?.0.into_iter().map(|(name, member)| (name.into_owned(), member));
                self.object(stored.collect(), members)
            }
            (Some(b'['), Json::Array(items)) => self.array(json::items(stored)?, items),
            _ if read(stored)? == *new => {
                self.pieces.push(Piece::Stored(stored));
                Some(())
            }
            _ => {
                self.displace(stored);
                self.write(None, new)
            }
        }
    }

    fn object(&mut self, stored: Vec<(String, &'a RawValue)>, new: &'a serde_json::Map<String, Json>) -> Option<()> {
        let mut stored: HashMap<_, _> = stored.into_iter().collect();
        self.text("{");
        for (position, (name, member)) in new.iter().enumerate() {
            self.text(&format!("{}{}:", if position > 0 { "," } else { "" }, Json::from(name.as_str())));
            self.write(stored.remove(name), member)?;
        }
        self.text("}");
        stored.into_values().for_each(|member| self.displace(member));
        Some(())
    }

    /// Items may have moved, so each is matched with a stored one that reads the same.
    fn array(&mut self, stored: Vec<&'a RawValue>, new: &'a [Json]) -> Option<()> {
        let mut alike = HashMap::<String, (VecDeque<&RawValue>, usize)>::new();
        for item in stored {
            alike.entry(read(item)?.to_string()).or_default().0.push_back(item);
        }
        let texts: Vec<String> = new.iter().map(Json::to_string).collect();
        texts.iter().for_each(|text| alike.get_mut(text).into_iter().for_each(|(_, wanted)| *wanted += 1));
        // Where some of those went and others stay, the numbers decide whether it matters which.
        for (items, _) in alike.values_mut().filter(|(items, wanted)| items.len() > *wanted) {
            items.drain(..).for_each(|item| self.displace(item));
        }
        self.text("[");
        for (position, (item, text)) in new.iter().zip(&texts).enumerate() {
            self.text(if position > 0 { "," } else { "" });
            match alike.get_mut(text).and_then(|(items, _)| items.pop_front()) {
                Some(same) => self.pieces.push(Piece::Stored(same)),
                None => self.write(None, item)?,
            }
        }
        self.text("]");
        Some(())
    }

    fn displace(&mut self, stored: &'a RawValue) {
        let source = stored.get();
        match source.as_bytes().first() {
            Some(b'{') => {
                Members::of(stored).into_iter().flat_map(|members| members.0).for_each(|member| self.displace(member.1))
            }
            Some(b'[') => json::items(stored).into_iter().flatten().for_each(|item| self.displace(item)),
            _ if source.parse::<i64>().is_ok() || source.parse::<u64>().is_ok() => {}
            _ => source.parse::<f64>().into_iter().for_each(|float| {
                self.displaced.entry(float.to_bits()).or_default().push(source);
            }),
        }
    }

    fn finish(self) -> Option<String> {
        let agreed = |all: Vec<&'a str>| {
            all.iter().all(|spelling| Number::split(spelling) == Number::split(all[0])).then(|| all[0])
        };
        let displaced: HashMap<_, _> = self.displaced.into_iter().map(|(bits, all)| (bits, agreed(all))).collect();
        let mut text = String::new();
        for piece in self.pieces {
            match piece {
                Piece::Text(piece) => text += &piece,
                Piece::Stored(stored) => text += stored.get(),
                Piece::Float(number) => match displaced.get(&number.as_f64()?.to_bits()) {
                    Some(source) => text += (*source)?,
                    None => text += &number.to_string(),
                },
            }
        }
        Some(text)
    }
}
