//! Finding text as a person would: whatever its case, and however its accents are encoded.
//!
//! Each database folds in its own way, or only in ASCII, or by its locale. So the search is made here into a regular
//! expression with every spelling in it, which all of them read alike: `És` is about `([Éé]|[Ee]´)[Ssß]`.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::sync::LazyLock;

use icu_normalizer::DecomposingNormalizerBorrowed;
use icu_normalizer::properties::{CanonicalCombiningClassMapBorrowed, CanonicalDecompositionBorrowed, Decomposed};
use regex::Regex;

/// Where in a field a text must be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextMatch {
    /// Anywhere.
    Contains,
    /// At the start.
    Starts,
    /// At the end.
    Ends,
}

const DOT_ABOVE: char = '\u{307}';
/// The most characters that one folds to.
const LONGEST_FOLD: usize = 4;
/// The pattern for a run of letters that could all be joined, as in `ssss`, grows with the square of its length.
const LONGEST_RUN: usize = 6;
/// MariaDB compiles a pattern into at most 64 KiB, and a class takes about 45 bytes.
const MOST_CLASSES: usize = 1_000;
/// The spellings of three characters that are worth looking up in an index, and the longest text that is.
const MOST_TRIGRAMS: usize = 64;
const LONGEST_INDEXED: usize = 100;
const MOST_COMPILED: usize = 64;
/// What makes the letter before it another letter: accents, the rest of a Hangul syllable, and kana's voicing marks.
const ATTACHING: [(char, char); 4] =
    [('\u{300}', '\u{36f}'), ('\u{653}', '\u{655}'), ('\u{1160}', '\u{11ff}'), ('\u{3099}', '\u{309a}')];

fn attaches(c: char) -> bool {
    ATTACHING.iter().any(|&(first, last)| (first..=last).contains(&c))
}

/// Decomposed and in one case. The Turkish `İ` and `ı` both become `i`.
fn fold(text: &str) -> Vec<char> {
    let decompose = |text: &str| DecomposingNormalizerBorrowed::new_nfd().normalize(text).into_owned();
    let decomposed = decompose(text);
    let cased =
        decomposed.chars().flat_map(char::to_lowercase).flat_map(char::to_uppercase).flat_map(char::to_lowercase);
    let mut folded: Vec<char> = decompose(&cased.collect::<String>()).chars().collect();
    folded.dedup_by(|next, previous| *previous == 'i' && *next == DOT_ABOVE);
    folded
}

/// The characters that fold to something other than themselves, by what that is.
struct Spellings {
    by_fold: HashMap<Vec<char>, Vec<char>>,
    /// The folds of several letters, of which a search can match a part, as `s` does of `ß`.
    divisible: Vec<Vec<char>>,
}

static SPELLINGS: LazyLock<Spellings> = LazyLock::new(|| {
    let mut by_fold = HashMap::<Vec<char>, Vec<char>>::new();
    let may_differ = |&c: &char| {
        c.is_lowercase()
            || !c.to_lowercase().eq([c])
            || CanonicalDecompositionBorrowed::new().decompose(c) != Decomposed::Default
    };
    for c in ('A'..='\u{1e943}').chain('\u{2f800}'..='\u{2fa1d}').filter(may_differ) {
        let folded = fold(c.encode_utf8(&mut [0; 4]));
        if folded != [c] {
            by_fold.entry(folded).or_default().push(c);
        }
    }
    let mut divisible: Vec<_> =
        by_fold.keys().filter(|folded| folded[1..].iter().any(|&c| !attaches(c))).cloned().collect();
    divisible.sort();
    Spellings { by_fold, divisible }
});

/// How one engine's regular expressions are written.
#[derive(Clone, Copy)]
pub struct Syntax<'a> {
    pub start: &'static str,
    pub end: &'static str,
    /// Whether a character can be in the pattern, and so in the text.
    pub knows: &'a dyn Fn(char) -> bool,
}

impl Syntax<'_> {
    pub const RUST: Self = Self { start: "\\A", end: "\\z", knows: &|_| true };
}

/// A text to find, on its way to a regular expression.
struct Search<'a> {
    folded: Vec<char>,
    place: TextMatch,
    syntax: Syntax<'a>,
}

fn either(mut ways: Vec<String>) -> Option<String> {
    if ways.len() > 1 { Some(format!("(?:{})", ways.join("|"))) } else { ways.pop() }
}

fn class(characters: &[char]) -> Option<String> {
    // Rust's engine reads `\<` and `\>` as the edges of a word.
    let escape = |c: char| (c.is_ascii_punctuation() && !matches!(c, '<' | '>')).then_some('\\');
    let escaped: String = characters.iter().flat_map(|&c| escape(c).into_iter().chain([c])).collect();
    match characters.len() {
        0 => None,
        1 => Some(escaped),
        _ => Some(format!("[{escaped}]")),
    }
}

/// The characters that fold to exactly this.
fn folding_to(folded: &[char]) -> Vec<char> {
    let others = SPELLINGS.by_fold.get(folded).into_iter().flatten();
    others.chain(folded.iter().filter(|_| folded.len() == 1)).copied().collect()
}

impl Search<'_> {
    /// The characters that stand for the part from `first` up to `end`.
    fn characters(&self, first: usize, end: usize) -> Vec<char> {
        let part = &self.folded[first..end];
        let mut all = folding_to(part);
        // At an open end of the search, a character may stand for more than the part.
        let opens = first == 0 && self.place != TextMatch::Starts;
        let closes = end == self.folded.len() && self.place != TextMatch::Ends;
        for whole in SPELLINGS.divisible.iter().filter(|whole| (opens || closes) && whole.len() > part.len()) {
            let holds_it = whole.windows(part.len()).enumerate().any(|(at, window)| {
                window == part
                    && (opens || at == 0)
                    && whole.get(at + part.len()).is_none_or(|&c| closes && !attaches(c))
            });
            all.extend(SPELLINGS.by_fold[whole].iter().filter(|_| holds_it));
        }
        all.retain(|&c| (self.syntax.knows)(c));
        all
    }

    /// Matches one character that stands for the part.
    fn class(&self, first: usize, end: usize) -> Option<String> {
        let class = class(&self.characters(first, end))?;
        let may_have_a_dot = self.folded[first..end] == ['i'] && (self.syntax.knows)(DOT_ABOVE);
        Some(if may_have_a_dot { format!("{class}{DOT_ABOVE}?") } else { class })
    }

    /// The parts of several characters, within these bounds, that lie across `cut`.
    fn across(&self, cut: usize, (first, end): (usize, usize)) -> impl Iterator<Item = (usize, usize, String)> {
        let starts = first.max(cut.saturating_sub(LONGEST_FOLD - 1))..cut;
        let parts = starts.flat_map(move |from| (cut + 1..=end.min(from + LONGEST_FOLD)).map(move |to| (from, to)));
        parts.filter_map(|(from, to)| Some((from, to, self.class(from, to)?)))
    }

    /// Every spelling of a part. One either has a boundary in its middle, or a character that lies across it.
    fn spellings(&self, first: usize, end: usize) -> Option<String> {
        match end - first {
            0 => return Some(String::new()),
            1 => return self.class(first, end),
            _ => {}
        }
        let middle = first.midpoint(end);
        let ways = [(middle, middle, String::new())].into_iter().chain(self.across(middle, (first, end)));
        let ways = ways
            .filter_map(|(from, to, class)| Some(self.spellings(first, from)? + &class + &self.spellings(to, end)?));
        either(ways.collect())
    }

    /// Two accents on different sides of a letter may be in either order, as Vietnamese keyboards have them.
    fn with_accents_swapped(&self, first: usize, end: usize) -> Option<String> {
        let side = |c| CanonicalCombiningClassMapBorrowed::new().get_u8(c);
        let [letter, one, other] = self.folded[first..end] else { return None };
        let swapped = Search { folded: vec![letter, other, one], place: TextMatch::Starts, syntax: self.syntax };
        (side(one) > 0 && side(other) > side(one)).then(|| swapped.spellings(0, 3))?
    }

    fn pattern(&self) -> Option<String> {
        let (mut pattern, mut first, length) = (String::new(), 0, self.folded.len());
        while first < length {
            let is_whole = |&end: &usize| {
                let next_attaches = self.folded.get(end).is_some_and(|&c| attaches(c));
                let is_joined = self.across(end, (first, length)).next().is_some();
                end - first >= 2 * LONGEST_RUN || !(next_attaches || (is_joined && end - first < LONGEST_RUN))
            };
            let end = (first + 1..length).find(is_whole).unwrap_or(length);
            let ways = [self.spellings(first, end), self.with_accents_swapped(first, end)];
            pattern += &either(ways.into_iter().flatten().collect())?;
            first = end;
        }
        Some(pattern)
    }
}

impl Search<'_> {
    /// Adds each way to bring `start` to three characters, going on from the place `at`. `None` if some spelling gives none.
    fn add_trigrams(&self, start: &[char], at: usize, all: &mut BTreeSet<String>) -> Option<()> {
        if start.len() == 3 {
            all.insert(start.iter().collect());
            return (all.len() <= MOST_TRIGRAMS).then_some(());
        }
        (at < self.folded.len()).then_some(())?;
        (at + 1..=self.folded.len().min(at + LONGEST_FOLD)).try_for_each(|end| self.add_after(start, (at, end), all))
    }

    /// The same, for the spellings whose next character stands for this part.
    fn add_after(&self, start: &[char], (first, end): (usize, usize), all: &mut BTreeSet<String>) -> Option<()> {
        // Two accents on one letter may be in either order.
        let is_accent = |&c: &char| CanonicalCombiningClassMapBorrowed::new().get_u8(c) > 0;
        let near = &self.folded[first.saturating_sub(1)..self.folded.len().min(end + 2)];
        let characters: BTreeSet<char> = self.characters(first, end).iter().map(char::to_ascii_lowercase).collect();
        if !characters.is_empty() && near.windows(2).any(|pair| pair.iter().all(is_accent)) {
            return None;
        }
        characters.into_iter().try_for_each(|c| {
            if self.folded[first..end] == ['i'] && start.len() < 2 {
                self.add_trigrams(&[start, &[c, DOT_ABOVE]].concat(), end, all)?;
            }
            self.add_trigrams(&[start, &[c]].concat(), end, all)
        })
    }
}

/// Sets of three characters in a row, with ASCII in lower case. Whatever has `text` at `place` has one from each set.
pub fn trigrams(text: &str, place: TextMatch) -> Vec<BTreeSet<String>> {
    let search = Search { folded: fold(text), place, syntax: Syntax::RUST };
    let length = Some(search.folded.len()).filter(|&length| length <= LONGEST_INDEXED).unwrap_or(0);
    let from = |at: usize| {
        let firsts = at.saturating_sub(LONGEST_FOLD - 1)..=at;
        let mut parts =
            firsts.flat_map(|first| (at + 1..=length.min(first + LONGEST_FOLD)).map(move |end| (first, end)));
        let mut all = BTreeSet::new();
        parts.try_for_each(|part| search.add_after(&[], part, &mut all)).map(|()| all)
    };
    (0..length).filter_map(from).filter(|all| !all.is_empty()).collect()
}

/// The regular expression that finds `text` at `place`; `None` if no stored text could hold it.
pub fn pattern(text: &str, place: TextMatch, syntax: Syntax<'_>) -> Option<String> {
    let mut body = Search { folded: fold(text), place, syntax }.pattern()?;
    if body.matches('[').count() > MOST_CLASSES {
        // So long a search is a quotation, and is sought character by character.
        let each = text.chars().map(|c| {
            let mut all = folding_to(&fold(c.encode_utf8(&mut [0; 4])));
            all.retain(|&c| (syntax.knows)(c));
            class(&all)
        });
        body = each.collect::<Option<_>>()?;
    }
    let known = ATTACHING.iter().filter(|(first, _)| (syntax.knows)(*first) && !text.is_empty());
    let attaching: String = known.flat_map(|&(first, last)| [first, '-', last]).collect();
    let end = match place {
        TextMatch::Ends => syntax.end.to_owned(),
        _ if attaching.is_empty() => String::new(),
        _ => format!("(?:[^{attaching}]|{})", syntax.end),
    };
    Some(format!("{}{body}{end}", if place == TextMatch::Starts { syntax.start } else { "" }))
}

/// Whether `text` has `sought` at `place`.
pub fn matches(text: &str, place: TextMatch, sought: &str) -> bool {
    thread_local! {
        /// This is asked row after row, with the same few searches.
        static COMPILED: RefCell<Vec<(TextMatch, String, Option<Regex>)>> = RefCell::default();
    }
    COMPILED.with_borrow_mut(|compiled| {
        let known = compiled.iter().position(|known| known.0 == place && known.1 == sought);
        let position = known.unwrap_or_else(|| {
            if compiled.len() == MOST_COMPILED {
                compiled.clear();
            }
            let regex = pattern(sought, place, Syntax::RUST).and_then(|pattern| Regex::new(&pattern).ok());
            compiled.push((place, sought.to_owned(), regex));
            compiled.len() - 1
        });
        compiled[position].2.as_ref().is_some_and(|regex| regex.is_match(text))
    })
}
