//! The ZIP archive that a workbook is.

use std::collections::HashSet;
use std::io::{self, Cursor, Read, Write};

use resource_runtime::Error;
use zip::ZipArchive;

use super::damaged;
use crate::sheets::grid::Budget;

/// Some writers give an entry one time in its own header and another in the index, which the reader takes for tampering.
pub(super) fn align_times(bytes: &mut [u8]) -> Result<(), Error> {
    const IN_HEADER: usize = 10;
    const IN_INDEX: usize = 12;
    const LENGTH: usize = 4;
    let mut archive = ZipArchive::new(Cursor::new(&*bytes)).map_err(damaged)?;
    let count = archive.len();
    let place = |position| {
        let entry = archive.by_index_raw(position).ok()?;
        Some((usize::try_from(entry.central_header_start()).ok()?, usize::try_from(entry.header_start()).ok()?))
    };
    let places: Vec<_> = (0..count).filter_map(place).collect();
    for (index, header) in places {
        if index.max(header).saturating_add(IN_INDEX + LENGTH) <= bytes.len() {
            bytes.copy_within(index + IN_INDEX..index + IN_INDEX + LENGTH, header + IN_HEADER);
        }
    }
    Ok(())
}

/// Notes which of some texts pass through it.
struct Sighting<'a> {
    sought: &'a [&'static str],
    found: HashSet<&'static str>,
    /// With the end of the last write, since a text may lie across two.
    window: Vec<u8>,
}

impl Write for Sighting<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.window.extend_from_slice(bytes);
        let text = String::from_utf8_lossy(&self.window);
        self.found.extend(self.sought.iter().filter(|own| text.contains(**own)));
        let longest = self.sought.iter().map(|own| own.len()).max().unwrap_or(0);
        self.window.drain(..self.window.len().saturating_sub(longest));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Checks the size by what the archive declares, and then by unpacking it, since that can lie. Returns those of `sought` that it has.
pub(super) fn unpack(
    archive: &mut ZipArchive<Cursor<&[u8]>>,
    budget: &Budget,
    sought: &[&'static str],
) -> Result<HashSet<&'static str>, Error> {
    budget.check(0, archive.decompressed_size().map_or(0, |size| size.try_into().unwrap_or(u64::MAX)))?;
    let (mut total, mut sighting) = (0, Sighting { sought, found: HashSet::new(), window: Vec::new() });
    for position in 0..archive.len() {
        let entry = archive.by_index(position).map_err(damaged)?;
        total += io::copy(&mut entry.take((budget.max_bytes() - total).saturating_add(1)), &mut sighting)
            .map_err(damaged)?;
        budget.check(0, total)?;
    }
    Ok(sighting.found)
}
