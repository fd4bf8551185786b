//! Progress on standard error: a live display on a terminal, and plain lines in a log.

use std::io::{self, Write};
use std::path::Path;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use indicatif::{ProgressBar, ProgressStyle};

use super::escape::shell_word;
use super::units;
use crate::run::Progress;
use crate::run::job::Phase;

/// Most runs are over by then, and never start the display's thread.
const FIRST_FRAME_AFTER: Duration = Duration::from_millis(250);
const FIRST_LOG_GAP: Duration = Duration::from_secs(1);
const LONGEST_LOG_GAP: Duration = Duration::from_secs(60);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Silent,
    Live,
    /// Lines at this interval, or at a growing one.
    Log(Option<Duration>),
}

/// Takes the search's updates. A thread of its own writes them, so that a frozen terminal or a
/// full pipe never holds the search up. Dropping it clears the live display.
pub struct Display {
    mode: Mode,
    due: Instant,
    gap: Duration,
    /// Shown once, so that someone who loses the machine knows what to resume.
    heading: String,
    writer: Option<(Sender<Frame>, JoinHandle<()>)>,
}

type Frame = [String; 2];

impl Display {
    pub fn new(mode: Mode, run_dir: &Path) -> Self {
        let gap = match mode {
            Mode::Log(every) => every.unwrap_or(FIRST_LOG_GAP),
            Mode::Live | Mode::Silent => FIRST_FRAME_AFTER,
        };
        Self {
            mode,
            due: Instant::now() + gap,
            gap,
            heading: format!("run folder: {}\n", shell_word(run_dir)),
            writer: None,
        }
    }

    pub fn update(&mut self, phase: Phase, progress: &Progress) {
        let now = Instant::now();
        if self.mode == Mode::Silent || now < self.due {
            return;
        }
        if self.mode == Mode::Log(None) {
            self.gap = (self.gap * 2).min(LONGEST_LOG_GAP);
        }
        self.due = now + self.gap;
        let live = self.mode == Mode::Live;
        let (frames, _) = self.writer.get_or_insert_with(|| {
            let (sender, receiver) = crossbeam_channel::bounded(1);
            let heading = self.heading.clone();
            let write = move || {
                io::stderr().write_all(heading.as_bytes()).ok();
                if live { draw(&receiver) } else { log(&receiver) }
            };
            (sender, thread::spawn(write))
        });
        // A frame that the writer has no room for is dropped: the next one says it all again.
        frames.try_send(frame(phase, progress)).ok();
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        if let Some((frames, writer)) = self.writer.take() {
            drop(frames);
            writer.join().ok();
        }
    }
}

fn draw(frames: &Receiver<Frame>) {
    let bar = ProgressBar::new_spinner();
    if let Ok(style) = ProgressStyle::with_template("{spinner} {prefix}\n  {msg}") {
        bar.set_style(style);
    }
    for [counts, resources] in frames {
        bar.set_prefix(counts);
        bar.set_message(resources);
        bar.tick();
    }
    bar.finish_and_clear();
}

fn log(frames: &Receiver<Frame>) {
    for [counts, resources] in frames {
        // The run goes on when its log is closed.
        io::stderr().write_all(format!("{counts}, {resources}\n").as_bytes()).ok();
    }
}

fn frame(phase: Phase, progress: &Progress) -> Frame {
    let elapsed = units::duration(progress.elapsed);
    let phase = if phase == Phase::Shortening { "shortening: " } else { "" };
    let (memory, disk) = (units::bytes(progress.memory_bytes), units::bytes(progress.disk_bytes));
    let outlook = outlook(progress).map(|outlook| format!("; {outlook}")).unwrap_or_default();
    [
        format!("[{elapsed}] {phase}{}", activity(progress)),
        format!("memory {memory}, disk {disk}, last commit {}{outlook}", commit_age(progress)),
    ]
}

fn activity(progress: &Progress) -> String {
    if progress.unread_bytes > 0 {
        return format!("checking files, {} left", units::bytes(progress.unread_bytes));
    }
    let states = units::counted(progress.states, "state");
    cycle_search(progress).map(|cycles| format!("{states}, {cycles}")).unwrap_or_else(|| {
        let [level, queue] = [progress.depth, progress.queued].map(units::count);
        format!(
            "level {level}, {states}, queue {queue}, {}",
            units::rate(progress.states_per_second)
        )
    })
}

/// `looking for cycles: pruning, round 2, 4,000 states left`.
pub fn cycle_search(progress: &Progress) -> Option<String> {
    let cycles = progress.cycles?;
    let round = if cycles.round > 0 { format!(", round {}", cycles.round) } else { String::new() };
    let states = units::counted(cycles.states, "state");
    Some(format!("looking for cycles: {}{round}, {states} left", cycles.phase))
}

/// What can be said of the rest of a search.
pub fn outlook(progress: &Progress) -> Option<String> {
    let trend = progress.is_widening.map(|is_widening| match is_widening {
        true => "levels are widening".to_owned(),
        false => "levels are narrowing".to_owned(),
    });
    let left = progress.time_left.map(|time| format!("perhaps {} left", units::duration(time)));
    let disk = progress.disk_lasts.map(|time| format!("disk lasts {}", units::duration(time)));
    let parts: Vec<_> = [trend, left, disk].into_iter().flatten().collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}

/// `12 s ago`.
pub fn commit_age(progress: &Progress) -> String {
    let age = progress.last_commit.map(|time| time.elapsed().unwrap_or_default());
    age.map_or_else(|| "none yet".into(), |age| format!("{} ago", units::duration(age)))
}
