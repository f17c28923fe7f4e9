//! Refusing what is past a limit.

use crate::error::{Error, ErrorKind};

/// Refuses `amount` if it is past `limit`. `what` follows the number: "bytes in a body".
pub fn check_limit(amount: usize, limit: usize, what: &str) -> Result<(), Error> {
    if amount > limit {
        Err(Error::new(ErrorKind::TooLarge, format!("past the limit of {limit} {what}")))
    } else {
        Ok(())
    }
}

/// What is left of the bytes that one answer may take.
#[derive(Clone, Copy, Debug)]
pub struct Budget {
    pub left: usize,
    limit: usize,
}

impl Budget {
    pub const UNLIMITED: Self = Self { left: usize::MAX, limit: usize::MAX };

    pub fn new(limit: usize) -> Self {
        Self { left: limit, limit }
    }

    pub fn more(self, bytes: usize) -> Self {
        Self { left: self.left.saturating_add(bytes), ..self }
    }

    pub fn less(self, bytes: usize) -> Self {
        Self { left: self.left.saturating_sub(bytes), ..self }
    }

    pub fn spend(&mut self, bytes: usize) -> Result<(), Error> {
        self.left = self.left.checked_sub(bytes).ok_or_else(|| {
            let detail = format!("past the limit of {} bytes in an answer; ask for fewer rows or fields", self.limit);
            Error::new(ErrorKind::TooLarge, detail)
        })?;
        Ok(())
    }
}
