//! A file system that fails on demand, and knows which writes a power cut could take back.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use crate::store::{FileSystem, RealFileSystem};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// The process dies: this and all later calls do nothing, and earlier writes stay.
    Kill,
    /// The process dies as with `Kill`, and the test then calls [`SimulatedDisk::cut_power`].
    PowerCut,
    /// One call fails, after half of its bytes if it is a write.
    Error,
    /// This and all later writes find no room.
    Full,
}

/// A file's contents as they are, and as they were last synced.
#[derive(Clone, Default)]
struct Inode {
    written: Vec<u8>,
    synced: Vec<u8>,
}

/// A change to a directory.
enum Change {
    Create(PathBuf, usize),
    Rename(PathBuf, PathBuf, usize),
    Remove(PathBuf),
}

#[derive(Default)]
struct State {
    calls: u64,
    inodes: Vec<Inode>,
    names: BTreeMap<PathBuf, usize>,
    synced_names: BTreeMap<PathBuf, usize>,
    unsynced: Vec<Change>,
}

/// Passes calls on to the real files of one folder, and keeps its own record of them. RocksDB's
/// calls can be refused, but once admitted they are taken to be durable, as RocksDB promises.
pub struct SimulatedDisk {
    state: Mutex<State>,
    /// The number of the call that fails, and how.
    fault: Option<(u64, Fault)>,
    capacity_bytes: Option<u64>,
    real: RealFileSystem,
}

impl SimulatedDisk {
    /// Takes the files that `home` has now to be durable.
    pub fn new(home: &Path, fault: Option<(u64, Fault)>, capacity_bytes: Option<u64>) -> Arc<Self> {
        let mut state = State::default();
        for path in std::fs::read_dir(home)
            .unwrap()
            .map(|entry| name_of(&entry.unwrap().path()))
            .filter(|path| path.is_file())
        {
            let written = std::fs::read(&path).unwrap();
            state.names.insert(path, state.inodes.len());
            state.inodes.push(Inode { synced: written.clone(), written });
        }
        state.synced_names = state.names.clone();
        Arc::new(Self { state: Mutex::new(state), fault, capacity_bytes, real: Default::default() })
    }

    /// A disk for a folder that does not exist yet.
    pub fn of_new_folder(fault: Option<(u64, Fault)>) -> Arc<Self> {
        Arc::new(Self {
            state: Mutex::default(),
            fault,
            capacity_bytes: None,
            real: RealFileSystem::default(),
        })
    }

    pub fn calls(&self) -> u64 {
        self.state.lock().unwrap().calls
    }

    /// Keeps a random subset of the unsynced changes to the directory, and leaves each file's
    /// unsynced bytes lost, torn, garbled or whole.
    pub fn cut_power(&self, random: &mut fastrand::Rng) {
        let state = &mut *self.state.lock().unwrap();
        // RocksDB has removed the pieces that it has ingested, and their names may come back.
        let present = state.names.keys().filter(|path| path.exists());
        present.for_each(|path| std::fs::remove_file(path).unwrap());
        state.unsynced.retain(|_| random.bool());
        state.sync_directory();
        for (path, &inode) in &state.synced_names {
            let Inode { mut written, synced } = state.inodes[inode].clone();
            let same = written.iter().zip(&synced).take_while(|(a, b)| a == b).count();
            match random.u32(..4) {
                0 => written = synced,
                1 => written.truncate(random.usize(same..=written.len())),
                2 => written[same..].fill(0x5a),
                _ => {}
            }
            std::fs::write(path, written).unwrap();
        }
    }

    /// Counts a call that writes `added_bytes`, and runs `work` unless the call is to fail. The
    /// flag for `work` says whether to tear the write.
    fn call(
        &self,
        added_bytes: u64,
        work: impl FnOnce(&mut State, bool) -> io::Result<()>,
    ) -> io::Result<()> {
        let state = &mut *self.state.lock().unwrap();
        state.calls += 1;
        match self.fault {
            Some((at, Fault::Kill | Fault::PowerCut)) if state.calls >= at => {
                Err(io::Error::other("dead"))
            }
            Some((at, Fault::Full)) if state.calls >= at && added_bytes > 0 => {
                Err(ErrorKind::StorageFull.into())
            }
            Some((at, Fault::Error)) if state.calls == at => {
                if added_bytes > 0 {
                    work(state, true)?;
                }
                Err(io::Error::from_raw_os_error(libc::EIO))
            }
            _ if added_bytes > self.free(state) => Err(ErrorKind::StorageFull.into()),
            _ => work(state, false),
        }
    }

    fn free(&self, state: &State) -> u64 {
        let used: usize =
            state.names.values().map(|&inode| state.inodes[inode].written.len()).sum();
        self.capacity_bytes.map_or(u64::MAX, |capacity| capacity.saturating_sub(used as u64))
    }
}

/// The path of a file without the descriptor through which a run reaches it.
fn name_of(path: &Path) -> PathBuf {
    path.parent().unwrap().canonicalize().unwrap().join(path.file_name().unwrap())
}

impl State {
    fn sync_directory(&mut self) {
        for change in self.unsynced.drain(..) {
            match change {
                Change::Create(path, inode) => _ = self.synced_names.insert(path, inode),
                Change::Remove(path) => _ = self.synced_names.remove(&path),
                Change::Rename(from, to, inode) => {
                    self.synced_names.remove(&from);
                    self.synced_names.insert(to, inode);
                }
            }
        }
    }
}

impl FileSystem for SimulatedDisk {
    fn write(&self, path: &Path, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.call(bytes.len() as u64, |state, is_torn| {
            let bytes = if is_torn { &bytes[..bytes.len() / 2] } else { bytes };
            self.real.write(path, offset, bytes)?;
            let inode = *state.names.entry(name_of(path)).or_insert_with(|| {
                state.unsynced.push(Change::Create(name_of(path), state.inodes.len()));
                state.inodes.push(Inode::default());
                state.inodes.len() - 1
            });
            let written = &mut state.inodes[inode].written;
            let start = offset as usize;
            let end =
                if start == 0 { written.len() } else { written.len().min(start + bytes.len()) };
            written.splice(start..end, bytes.iter().copied());
            Ok(())
        })
    }

    fn sync(&self, path: &Path) -> io::Result<()> {
        self.call(0, |state, _| {
            if path.is_dir() {
                state.sync_directory();
            } else {
                let inode = &mut state.inodes[state.names[&name_of(path)]];
                inode.synced = inode.written.clone();
            }
            Ok(())
        })
    }

    fn rename(&self, from: &Path, to: &Path) -> io::Result<()> {
        self.call(0, |state, _| {
            self.real.rename(from, to)?;
            let inode = state.names.remove(&name_of(from)).unwrap();
            state.names.insert(name_of(to), inode);
            state.unsynced.push(Change::Rename(name_of(from), name_of(to), inode));
            Ok(())
        })
    }

    fn remove(&self, path: &Path) -> io::Result<()> {
        self.call(0, |state, _| {
            state.names.remove(&name_of(path));
            state.unsynced.push(Change::Remove(name_of(path)));
            self.real.remove(path)
        })
    }

    fn free_bytes(&self, _: &Path) -> io::Result<u64> {
        Ok(self.free(&self.state.lock().unwrap()))
    }

    fn admit_database_change(&self) -> io::Result<()> {
        self.call(0, |_, _| Ok(()))
    }
}
