//! Progress on standard error: a live display on a terminal, and plain lines in a log.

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

/// Most runs are over by then, and never start the display's thread.
const FIRST_FRAME_AFTER: Duration = Duration::from_millis(250);
const FIRST_LOG_GAP: Duration = Duration::from_secs(1);
const LONGEST_LOG_GAP: Duration = Duration::from_secs(60);
/// A disk that lasts longer is not worth a word.
const DISK_HORIZON: Duration = Duration::from_secs(7 * 86_400);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Silent,
    Live,
    /// Lines at this interval, or at a growing one.
    Log(Option<Duration>),
}

/// Takes updates from any thread. A thread of its own writes them, so that a frozen terminal or a
/// full pipe never holds the search up.
pub struct Display {
    mode: Mode,
    schedule: Mutex<Schedule>,
}

struct Schedule {
    due: Instant,
    gap: Duration,
    /// Shown before the next frame, so that someone who loses the machine knows what to resume.
    heading: Option<String>,
    writer: Option<(Sender<Message>, JoinHandle<()>)>,
}

enum Message {
    /// What is going on, and what it takes.
    Frame([String; 2]),
    /// A line that stays.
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

    /// `phase` says which search this is, and is put before the counts.
    pub fn show_search(&self, phase: &str, progress: &Progress) {
        self.show(|| frame(phase, progress));
    }

    /// Shows work that is no search.
    pub fn show_work(&self, work: impl std::fmt::Display, elapsed: Duration) {
        self.show(|| [format!("[{}] {work}", units::duration(elapsed)), String::new()]);
    }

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

    fn show(&self, frame: impl FnOnce() -> [String; 2]) {
        let (mut schedule, now) = (self.schedule(), Instant::now());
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

fn draw(messages: &Receiver<Message>) {
    let bar = ProgressBar::new_spinner();
    if let Ok(style) = ProgressStyle::with_template("{spinner} {prefix}\n  {msg}") {
        bar.set_style(style);
    }
    for message in messages {
        match message {
            Message::Frame([work, resources]) => {
                bar.set_prefix(work);
                bar.set_message(resources);
                bar.tick();
            }
            Message::Line(line) => bar.suspend(|| write_line(&line)),
        }
    }
    bar.finish_and_clear();
}

fn log(messages: &Receiver<Message>) {
    for message in messages {
        match message {
            Message::Frame([work, resources]) if !resources.is_empty() => {
                write_line(&format!("{work}, {resources}"))
            }
            Message::Frame([line, _]) | Message::Line(line) => write_line(&line),
        }
    }
}

/// The run goes on when its log is closed.
fn write_line(line: &str) {
    io::stderr().write_all(format!("{line}\n").as_bytes()).ok();
}

fn frame(phase: &str, progress: &Progress) -> [String; 2] {
    let elapsed = units::duration(progress.elapsed);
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
    let lasts = progress.disk_lasts.filter(|&time| time < DISK_HORIZON);
    let disk = lasts.map(|time| format!("disk lasts {}", units::duration(time)));
    let parts: Vec<_> = [trend, left, disk].into_iter().flatten().collect();
    (!parts.is_empty()).then(|| parts.join(", "))
}

/// `12 s ago`.
pub fn commit_age(progress: &Progress) -> String {
    let age = progress.last_commit.map(|time| time.elapsed().unwrap_or_default());
    age.map_or_else(|| "none yet".into(), |age| format!("{} ago", units::duration(age)))
}
