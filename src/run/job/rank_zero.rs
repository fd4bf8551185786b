//! Work that one rank does for all.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::error::{Error, SentError};
use crate::run::Cluster;

/// Runs `work` on rank 0, and gives every rank its result.
pub(super) fn on_rank_zero<T: Serialize + DeserializeOwned>(
    cluster: &Cluster,
    work: impl FnOnce() -> Result<T, Error>,
) -> Result<T, Error> {
    if cluster.rank() == 0 {
        let result = work();
        if cluster.ranks() > 1 {
            // If this cannot be written, the other ranks fail to read it, and none is left waiting.
            cluster.broadcast(
                serde_json::to_vec(&result.as_ref().map_err(SentError::from)).unwrap_or_default(),
            )?;
        }
        return result;
    }
    let shared = serde_json::from_slice::<Result<T, SentError>>(&cluster.broadcast(Vec::new())?);
    Ok(shared
        .map_err(|cause| Error::internal(format!("unreadable message from rank 0: {cause}")))??)
}
