//! The indices by which the parts of the code name each other.

/// An index into `Code::cells`.
pub(crate) type CellId = usize;
/// An index into `Code::instances`.
pub(crate) type InstanceId = usize;
/// An index into `Instance::edges`.
pub(crate) type EdgeId = usize;

/// The cell, and also the offset, of the number of live processes.
pub(crate) const COUNT: usize = 0;
