//! Errors of many rows, told at once.

use resource_core::error::{Error, ErrorKind};

use super::Item;

/// Gathers the 422s of several rows into one.
#[derive(Default)]
pub(super) struct Invalid(Vec<Error>);

impl Invalid {
    /// `None` if the row is invalid and the others can still be looked at.
    pub(super) fn collect<T>(&mut self, outcome: Result<T, Error>) -> Result<Option<T>, Error> {
        match outcome {
            Ok(value) => Ok(Some(value)),
            Err(error) if error.kind() != ErrorKind::Invalid => std::mem::take(self).into_result().and(Err(error)),
            Err(error) => {
                // What the database refused may have ended the transaction.
                let final_word = std::error::Error::source(&error).is_some();
                self.0.push(error);
                if final_word { std::mem::take(self).into_result().map(|()| None) } else { Ok(None) }
            }
        }
    }

    pub(super) fn into_result(mut self) -> Result<(), Error> {
        match self.0.len() {
            0 | 1 => self.0.pop().map_or(Ok(()), Err),
            _ => Err(Error::invalid(self.0.iter_mut().flat_map(|error| std::mem::take(error.errors_mut())))),
        }
    }

    /// Runs `step` for each item, placing any error at the item's place in the body.
    pub(super) fn each<'a, I, T>(
        items: impl IntoIterator<Item = (&'a Item, I)>,
        mut step: impl FnMut(&'a Item, I) -> Result<T, Error>,
    ) -> Result<Vec<T>, Error> {
        let mut invalid = Self::default();
        let mut values = Vec::new();
        for (item, extra) in items {
            values.extend(invalid.collect(step(item, extra).map_err(|error| error.within(&item.pointer)))?);
        }
        invalid.into_result().map(|()| values)
    }
}
