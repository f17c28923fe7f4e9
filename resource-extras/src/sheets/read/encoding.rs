//! Which characters a text file's bytes stand for.

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use resource_runtime::Error;

use super::damaged;
use crate::sheets::quoted;

const ADVICE: &str = "name its encoding, as in `encoding=windows-1250`, or save it as UTF-8";

pub(super) fn decode(bytes: Vec<u8>, given: Option<&'static Encoding>) -> Result<String, Error> {
    if bytes.starts_with(b"\xFF\xFE\0\0") || bytes.starts_with(b"\0\0\xFE\xFF") {
        return Err(damaged("it is UTF-32; save it as UTF-8"));
    }
    if let Some((encoding, mark)) =
        Encoding::for_bom(&bytes).or(given.or_else(|| unmarked_utf16(&bytes)).map(|encoding| (encoding, 0)))
    {
        return strictly(encoding, &bytes[mark..]);
    }
    let bytes = match String::from_utf8(bytes) {
        Ok(text) => return Ok(text),
        Err(error) => error.into_bytes(),
    };
    let (valid, invalid) = bytes.utf8_chunks().fold((0, 0), |(valid, invalid), chunk| {
        (
            valid + chunk.valid().chars().filter(|c| !c.is_ascii()).count(),
            invalid + usize::from(!chunk.invalid().is_empty()),
        )
    });
    if valid >= invalid {
        return strictly(UTF_8, &bytes);
    }
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes, true);
    let guess = detector.guess(None, Utf8Detection::Deny);
    let text = strictly(guess, &bytes)?;
    let odd = text
        .split(|c: char| c.is_ascii() && !c.is_ascii_alphabetic())
        .find(|word| !word.is_ascii() && !is_plausible(word));
    match odd {
        Some(word) => {
            Err(damaged(format!("it is not UTF-8, and as {} it has the word {}; {ADVICE}", guess.name(), quoted(word))))
        }
        None => Ok(text),
    }
}

fn strictly(encoding: &'static Encoding, bytes: &[u8]) -> Result<String, Error> {
    encoding.decode_without_bom_handling_and_without_replacement(bytes).map(Into::into).ok_or_else(|| {
        let line = encoding
            .decode_without_bom_handling(bytes)
            .0
            .split('\u{fffd}')
            .next()
            .unwrap_or_default()
            .matches('\n')
            .count()
            + 1;
        damaged(format!("line {line} is not valid {}; {ADVICE}", encoding.name()))
    })
}

/// Separators and digits have a zero byte each, always on the same side.
fn unmarked_utf16(bytes: &[u8]) -> Option<&'static Encoding> {
    let head = &bytes[..bytes.len().min(2_000)];
    let zeros = |side: usize| head.iter().skip(side).step_by(2).filter(|&&byte| byte == 0).count();
    let is_side = |side: usize| zeros(side) * 10 > head.len() && zeros(1 - side) * 4 < zeros(side);
    is_side(1).then_some(UTF_16LE).or(is_side(0).then_some(UTF_16BE))
}

/// The wrong code page puts symbols and capitals in the middle of words.
fn is_plausible(word: &str) -> bool {
    const WITHIN_WORDS: &str = "’´–—·\u{a0}\u{ad}…°º×";
    const BESIDE_WORDS: &str = "‘“”„«»€£¥§©®™²³½¼¾±¿¡•№";
    let characters: Vec<char> = word.chars().collect();
    characters.iter().enumerate().filter(|(_, c)| !c.is_ascii()).all(|(at, &c)| {
        let (before, after) = (at.checked_sub(1).map(|at| characters[at]), characters.get(at + 1).copied());
        let is_within = before.is_some_and(char::is_alphabetic) && after.is_some_and(char::is_alphabetic);
        match c {
            _ if c.is_uppercase() => {
                !(before.is_some_and(char::is_lowercase) || (is_within && after.is_some_and(char::is_lowercase)))
            }
            'ƒ' | 'ˆ' => false,
            // From U+3000 on are the scripts of East Asia, whose encodings are hard to mistake.
            _ => {
                c.is_alphabetic()
                    || c >= '\u{3000}'
                    || WITHIN_WORDS.contains(c)
                    || (!is_within && BESIDE_WORDS.contains(c))
            }
        }
    })
}
