//! A fault that has been mended since a folder was written, and what the user is told about it.

use crate::ir::{Program, SiteId};

/// A model may show one fault in many places.
const MOST_NAMED: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MendedFault {
    /// Completes "the release that began this run ...".
    pub what: &'static str,
    pub site: Option<SiteId>,
}

impl MendedFault {
    pub(super) fn at(site: SiteId, what: &'static str) -> Self {
        Self { what, site: Some(site) }
    }
}

/// Says why a folder's results are withdrawn, unless there are no `faults`.
pub(crate) fn withdrawal(program: &Program, faults: &[MendedFault]) -> Option<String> {
    let mut named: Vec<String> = Vec::new();
    for fault in faults {
        let description = match fault.site.map(|site| &program.sites[site]) {
            Some(site) => format!("{} ({}:{})", fault.what, site.file, site.line),
            None => fault.what.to_owned(),
        };
        if named.len() < MOST_NAMED && !named.contains(&description) {
            named.push(description);
        }
    }
    let named = (!named.is_empty()).then(|| named.join(", and "))?;
    Some(format!("the release that began this run {named}, so its results are withdrawn"))
}
