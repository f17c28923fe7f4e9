//! Business rules, as hooks.

use resource_runtime::prelude::*;

use library_contract::Country;

/// The library's own country cannot be deleted.
pub struct KeepHomeCountry {
    pub alpha2: &'static str,
}

impl Hooks<Country> for KeepHomeCountry {
    fn before_delete(&self, country: &Country, _: &mut Transaction<'_>) -> Result<(), Error> {
        if country.alpha2 == self.alpha2 {
            let reason = format!("{} is where this library is, so it cannot be deleted", country.name);
            return Err(Error::conflict(reason).with_code("home_country"));
        }
        Ok(())
    }

    /// Or a client could change the code first.
    fn before_update(&self, old: &Country, new: &mut Country, _: &mut Transaction<'_>) -> Result<(), Error> {
        if old.alpha2 == self.alpha2 && new.alpha2 != old.alpha2 {
            return Err(Country::fields().alpha2.error("cannot be changed for the library's own country").into());
        }
        Ok(())
    }
}
