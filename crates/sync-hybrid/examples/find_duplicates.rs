//! Finds files with identical contents.
//!
//! `cargo run --release --example find_duplicates -- [DIR]`
//!
//! Worker threads share a job list under a `Mutex`, a `Semaphore` bounds the open files, and Ctrl-C
//! cancels a token. It prints each group's paths with a blank line between groups, and skips empty
//! files and symbolic links. It exits with 1 on an error, 2 on wrong usage and 130 on Ctrl-C.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::thread;

use sync_hybrid::{CancellationToken, Mutex, Semaphore};

const WORKERS: usize = 8;
const OPEN_FILES: usize = 6;
const CHUNK: u64 = 64 * 1024;

type Group = Vec<PathBuf>;

/// Prints to stderr. Unlike `eprintln!`, it carries on if nobody is listening.
macro_rules! note {
    ($($text:tt)*) => { _ = writeln!(io::stderr(), $($text)*) };
}

/// Runs the program.
pub fn main() -> ExitCode {
    let mut args = std::env::args_os().skip(1);
    let dir = PathBuf::from(args.next().unwrap_or_else(|| ".".into()));
    if args.next().is_some() || dir == Path::new("--help") {
        note!("usage: find_duplicates [DIR]");
        return ExitCode::from(2);
    }
    let search = Search {
        open_files: Semaphore::new(OPEN_FILES),
        stop: CancellationToken::new(),
    };
    let stop = search.stop.clone();
    if let Err(error) = ctrlc::set_handler(move || stop.cancel()) {
        note!("warning: cannot catch Ctrl-C: {error}");
    }

    let groups = search.files_by_size(&dir).map(|jobs| search.run(jobs));
    if search.stop.is_cancelled() {
        note!("interrupted");
        return ExitCode::from(130);
    }
    match groups.and_then(|groups| print(&groups)) {
        // A reader such as `head` may leave early.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            note!("error: {error}");
            ExitCode::FAILURE
        }
        _ => ExitCode::SUCCESS,
    }
}

struct Search {
    open_files: Semaphore,
    stop: CancellationToken,
}

impl Search {
    /// Walks the tree, and groups its files by size.
    fn files_by_size(&self, dir: &Path) -> io::Result<Vec<Group>> {
        let list = |dir: &Path| {
            let entries = fs::read_dir(dir).and_then(Iterator::collect::<io::Result<Vec<_>>>);
            let paths = entries
                .map_err(at(dir))?
                .into_iter()
                .map(|entry| entry.path());
            io::Result::Ok(paths.collect::<Vec<_>>())
        };
        let mut by_size = BTreeMap::<u64, Group>::new();
        let mut pending = list(dir)?;
        while let Some(path) = pending.pop().filter(|_| !self.stop.is_cancelled()) {
            match self.or_warn(path.symlink_metadata().map_err(at(&path))) {
                Some(info) if info.is_dir() => {
                    pending.extend(self.or_warn(list(&path)).unwrap_or_default())
                }
                Some(info) if info.is_file() && info.len() > 0 => {
                    by_size.entry(info.len()).or_default().push(path)
                }
                _ => {}
            }
        }
        Ok(by_size.into_values().collect())
    }

    /// Has the workers split each group of one size into groups of one content.
    fn run(&self, jobs: Vec<Group>) -> Vec<Group> {
        note!(
            "comparing {} files",
            jobs.iter().map(Vec::len).sum::<usize>()
        );
        let (jobs, found) = (Mutex::new(jobs), Mutex::new(Vec::new()));
        let next_job = || {
            let mut jobs = jobs.lock_within(&self.stop).ok()?;
            let job = jobs.pop()?;
            if jobs.len() % 5000 == 4999 {
                note!("{} sizes to go", jobs.len() + 1);
            }
            Some(job)
        };
        thread::scope(|scope| {
            for _ in 0..WORKERS {
                scope.spawn(|| {
                    while let Some(job) = next_job() {
                        let groups = self.split(job);
                        found.lock().extend(groups);
                    }
                });
            }
        });
        let mut found = found.into_inner();
        found.sort();
        found
    }

    /// A hash finds the candidates, and comparing their bytes settles it.
    fn split(&self, mut files: Group) -> Vec<Group> {
        files.sort();
        // A file with a size of its own is only opened, to warn if it cannot be.
        let is_worth_reading = files.len() > 1;
        let mut by_hash = BTreeMap::<u64, Vec<Group>>::new();
        for path in files {
            let mut hasher = DefaultHasher::new();
            let hashed = self.read([&path], |[chunk]| {
                hasher.write(chunk);
                is_worth_reading
            });
            if self.or_warn(hashed).is_none() {
                continue;
            }
            let groups = by_hash.entry(hasher.finish()).or_default();
            let is_same = |first| self.or_warn(self.read([first, &path], |[a, b]| a == b));
            match groups
                .iter()
                .position(|group| is_same(&group[0]) == Some(true))
            {
                Some(index) => groups[index].push(path),
                None => groups.push(vec![path]),
            }
        }
        let groups = by_hash.into_values().flatten();
        groups.filter(|group| group.len() > 1).collect()
    }

    /// Reads files side by side for as long as `go_on` agrees, and says whether all of them ended.
    fn read<const N: usize>(
        &self,
        paths: [&Path; N],
        mut go_on: impl FnMut(&[Vec<u8>; N]) -> bool,
    ) -> io::Result<bool> {
        let permits = self.open_files.acquire_many_within(N, &self.stop);
        let _permits = permits.map_err(io::Error::other)?;
        let files = paths.iter().map(|path| File::open(path).map_err(at(path)));
        let files = files.collect::<io::Result<Vec<_>>>()?;
        let mut chunks = [(); N].map(|()| Vec::with_capacity(CHUNK as usize));
        while !self.stop.is_cancelled() {
            for ((file, chunk), path) in files.iter().zip(&mut chunks).zip(paths) {
                chunk.clear();
                file.take(CHUNK).read_to_end(chunk).map_err(at(path))?;
            }
            if chunks.iter().all(Vec::is_empty) {
                return Ok(true);
            } else if !go_on(&chunks) {
                break;
            }
        }
        Ok(false)
    }

    fn or_warn<T>(&self, result: io::Result<T>) -> Option<T> {
        match &result {
            Err(error) if !self.stop.is_cancelled() => note!("warning: {error}"),
            _ => {}
        }
        result.ok()
    }
}

/// Adds the path to an error.
fn at(path: &Path) -> impl Fn(io::Error) -> io::Error {
    move |error| io::Error::other(format!("cannot read {}: {error}", path.display()))
}

fn print(groups: &[Group]) -> io::Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    for (index, group) in groups.iter().enumerate() {
        if index > 0 {
            out.write_all(b"\n")?;
        }
        for path in group {
            // As bytes, since a name need not be UTF-8.
            out.write_all(path.as_os_str().as_encoded_bytes())?;
            out.write_all(b"\n")?;
        }
    }
    out.flush()?;
    let files: usize = groups.iter().map(Vec::len).sum();
    note!("duplicate groups: {}, files in them: {files}", groups.len());
    Ok(())
}
