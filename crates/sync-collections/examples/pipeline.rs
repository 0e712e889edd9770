//! Adds up the numbers in some files, one on each line, and reports the lines that hold none.
//!
//! ```text
//! cargo run -p sync-collections --example pipeline -- FILE...
//! ```
//!
//! A thread reads each file, and tokio tasks parse the lines:
//!
//! ```text
//! readers --lines--> workers --results--> main
//! ```
//!
//! Nobody says when to stop. A stage ends when the one before it has dropped its senders, whether it
//! finished, failed or panicked. If `main` has seen too many faults it drops its receiver, and the end
//! travels the other way.

use std::fs::File;
use std::io::{self, BufRead, BufReader};
use std::process::ExitCode;
use std::{env, thread};

use sync_collections::channel::{self, Receiver, Sender};

const WORKERS: usize = 4;
const IN_FLIGHT: usize = 64;
const MOST_FAULTS: usize = 10;

/// Where a line comes from, and its text.
type Line = (String, io::Result<String>);
/// A number, or what is wrong.
type Parsed = Result<i64, String>;

fn read(name: &str, source: io::Result<impl BufRead>, lines: &Sender<Line>) {
    let source = match source {
        Ok(source) => source,
        Err(error) => return drop(lines.send((name.to_owned(), Err(error)))),
    };
    for (index, text) in source.lines().enumerate() {
        let is_unreadable = text.is_err();
        // A send fails when no worker is left to want it.
        if lines.send((format!("{name}:{}", index + 1), text)).is_err() || is_unreadable {
            return;
        }
    }
}

async fn work(lines: Receiver<Line>, results: Sender<Parsed>) {
    while let Ok((place, text)) = lines.recv_async().await {
        let parsed = match text {
            Ok(text) => text
                .trim()
                .parse()
                .map_err(|error| format!("{place}: {error}")),
            Err(error) => Err(format!("{place}: {error}")),
        };
        if results.send_async(parsed).await.is_err() {
            return;
        }
    }
}

/// The sum, and the faults. At [`MOST_FAULTS`] it stops early.
fn add_up<R: BufRead + Send>(sources: Vec<(String, io::Result<R>)>) -> (i128, Vec<String>) {
    let runtime = tokio::runtime::Builder::new_multi_thread()
        .build()
        .expect("cannot start tokio");
    let (line_sender, lines) = channel::bounded(IN_FLIGHT);
    let (result_sender, results) = channel::bounded(IN_FLIGHT);
    // `vec!` moves the handles into its last element, so that none stays here to keep a channel open.
    for (lines, results) in vec![(lines, result_sender); WORKERS] {
        runtime.spawn(work(lines, results));
    }
    thread::scope(|scope| {
        for (lines, (name, source)) in vec![line_sender; sources.len()].into_iter().zip(sources) {
            scope.spawn(move || read(&name, source, &lines));
        }
        let (mut sum, mut faults) = (0, Vec::new());
        for parsed in results {
            match parsed {
                Ok(number) => sum += i128::from(number),
                Err(fault) => faults.push(fault),
            }
            if faults.len() == MOST_FAULTS {
                break;
            }
        }
        (sum, faults)
    })
}

fn main() -> ExitCode {
    let open = |name: String| (name.clone(), File::open(name).map(BufReader::new));
    let sources = Vec::from_iter(env::args().skip(1).map(open));
    if sources.is_empty() {
        eprintln!("usage: pipeline FILE...");
        return ExitCode::from(2);
    }
    let (sum, faults) = add_up(sources);
    faults.iter().for_each(|fault| eprintln!("{fault}"));
    match faults.len() {
        MOST_FAULTS => eprintln!("too many faults"),
        _ => println!("{sum}"),
    }
    ExitCode::from(u8::from(!faults.is_empty()))
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn it_ends_when_the_readers_have_finished_or_failed() {
        let _watchdog = testkit::watchdog();
        let many = "3\n".repeat(1000);
        let sources = [
            Ok(many.as_bytes()),
            Ok(b"-1\nx\n"),
            Err(io::Error::other("gone")),
        ];
        let (sum, mut faults) = add_up(
            ["a", "b", "c"]
                .map(String::from)
                .into_iter()
                .zip(sources)
                .collect(),
        );
        faults.sort();
        assert_eq!(
            (sum, faults),
            (
                2999,
                vec![
                    "b:2: invalid digit found in string".into(),
                    "c: gone".into()
                ]
            )
        );
    }

    #[test]
    fn dropping_the_last_receiver_stops_an_endless_reader() {
        let _watchdog = testkit::watchdog();
        let blank_lines = BufReader::new(io::repeat(b'\n'));
        assert_eq!(
            add_up(vec![("endless".into(), Ok(blank_lines))]).1.len(),
            MOST_FAULTS
        );
    }
}
