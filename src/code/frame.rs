//! Finds the live processes and channels in a state.
//!
//! A process in a fixed slot is always in the same place. Dynamic processes lie end to end after
//! those, each as long as its own type needs, and their channels are numbered in the same order. A
//! process begins with its *control*, the number that says which instance it has and where in that
//! it is. So the dynamic processes are found by walking from one control to the next.
//!
//! ```text
//! | globals | slot 0 | pid 1: 6 bytes | pid 2: 4 bytes | pid 3 ...
//!            fixed    shift 0          shift 6          shift 10
//! ```

use super::ids::{CellId, InstanceId};
use super::instance::Reset;
use super::storage::Channel;
use super::tables::{Code, Dynamic};
use crate::ir::LocationId;
use std::ops::Range;

/// A live process.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Frame {
    pub pid: usize,
    pub instance: InstanceId,
    /// How far its bytes lie beyond the offsets in its instance. 0 in a fixed slot.
    pub shift: usize,
    /// The number of a dynamic process's first channel.
    pub first_channel: usize,
}

impl Frame {
    /// For what no process evaluates: the claims, and the first values of globals.
    pub const OUTSIDE: Self = Self::fixed(usize::MAX, usize::MAX);

    #[inline]
    pub const fn fixed(pid: usize, instance: InstanceId) -> Self {
        Self { pid, instance, shift: 0, first_channel: 0 }
    }
}

/// A live channel.
#[derive(Clone, Copy)]
pub(crate) struct Queue<'a> {
    pub channel: &'a Channel,
    /// Its index in `Code::channels`.
    pub index: usize,
    pub owner: Option<Frame>,
}

impl Queue<'_> {
    /// How far its bytes lie beyond the offsets in its `channel`.
    #[inline]
    pub fn shift(&self) -> usize {
        self.owner.map_or(0, |owner| owner.shift)
    }

    pub fn bytes(&self) -> Range<usize> {
        let start = self.channel.offset + self.shift();
        start..start + self.channel.byte_len()
    }

    #[inline]
    pub fn len(&self, state: &[u8]) -> usize {
        self.channel.len(&state[self.shift()..])
    }

    #[inline]
    pub fn field(&self, state: &[u8], position: usize, field: usize) -> i32 {
        self.channel.field(&state[self.shift()..], position, field)
    }
}

impl Code {
    /// The live processes, in the order of their pids.
    pub fn frames<'a>(&'a self, state: &'a [u8]) -> impl Iterator<Item = Frame> + 'a {
        let fixed = 0..self.process_count(state).min(self.fixed_slots());
        let fixed = fixed.map(|pid| Frame::fixed(pid, self.occupant(state, pid)));
        fixed.chain(self.dynamic_frames(state))
    }

    /// The live processes that have no fixed slot, in the order of their pids.
    #[inline]
    pub fn dynamic_frames<'a>(&'a self, state: &'a [u8]) -> impl Iterator<Item = Frame> + 'a {
        let count = self.process_count(state);
        let mut next = self.dynamic.as_ref().map(first_frame);
        std::iter::from_fn(move || {
            let mut frame = next.filter(|frame| frame.pid < count)?;
            let slot = self.slots.last()?;
            let control = slot.control.load(state, slot.offset + frame.shift);
            frame.instance = self.dynamic.as_ref()?.occupants[control as usize];
            next = Some(self.frame_after(frame));
            Some(frame)
        })
    }

    /// The process with a live pid.
    #[inline]
    pub fn frame(&self, state: &[u8], pid: usize) -> Frame {
        match pid.checked_sub(self.fixed_slots()) {
            None => Frame::fixed(pid, self.occupant(state, pid)),
            Some(index) => self.dynamic_frames(state).nth(index).expect("the pid is live"),
        }
    }

    /// The process with this pid, if that is live.
    pub fn live_frame(&self, state: &[u8], pid: i32) -> Option<Frame> {
        let pid = usize::try_from(pid).ok().filter(|&pid| pid < self.process_count(state))?;
        Some(self.frame(state, pid))
    }

    /// Where the next process to be started goes. Its instance is left open.
    pub fn next_frame(&self, state: &[u8]) -> Frame {
        let count = self.process_count(state);
        match self.dynamic.as_ref().filter(|dynamic| count >= dynamic.slot) {
            Some(dynamic) => {
                let youngest = self.dynamic_frames(state).last();
                youngest.map_or(first_frame(dynamic), |frame| self.frame_after(frame))
            }
            None => Frame::fixed(count, usize::MAX),
        }
    }

    /// Where the dynamic process after `frame` lies. Its instance is left open.
    #[inline]
    fn frame_after(&self, frame: Frame) -> Frame {
        let instance = &self.instances[frame.instance];
        Frame {
            pid: frame.pid + 1,
            instance: usize::MAX,
            shift: frame.shift + instance.byte_len,
            first_channel: frame.first_channel + instance.channels.len(),
        }
    }

    #[inline]
    pub fn state_len(&self, state: &[u8]) -> usize {
        let count = self.process_count(state);
        if count <= self.fixed_slots() {
            return self.state_lens[count];
        }
        self.state_lens[self.fixed_slots()] + self.next_frame(state).shift
    }

    /// The part of a state that a process takes up.
    pub fn bytes_of(&self, frame: Frame) -> Range<usize> {
        let instance = &self.instances[frame.instance];
        let start = self.state_lens[instance.slot] + frame.shift;
        if self.is_dynamic(instance) {
            start..start + instance.byte_len
        } else {
            start..self.state_lens[instance.slot + 1]
        }
    }

    #[inline]
    pub fn location_in(&self, state: &[u8], frame: Frame) -> LocationId {
        self.location(&state[frame.shift..], &self.instances[frame.instance])
    }

    #[inline]
    pub fn move_to(&self, state: &mut [u8], frame: Frame, location: LocationId) {
        let instance = &self.instances[frame.instance];
        let slot = &self.slots[instance.slot];
        let control = instance.first_control + location;
        slot.control.store(state, slot.offset + frame.shift, control as i32);
    }

    /// Stores `pid` in `_last`, if states have it.
    #[inline]
    pub fn set_last(&self, state: &mut [u8], pid: usize) {
        if let Some(last) = self.last {
            self.cells[last].store(state, 0, pid as i32);
        }
    }

    /// Where a process's priority is. Meaningful only if the model uses priorities.
    pub fn priority_offset(&self, frame: Frame) -> usize {
        let slot = &self.slots[self.instances[frame.instance].slot];
        slot.offset + frame.shift + slot.control.width()
    }

    /// Where an element is for this process, unless the cell is constant.
    #[inline]
    pub fn offset_in(&self, frame: Frame, cell: CellId, element: usize) -> Option<usize> {
        let offset = self.cells[cell].offset(element)?;
        Some(offset + self.shift_at(frame, offset))
    }

    #[inline]
    pub fn load(&self, state: &[u8], frame: Frame, cell: CellId, element: usize) -> i32 {
        match self.offset_in(frame, cell, element) {
            Some(offset) => self.cells[cell].scalar.load(state, offset),
            None => self.cells[cell].load(state, element),
        }
    }

    /// Stores into an element as the process `frame` sees it. A store into a constant cell does
    /// nothing: only its initialisers make one, and it has their value already.
    #[inline]
    pub fn store(&self, state: &mut [u8], frame: Frame, cell: CellId, element: usize, value: i32) {
        if let Some(offset) = self.offset_in(frame, cell, element) {
            self.cells[cell].scalar.store(state, offset, value);
        }
    }

    pub fn reset(&self, state: &mut [u8], frame: Frame, resets: &[Reset]) {
        for reset in resets {
            reset.apply(&mut state[self.shift_at(frame, reset.offset)..]);
        }
    }

    /// What to add to an `offset` for this process: its shift for a local, and 0 for a global.
    #[inline]
    fn shift_at(&self, frame: Frame, offset: usize) -> usize {
        if frame.shift != 0 && self.is_relative(offset) { frame.shift } else { 0 }
    }

    /// The live channels: the global ones, and then those of each process.
    pub fn queues<'a>(&'a self, state: &'a [u8]) -> impl Iterator<Item = Queue<'a>> {
        let global =
            (0..self.channels.len()).take_while(|&index| self.channels[index].owner.is_none());
        let local = self.frames(state).flat_map(|frame| {
            self.instances[frame.instance].channels.clone().map(move |index| (index, Some(frame)))
        });
        global
            .map(|index| (index, None))
            .chain(local)
            .map(|(index, owner)| self.queue_at(index, owner))
    }

    /// The channel that has this number in this state.
    #[inline]
    pub fn queue(&self, state: &[u8], number: i32) -> Option<Queue<'_>> {
        let number = usize::try_from(number).ok()?;
        if self.dynamic.as_ref().is_some_and(|dynamic| number >= dynamic.first_channel) {
            return self.dynamic_frames(state).find_map(|frame| {
                let mut own = self.instances[frame.instance].channels.clone();
                Some(self.queue_at(own.nth(number - frame.first_channel)?, Some(frame)))
            });
        }
        self.numbered.get(number)?.iter().find_map(|&index| match self.channels[index].owner {
            None => Some(self.queue_at(index, None)),
            Some(owner) => self.is_live(state, owner).then(|| {
                self.queue_at(index, Some(Frame::fixed(self.instances[owner].slot, owner)))
            }),
        })
    }

    /// The channel at `index` in `Code::channels`, as it belongs to `owner`.
    #[inline]
    pub fn queue_at(&self, index: usize, owner: Option<Frame>) -> Queue<'_> {
        Queue { channel: &self.channels[index], index, owner }
    }
}

/// Where the oldest dynamic process lies. Its instance is left open.
#[inline]
fn first_frame(dynamic: &Dynamic) -> Frame {
    Frame {
        pid: dynamic.slot,
        instance: usize::MAX,
        shift: 0,
        first_channel: dynamic.first_channel,
    }
}
