//! Tells compiled code where the dynamic processes and the channels of a state are.
//!
//! The tables lie in the registers. They change only when a process is started or removed, so
//! bringing them up to date is mostly one walk over the controls that finds nothing new.

use crate::code::limits::{MAX_CHANNELS, MAX_PROCESSES};
use crate::code::storage::Channel;
use crate::code::{Code, Frame, InstanceId};
use crate::execute::machine::register_count;
use std::collections::HashMap;

/// Where the tables are in the registers.
#[derive(Clone, Copy)]
pub(super) struct Places {
    /// The greatest number that a live channel has.
    pub last_channel: usize,
    /// By pid, the shift of a dynamic process.
    pub shifts: usize,
    /// By number, a channel's offset and then its shape.
    pub channels: usize,
    pub end: usize,
}

impl Places {
    pub fn of(code: &Code) -> Self {
        let last_channel = register_count(code);
        let shifts = last_channel + 1;
        let channels = shifts + MAX_PROCESSES + 1;
        let end =
            if code.dynamic.is_some() { channels + 2 * (MAX_CHANNELS + 1) } else { last_channel };
        Self { last_channel, shifts, channels, end }
    }
}

/// For each channel, a number from 1 that it shares with those of the same capacity and fields.
pub(super) fn shapes(code: &Code) -> Vec<i32> {
    let mut numbers = HashMap::new();
    let shape = |channel: &Channel| {
        let next = numbers.len() as i32 + 1;
        *numbers.entry((channel.capacity, channel.fields.clone())).or_insert(next)
    };
    code.channels.iter().map(shape).collect()
}

pub(crate) struct Directory<'a> {
    code: &'a Code,
    places: Places,
    shapes: Vec<i32>,
    /// By the number of live fixed slots, the greatest number of a channel.
    fixed_channels: Vec<usize>,
    /// The instances of the dynamic processes that the tables describe.
    described: Vec<InstanceId>,
}

impl<'a> Directory<'a> {
    /// `None` if the model has no dynamic process.
    pub fn new(code: &'a Code, registers: &mut Vec<i32>) -> Option<Self> {
        let (dynamic, places) = (code.dynamic.as_ref()?, Places::of(code));
        registers.resize(places.end, 0);
        // Before a dynamic slot, each fixed one has a single instance.
        let fixed_channels =
            code.instances[..=dynamic.slot].iter().map(|it| it.channels.start).collect();
        let this =
            Self { code, places, shapes: shapes(code), fixed_channels, described: Vec::new() };
        (1..dynamic.first_channel).for_each(|number| this.enter(number, number - 1, 0, registers));
        Some(this)
    }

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
        registers[self.places.last_channel] = last_channel as i32;
    }

    #[cold]
    fn describe(&mut self, frame: Frame, registers: &mut [i32]) {
        // Compiled code adds the shift to any offset in the dynamic slot, without a check.
        assert!(
            self.code.state_lens[self.code.slots.len()] + frame.shift <= self.code.max_state_len()
        );
        self.described.push(frame.instance);
        registers[self.places.shifts + frame.pid] = frame.shift as i32;
        for (number, index) in
            (frame.first_channel..).zip(self.code.instances[frame.instance].channels.clone())
        {
            self.enter(number, index, frame.shift, registers);
        }
    }

    fn enter(&self, number: usize, index: usize, shift: usize, registers: &mut [i32]) {
        let entry = [(self.code.channels[index].offset + shift) as i32, self.shapes[index]];
        registers[self.places.channels + 2 * number..][..2].copy_from_slice(&entry);
    }
}
