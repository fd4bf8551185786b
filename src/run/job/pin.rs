//! What the tests record of the systems that an older run folder derives from its model's text.

use std::path::Path;

use super::error::Error;
use super::goal::Goal;
use super::saved::SavedJob;
use super::withdrawal;

/// The digests of every system that a folder with this `setup` can search. The word `withdrawn`
/// comes first if a mended fault touches the model, whatever the folder has found.
pub fn pin(setup: &[u8]) -> Vec<String> {
    try_pin(setup).unwrap_or_else(|_| vec!["refused".into()])
}

fn try_pin(setup: &[u8]) -> Result<Vec<String>, Error> {
    let dir = Path::new("");
    let model = SavedJob::parse(dir, setup)?.into_model(dir)?;
    let mut pins = Vec::new();
    if !withdrawal::faults_of_model(&model)?.is_empty() {
        pins.push("withdrawn".into());
    }
    pins.push(model.system.pin());
    for goal in Goal::all(&model) {
        // A search whose name has changed is made anew, so nothing is derived for it.
        let is_new = goal == Goal::ShortestTrail && model.shortens_unreduced();
        pins.push(if is_new { "new".into() } else { goal.analyse(&model)?.pin() });
    }
    Ok(pins)
}
