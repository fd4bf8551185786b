//! Shows progress on standard error: a live display on a terminal, and plain lines in a log.
//!
//! The search calls [`Display`] often, and that decides when the next *frame*, one report of
//! progress, is due. The phrases of a frame are also used by `status`.

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};
use indicatif::{ProgressBar, ProgressStyle};

use super::escape::shell_word;
use super::units;
use crate::run::Progress;

/// The time before the live display's first frame, and between its frames. Most runs end sooner,
/// and never start the display's thread.
const FIRST_FRAME_AFTER: Duration = Duration::from_millis(250);
const FIRST_LOG_GAP: Duration = Duration::from_secs(1);
const LONGEST_LOG_GAP: Duration = Duration::from_secs(60);
/// If the disk will last longer than this, progress does not mention it.
const DISK_HORIZON: Duration = Duration::from_secs(7 * 86_400);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Silent,
    /// Two lines on a terminal, which each frame overwrites.
    Live,
    /// A line for each frame, at this interval or else at a growing one.
    Log(Option<Duration>),
}

/// Takes updates from any thread. A thread of its own writes them, so that a frozen terminal or a
/// full pipe never holds the search up.
pub struct Display {
    mode: Mode,
    schedule: Mutex<Schedule>,
}

struct Schedule {
    /// When the next frame is to be shown.
    due: Instant,
    gap: Duration,
    /// The line that names the run folder. It is shown once, before the next frame, so that someone
    /// who loses the machine knows what to resume.
    heading: Option<String>,
    /// The channel to the thread that writes, and that thread, once it is started.
    writer: Option<(Sender<Message>, JoinHandle<()>)>,
}

/// One report of progress.
struct Frame {
    /// What the program is doing, and how far it has come.
    work: String,
    /// The memory and disk that it uses. This is empty outside a search.
    resources: String,
}

/// What the writing thread is sent.
enum Message {
    /// A report of progress, which the next one replaces.
    Frame(Frame),
    /// A line that stays on the terminal.
    Line(String),
}

impl Display {
    pub fn new(mode: Mode) -> Self {
        let gap = match mode {
            Mode::Log(every) => every.unwrap_or(FIRST_LOG_GAP),
            Mode::Live | Mode::Silent => FIRST_FRAME_AFTER,
        };
        let schedule = Schedule { due: Instant::now() + gap, gap, heading: None, writer: None };
        Self { mode, schedule: schedule.into() }
    }

    pub fn name_folder(&self, run_dir: &Path) {
        self.schedule().heading = Some(format!("run folder: {}", shell_word(run_dir)));
    }

    /// Shows the progress of a search, if a frame is due. `phase` says which search it is, and is
    /// put before the counts.
    pub fn show_search(&self, phase: &str, progress: &Progress) {
        self.show(|| frame(phase, progress));
    }

    /// Shows what the program is doing outside a search, if a frame is due.
    pub fn show_work(&self, work: impl std::fmt::Display, elapsed: Duration) {
        self.show(|| Frame {
            work: format!("[{}] {work}", units::duration(elapsed)),
            resources: String::new(),
        });
    }

    /// Writes a line at once, which later frames do not overwrite.
    pub fn announce(&self, line: String) {
        if self.mode != Mode::Silent {
            self.schedule().writer(self.mode).send(Message::Line(line)).ok();
        }
    }

    /// Clears the live display, so that other text can be written. The next update brings it back.
    pub fn clear(&self) {
        if let Some((messages, writer)) = self.schedule().writer.take() {
            drop(messages);
            writer.join().ok();
        }
    }

    fn show(&self, frame: impl FnOnce() -> Frame) {
        let mut schedule = self.schedule();
        let now = Instant::now();
        if self.mode == Mode::Silent || now < schedule.due {
            return;
        }
        if self.mode == Mode::Log(None) {
            schedule.gap = (schedule.gap * 2).min(LONGEST_LOG_GAP);
        }
        schedule.due = now + schedule.gap;
        let heading = schedule.heading.take().map(Message::Line);
        let writer = schedule.writer(self.mode);
        // A frame that the writer is not ready for is dropped: the next one says it all again.
        let frame = writer.is_empty().then(|| Message::Frame(frame()));
        heading.into_iter().chain(frame).for_each(|message| _ = writer.send(message));
    }

    fn schedule(&self) -> MutexGuard<'_, Schedule> {
        self.schedule.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.clear();
    }
}

impl Schedule {
    fn writer(&mut self, mode: Mode) -> &Sender<Message> {
        let start = || {
            let (sender, receiver) = crossbeam_channel::unbounded();
            let write = if mode == Mode::Live { draw } else { log };
            (sender, thread::spawn(move || write(&receiver)))
        };
        &self.writer.get_or_insert_with(start).0
    }
}

/// The writing thread for a terminal. It ends when the channel is closed.
fn draw(messages: &Receiver<Message>) {
    let bar = ProgressBar::new_spinner();
    if let Ok(style) = ProgressStyle::with_template("{spinner} {prefix}\n  {msg}") {
        bar.set_style(style);
    }
    for message in messages {
        match message {
            Message::Frame(Frame { work, resources }) => {
                bar.set_prefix(work);
                bar.set_message(resources);
                bar.tick();
            }
            Message::Line(line) => bar.suspend(|| write_line(&line)),
        }
    }
    bar.finish_and_clear();
}

/// The writing thread for a log. It ends when the channel is closed.
fn log(messages: &Receiver<Message>) {
    for message in messages {
        match message {
            Message::Frame(Frame { work, resources }) if !resources.is_empty() => {
                write_line(&format!("{work}, {resources}"))
            }
            Message::Frame(Frame { work: line, .. }) | Message::Line(line) => write_line(&line),
        }
    }
}

/// Writes a line to standard error. An error is ignored, so that the run goes on when its log is
/// closed.
fn write_line(line: &str) {
    io::stderr().write_all(format!("{line}\n").as_bytes()).ok();
}

fn frame(phase: &str, progress: &Progress) -> Frame {
    let elapsed = units::duration(progress.elapsed);
    let memory = units::bytes(progress.memory_bytes);
    let disk = units::bytes(progress.disk_bytes);
    let outlook = outlook(progress).map(|outlook| format!("; {outlook}")).unwrap_or_default();
    Frame {
        work: format!("[{elapsed}] {phase}{}", activity(progress)),
        resources: format!(
            "memory {memory}, disk {disk}, last commit {}{outlook}",
            commit_age(progress)
        ),
    }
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

/// The progress of a search for cycles, if one is running, such as `looking for cycles: pruning,
/// round 2, 4,000 states left`.
pub fn cycle_search(progress: &Progress) -> Option<String> {
    let cycles = progress.cycles?;
    let round = if cycles.round > 0 { format!(", round {}", cycles.round) } else { String::new() };
    let states = units::counted(cycles.states, "state");
    Some(format!("looking for cycles: {}{round}, {states} left", cycles.phase))
}

/// What can be estimated about the rest of a search: whether its levels widen, the time left, and
/// how long the disk lasts.
pub fn outlook(progress: &Progress) -> Option<String> {
    let trend = progress.is_widening.map(|is_widening| match is_widening {
        true => "levels are widening".to_owned(),
        false => "levels are narrowing".to_owned(),
    });
    let left = progress.time_left.map(|time| format!("perhaps {} left", units::duration(time)));
    let lasts = progress.disk_lasts.filter(|&time| time < DISK_HORIZON);
    let disk = lasts.map(|time| format!("disk lasts {}", units::duration(time)));
    let parts: Vec<_> = [trend, left, disk].into_iter().flatten().collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}

/// The time since the last commit, such as `12 s ago`.
pub fn commit_age(progress: &Progress) -> String {
    let age = progress.last_commit.map(|time| time.elapsed().unwrap_or_default());
    age.map_or_else(|| "none yet".into(), |age| format!("{} ago", units::duration(age)))
}
