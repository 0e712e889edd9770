//! Counting the instructions of an operation. The case's process starts itself again under
//! callgrind, which writes a file of totals whenever [`counted_by_callgrind`] returns.

use std::hint::black_box;
use std::io::ErrorKind;
use std::process::{self, Command};
use std::time::Duration;
use std::{env, fs};

use crate::{Case, Metric, Run, Sample, Series};

/// The argument that the second process gets in place of `--case`.
pub(crate) const INSIDE: &str = "--under-callgrind";
const REPEATS: u32 = 1024;

impl Run {
    /// Has callgrind count the instructions of `operation`, less those of calling an empty one,
    /// in a case whose metric is [`Metric::Instructions`]. The figures reach the record from
    /// callgrind's files, not through the sample.
    pub fn instructions<R>(&mut self, mut operation: impl FnMut() -> R) -> Sample {
        let mut operation = || drop(black_box(operation()));
        // What is set up at first use, or learnt from it, is no part of the fast path.
        (0..16 * REPEATS).for_each(|_| operation());
        counted_by_callgrind(&mut operation);
        Sample::default()
    }
}

// SAFETY: no other symbol has this name.
#[unsafe(no_mangle)]
#[inline(never)]
fn counted_by_callgrind(operation: &mut dyn FnMut()) {
    let operation = black_box(operation);
    (0..REPEATS).for_each(|_| operation());
}

/// The second process: counts an empty operation, and then each contender's.
pub(crate) fn run_inside(case: &mut Case) {
    let run = &mut Run::new(Duration::ZERO);
    _ = run.instructions(|| ());
    (case.contenders.iter_mut()).for_each(|contender| _ = (contender.sample)(run));
}

/// Each contender's counts, or why there are none.
pub(crate) fn count(case: &Case) -> Result<Vec<Series>, &'static str> {
    let program = env::current_exe().expect("cannot find this program");
    let folder = program.with_extension(format!("callgrind-{}", process::id()));
    fs::create_dir_all(&folder).expect("cannot make a folder for callgrind");
    let status = Command::new("valgrind")
        .args(["--quiet", "--tool=callgrind", "--collect-bus=yes"])
        .args(["--zero-before", "--dump-after"].map(|when| format!("{when}=counted_by_callgrind")))
        .arg("--callgrind-out-file=counts")
        .arg(program)
        .args([INSIDE, &case.name])
        .current_dir(&folder)
        .status();
    let dumps = (1..).map_while(|n| fs::read_to_string(folder.join(format!("counts.{n}"))).ok());
    let dumps = Vec::from_iter(dumps.map(|dump| totals(&dump).expect("a dump has no totals")));
    fs::remove_dir_all(&folder).expect("cannot remove callgrind's folder");
    match status {
        Err(error) if error.kind() == ErrorKind::NotFound => {
            return Err("valgrind is not installed");
        }
        status => assert!(status.is_ok_and(|s| s.success()), "valgrind failed"),
    }
    let expected = case.contenders.len() + 1;
    assert_eq!(dumps.len(), expected, "call `Run::instructions` once each");
    let series = case.contenders.iter().zip(&dumps[1..]).map(|(c, dump)| {
        let each = |event: usize| (dump[event] - dumps[0][event]) / f64::from(REPEATS);
        let figures = [(Metric::Instructions, each(0)), (Metric::Atomics, each(1))];
        Series {
            name: c.name.clone(),
            role: c.role,
            samples: vec![Sample::from_iter(figures)],
        }
    });
    Ok(series.collect())
}

/// The instructions and the locked ones. Callgrind leaves out a last count of zero.
fn totals(dump: &str) -> Option<[f64; 2]> {
    let line = dump.lines().find_map(|line| line.strip_prefix("totals:"))?;
    let mut counts = line.split_whitespace().map(|count| count.parse().ok());
    Some([counts.next()??, counts.next().unwrap_or(Some(0.0))?])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn totals_are_read_with_or_without_atomics() {
        assert_eq!(totals("events: Ir Ge\ntotals: 70 2\n"), Some([70.0, 2.0]));
        assert_eq!(totals("totals: 70\n"), Some([70.0, 0.0]));
        assert_eq!(totals("events: Ir Ge\n"), None);
    }
}
