//! Finds the orderings and wake-ups of a file, and puts each behind a run-time switch.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::ops::Range;

use super::source::Code;

pub struct Mutant {
    /// The file, the function and the change. It has no line number, so that it outlasts edits.
    pub name: String,
    pub line: usize,
    /// What the switch knows it by.
    pub id: u64,
}

/// A change to an expression.
struct Fault {
    place: Range<usize>,
    replacement: String,
    about: String,
}

/// The calls that wake somebody, or see to it. Each also stands for `name_anything`.
const WAKE_UPS: [&str; 10] = [
    "wake",
    "nudge",
    "grant",
    "unpark",
    "notify",
    "settle",
    "pass_on",
    "recheck",
    "after_store",
    "ping",
];

fn faults_at(text: &str, code: &Code, start: usize, word: &str) -> Option<Vec<Fault>> {
    let span = start..start + word.len();
    let removal = |call: Range<usize>, result: &str| {
        Some(vec![Fault {
            about: format!("remove {}", &text[call.clone()]),
            place: code.call(call)?,
            replacement: result.to_owned(),
        }])
    };
    let mut suffixes = WAKE_UPS.iter().filter_map(|name| word.strip_prefix(name));
    if suffixes.any(|s| s.is_empty() || s.starts_with('_')) {
        // Nobody was woken: `()`, `false` or 0.
        return removal(span, "Default::default()");
    }
    if !matches!(word, "Acquire" | "Release" | "AcqRel" | "SeqCst") {
        return None;
    }
    let (place, callee) = code.argument(span)?;
    let operation = &text[callee.clone()];
    let weaker: &[&str] = match (word, operation.ends_with("fence")) {
        ("AcqRel", _) => &["Acquire", "Release"],
        ("SeqCst", true) => &["AcqRel"],
        (_, true) => return removal(callee, "()"),
        // Loom cannot tell a `SeqCst` access from an acquiring and releasing one.
        (_, false) => &["Relaxed"],
    };
    let weaken = |ordering| Fault {
        place: place.clone(),
        replacement: format!("::std::sync::atomic::Ordering::{ordering}"),
        about: format!("{operation} {word} -> {ordering}"),
    };
    Some(weaker.iter().map(weaken).collect())
}

/// Returns `text` with its switches, each line where it was, and the mutants that they turn on.
pub fn plant(file: &str, text: &str, switch: &str) -> (String, Vec<Mutant>) {
    let code = Code::of(text);
    let (mut mutants, mut insertions) = (Vec::new(), Vec::new());
    let mut namesakes = HashMap::<String, usize>::new();
    let (mut previous, mut function) = ("", "");
    for (start, word) in code.words() {
        if std::mem::replace(&mut previous, word) == "fn" {
            function = word;
        }
        for fault in faults_at(text, &code, start, word).unwrap_or_default() {
            let mut name = format!("{file} {function}: {}", fault.about);
            let count = namesakes.entry(name.clone()).or_default();
            *count += 1;
            if *count > 1 {
                name += &format!(" #{count}");
            }
            let mut hasher = DefaultHasher::new();
            name.hash(&mut hasher);
            let (id, line) = (hasher.finish(), text[..start].lines().count());
            let opening = format!("(if {switch}({id}) {{ {} }} else {{ ", fault.replacement);
            insertions.push((fault.place.start, opening));
            insertions.push((fault.place.end, " })".to_owned()));
            mutants.push(Mutant { name, line, id });
        }
    }
    insertions.sort_by_key(|insertion| insertion.0);
    let mut planted = text.to_owned();
    for (at, insertion) in insertions.iter().rev() {
        planted.insert_str(*at, insertion);
    }
    (planted, mutants)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(text: &str) -> Vec<String> {
        let mutants = plant("a.rs", text, "on").1;
        mutants.into_iter().map(|mutant| mutant.name).collect()
    }

    #[test]
    fn each_weakening_and_removal_has_a_name_of_its_own() {
        let text = "fn f() { a.swap(g(1), AcqRel); fence(SeqCst); fence(Ordering::Acquire);
            q.nudge(A); q.nudge(B); }";
        let expected = [
            "a.rs f: swap AcqRel -> Acquire",
            "a.rs f: swap AcqRel -> Release",
            "a.rs f: fence SeqCst -> AcqRel",
            "a.rs f: remove fence",
            "a.rs f: remove nudge",
            "a.rs f: remove nudge #2",
        ];
        assert_eq!(names(text), expected);
    }

    #[test]
    fn what_only_looks_like_a_site_is_left_alone() {
        let text = "use Ordering::{Acquire, Release, SeqCst}; // x.load(Acquire) µs
            fn wake(a: Acquire<'_>) { g(Release(lock), '\"', \"\\\" q.wake()\", Acquire::new); }
\n#[cfg(test)] mod tests { fn t() { x.load(Acquire); } }";
        assert_eq!(names(text), [""; 0]);
    }

    #[test]
    fn a_removed_call_takes_its_receiver_along() {
        let (planted, mutants) = plant("a.rs", "x = !q::lock(k[0])\n  .grant(f(1));", "on");
        let switch = format!("if on({}) {{ Default::default() }}", mutants[0].id);
        let expected = format!("x = !({switch} else {{ q::lock(k[0])\n  .grant(f(1)) }});");
        assert_eq!((planted, mutants[0].line), (expected, 2));
    }
}
