//! What a cluster needs of the network.

/// Ordered, reliable messages between ranks.
pub(crate) trait Transport: Send {
    /// Starts to send `message` to `rank`, and does not wait for the receiver.
    fn send(&mut self, rank: usize, message: Vec<u8>);

    /// Waits for the next message from `rank`.
    fn receive(&mut self, rank: usize) -> Vec<u8>;

    /// An empty buffer for a new message, if possible the memory of one that has been sent.
    fn spare_buffer(&mut self) -> Vec<u8> {
        Vec::new()
    }
}
