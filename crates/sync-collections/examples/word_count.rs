//! Counts the words in every file under a folder, and prints the commonest.
//!
//! ```text
//! cargo run --release -p sync-collections --example word_count -- FOLDER
//! ```
//!
//! One thread lists the files, a few threads read them, and tokio tasks do the counting:
//!
//! ```text
//! lister --paths--> readers --chunks--> tasks --> map
//! ```
//!
//! Both pipes are bounded, so a slow stage holds back the one before it, and the text in flight
//! stays small however large the folder is. Each stage completes its output when its input ends.

use std::collections::HashMap;
use std::fs::{self, File};
use std::io::{self, BufRead, BufReader, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::{env, thread};

use sync_collections::{BlockingCollection, ConcurrentQueue, ShardedMap};

const READERS: usize = 2;
const COUNTERS: usize = 4;
const CHUNK_BYTES: u64 = 64 * 1024;
const SHOWN: usize = 10;

struct Pipeline {
    paths: BlockingCollection<PathBuf>,
    chunks: BlockingCollection<Vec<u8>>,
    counts: ShardedMap<String, u64>,
    problems: ConcurrentQueue<String>,
}

impl Pipeline {
    fn run(root: &Path) -> io::Result<Arc<Self>> {
        let pipeline = Arc::new(Self {
            paths: BlockingCollection::bounded(64),
            chunks: BlockingCollection::bounded(16),
            counts: ShardedMap::new(),
            problems: ConcurrentQueue::new(),
        });
        let runtime = tokio::runtime::Builder::new_multi_thread().build()?;
        let counters = [(); COUNTERS].map(|()| runtime.spawn(Arc::clone(&pipeline).count()));
        thread::scope(|scope| {
            for _ in 0..READERS {
                scope.spawn(|| {
                    for path in pipeline.paths.consume() {
                        pipeline.note(&path, pipeline.read(&path));
                    }
                });
            }
            pipeline.note(root, pipeline.list(root));
            pipeline.paths.complete_adding();
        });
        pipeline.chunks.complete_adding();
        for counter in counters {
            runtime.block_on(counter)?;
        }
        Ok(pipeline)
    }

    fn note(&self, path: &Path, outcome: io::Result<()>) {
        if let Err(error) = outcome {
            self.problems.push(format!("{}: {error}", path.display()));
        }
    }

    /// Links are not followed, so there are no cycles.
    fn list(&self, folder: &Path) -> io::Result<()> {
        for entry in fs::read_dir(folder)? {
            let entry = entry?;
            let (path, kind) = (entry.path(), entry.file_type()?);
            if kind.is_dir() {
                self.note(&path, self.list(&path));
            } else if kind.is_file() {
                self.paths.add(path).map_err(io::Error::other)?;
            }
        }
        Ok(())
    }

    /// A chunk runs on to the end of its line, so no word is cut unless the line is longer than a chunk.
    fn read(&self, path: &Path) -> io::Result<()> {
        let mut file = BufReader::new(File::open(path)?);
        loop {
            let mut chunk = Vec::new();
            if (&mut file).take(CHUNK_BYTES).read_to_end(&mut chunk)? == 0 {
                return Ok(());
            }
            (&mut file)
                .take(CHUNK_BYTES)
                .read_until(b'\n', &mut chunk)?;
            self.chunks.add(chunk).map_err(io::Error::other)?;
        }
    }

    async fn count(self: Arc<Self>) {
        while let Ok(chunk) = self.chunks.take_async().await {
            let text = String::from_utf8_lossy(&chunk).to_lowercase();
            let mut tally = HashMap::<&str, u64>::new();
            for word in text
                .split(|c: char| !c.is_alphanumeric())
                .filter(|word| !word.is_empty())
            {
                *tally.entry(word).or_default() += 1;
            }
            for (word, count) in tally {
                // Only a word that is new to the map needs a `String`.
                if self.counts.update(word, |total| *total += count).is_none() {
                    self.counts
                        .entry(word.to_owned(), |total| *total.or_default() += count);
                }
            }
        }
    }

    fn report(&self, out: &mut impl Write) -> io::Result<()> {
        let mut words = Vec::new();
        self.counts
            .for_each(|word, count| words.push((*count, word.clone())));
        words.sort_unstable_by(|a, b| b.0.cmp(&a.0).then_with(|| a.1.cmp(&b.1)));
        let total: u64 = words.iter().map(|(count, _)| count).sum();
        writeln!(out, "{total} words, {} distinct", words.len())?;
        words
            .iter()
            .take(SHOWN)
            .try_for_each(|(count, word)| writeln!(out, "{count:>9} {word}"))
    }
}

fn main() -> io::Result<ExitCode> {
    let [folder] = &Vec::from_iter(env::args_os().skip(1))[..] else {
        eprintln!("usage: word_count FOLDER");
        return Ok(ExitCode::from(2));
    };
    let pipeline = Pipeline::run(Path::new(folder))?;
    pipeline.report(&mut io::stdout().lock())?;
    let problems = pipeline.problems.snapshot();
    problems
        .iter()
        .for_each(|problem| eprintln!("could not read {problem}"));
    Ok(ExitCode::from(u8::from(!problems.is_empty())))
}

#[cfg(all(test, not(miri)))]
mod tests {
    use super::*;

    #[test]
    fn counts_nested_files_and_reports_a_missing_folder() -> io::Result<()> {
        let _watchdog = testkit::watchdog();
        let root = env::temp_dir().join(format!("word_count-{}", std::process::id()));
        fs::create_dir_all(root.join("inner"))?;
        // More files than the first pipe holds, and one file of several chunks.
        (0..100).try_for_each(|n| fs::write(root.join(format!("{n}.txt")), b"One\xFFtwo, one"))?;
        fs::write(root.join("inner/long.txt"), "three three\n".repeat(12_000))?;
        let counted = Pipeline::run(&root);
        fs::remove_dir_all(&root)?;

        let (counted, mut report) = (counted?, Vec::new());
        counted.report(&mut report)?;
        let expected = "24300 words, 3 distinct\n    24000 three\n      200 one\n      100 two\n";
        assert_eq!(String::from_utf8_lossy(&report), expected);
        assert!(counted.problems.is_empty());
        assert_eq!(Pipeline::run(&root)?.problems.len(), 1);
        Ok(())
    }
}
