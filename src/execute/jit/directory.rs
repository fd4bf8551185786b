//! Tells compiled code where the dynamic processes and the channels of a state are.
//!
//! A dynamic process lies after all older ones, so its offset differs from state to state. The
//! interpreter finds it by a walk. Compiled code looks it up in tables, which the executor brings
//! up to date before each call.
//!
//! The tables lie in the registers. They change only when a process is started or removed, so an
//! update is mostly one walk over the processes' controls that finds nothing new.

use crate::code::limits::{MAX_CHANNELS, MAX_PROCESSES};
use crate::code::storage::Channel;
use crate::code::{Code, Frame, InstanceId};
use crate::execute::machine::register_count;
use std::collections::HashMap;

/// The index in the registers at which each table begins.
#[derive(Clone, Copy)]
pub(super) struct TableLayout {
    /// One register: the greatest number that a live channel has.
    pub last_channel: usize,
    /// By pid, the [`Frame::shift`] of a dynamic process.
    pub shifts: usize,
    /// By channel number, two registers: the channel's offset, and its number among the [`shapes`].
    pub channels: usize,
    /// The number of registers in all. Without dynamic processes there are no tables.
    pub end: usize,
}

impl TableLayout {
    pub fn of(code: &Code) -> Self {
        let last_channel = register_count(code);
        let shifts = last_channel + 1;
        let channels = shifts + MAX_PROCESSES + 1;
        let end =
            if code.dynamic.is_some() { channels + 2 * (MAX_CHANNELS + 1) } else { last_channel };
        Self { last_channel, shifts, channels, end }
    }
}

/// For each channel, its *shape*: a number from 1 that it shares with the channels of the same
/// capacity and fields. The same machine code serves all channels of one shape.
pub(super) fn shapes(code: &Code) -> Vec<i32> {
    let mut numbers = HashMap::new();
    let shape = |channel: &Channel| {
        let next = numbers.len() as i32 + 1;
        *numbers.entry((channel.capacity, channel.fields.clone())).or_insert(next)
    };
    code.channels.iter().map(shape).collect()
}

/// Keeps the tables in one executor's registers up to date.
pub(crate) struct Directory<'a> {
    code: &'a Code,
    layout: TableLayout,
    shapes: Vec<i32>,
    /// By the number of live fixed slots, the greatest number of a channel.
    fixed_channels: Vec<usize>,
    /// The instances of the dynamic processes that the tables describe.
    described: Vec<InstanceId>,
}

impl<'a> Directory<'a> {
    /// Makes room for the tables in the `registers`, and enters the channels that never move.
    /// `None` if the model has no dynamic process.
    pub fn new(code: &'a Code, registers: &mut Vec<i32>) -> Option<Self> {
        let dynamic = code.dynamic.as_ref()?;
        let layout = TableLayout::of(code);
        registers.resize(layout.end, 0);
        // Before a dynamic slot, each fixed one has a single instance.
        let fixed_channels =
            code.instances[..=dynamic.slot].iter().map(|it| it.channels.start).collect();
        let this =
            Self { code, layout, shapes: shapes(code), fixed_channels, described: Vec::new() };
        (1..dynamic.first_channel).for_each(|number| this.enter(number, number - 1, 0, registers));
        Some(this)
    }

    /// Makes the tables describe `state`. The entries of a process stay valid as long as it and all
    /// older processes have the same instances as before.
    #[inline(never)]
    pub fn update(&mut self, state: &[u8], registers: &mut [i32]) {
        let code = self.code;
        let mut last_channel =
            self.fixed_channels[code.process_count(state).min(code.fixed_slots())];
        for (index, frame) in code.dynamic_frames(state).enumerate() {
            if self.described.get(index) != Some(&frame.instance) {
                self.described.truncate(index);
                self.describe(frame, registers);
            }
            last_channel += code.instances[frame.instance].channels.len();
        }
        registers[self.layout.last_channel] = last_channel as i32;
    }

    /// Enters the next dynamic process and its channels.
    #[cold]
    fn describe(&mut self, frame: Frame, registers: &mut [i32]) {
        // Compiled code adds the shift to any offset in the dynamic slot, without a check.
        assert!(
            self.code.state_lens[self.code.slots.len()] + frame.shift <= self.code.max_state_len()
        );
        self.described.push(frame.instance);
        registers[self.layout.shifts + frame.pid] = frame.shift as i32;
        for (number, index) in
            (frame.first_channel..).zip(self.code.instances[frame.instance].channels.clone())
        {
            self.enter(number, index, frame.shift, registers);
        }
    }

    /// Enters the channel at `index` in `Code::channels` under its `number`. `shift` is its
    /// owner's.
    fn enter(&self, number: usize, index: usize, shift: usize, registers: &mut [i32]) {
        let entry = [(self.code.channels[index].offset + shift) as i32, self.shapes[index]];
        registers[self.layout.channels + 2 * number..][..2].copy_from_slice(&entry);
    }
}
