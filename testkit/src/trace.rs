//! Replays calls recorded from .NET's own classes.
//!
//! A line `new ARGS` starts a fresh object. Every other line is `[tN] CALL ARGS => ANSWER`, where
//! `t0`, `t1` or `t2` names the thread that makes the call.
//!
//! ```
//! use testkit::trace;
//!
//! let recorded = "new\npush 4 => ok\nsnapshot => [4]\npop => 4\npop => none";
//! trace::replay(
//!     recorded,
//!     |_new| Vec::<u32>::new(),
//!     |stack, call| match call.name {
//!         "push" => trace::ok(stack.push(call.arg(0))),
//!         "pop" => trace::or_none(stack.pop()),
//!         "snapshot" => trace::list(stack.iter()),
//!         _ => call.unknown(),
//!     },
//! );
//! ```

use std::fmt::Display;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::str::FromStr;
use std::sync::mpsc;
use std::thread;

/// One line of a trace.
#[derive(Clone, Debug)]
pub struct Call<'a> {
    /// The `N` of a prefix `tN`, or 0 without one.
    pub thread: usize,
    /// The first word after the prefix.
    pub name: &'a str,
    /// The words between the name and the answer.
    pub args: Vec<&'a str>,
    line: usize,
    text: &'a str,
    /// Private, so that a replay cannot echo it.
    answer: Option<&'a str>,
}

impl<'a> Call<'a> {
    fn parse(line: usize, text: &'a str) -> Self {
        let (call, answer) = match text.split_once("=>") {
            Some((call, answer)) => (call, Some(answer.trim())),
            None => (text, None),
        };
        let mut args: Vec<_> = call.split_whitespace().collect();
        let thread = args
            .first()
            .and_then(|word| word.strip_prefix('t')?.parse().ok());
        args.drain(..usize::from(thread.is_some()));
        assert!(!args.is_empty(), "line {line}, `{text}`: no call");
        Self {
            thread: thread.unwrap_or(0),
            name: args.remove(0),
            args,
            line,
            text,
            answer,
        }
    }

    /// The argument at `index`, parsed.
    #[must_use]
    #[track_caller]
    pub fn arg<T: FromStr>(&self, index: usize) -> T {
        match self.args.get(index).map(|word| word.parse()) {
            Some(Ok(value)) => value,
            _ => panic!("{self}: argument {index} is missing or malformed"),
        }
    }

    /// Fails the test, for the last arm of a `match` on the name.
    #[track_caller]
    pub fn unknown(&self) -> ! {
        panic!("{self}: unknown call");
    }

    fn check(&self, answer: &str) {
        assert_eq!(Some(answer), self.answer, "{self}");
    }
}

impl Display for Call<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "line {}, `{}`", self.line, self.text)
    }
}

/// Each `new` line, with the calls that follow it.
fn runs(trace: &str) -> Vec<(Call<'_>, Vec<Call<'_>>)> {
    let mut runs = Vec::new();
    let lines = (1..).zip(trace.lines());
    for (line, text) in lines.filter(|(_, text)| !text.trim().is_empty()) {
        let call = Call::parse(line, text);
        if call.name == "new" {
            runs.push((call, Vec::new()));
        } else {
            let (_, calls) = runs.last_mut().expect("a trace starts with `new`");
            calls.push(call);
        }
    }
    let has_calls = runs.iter().any(|(_, calls)| !calls.is_empty());
    assert!(has_calls, "the trace has no calls");
    runs
}

/// Builds an object for each `new` line, and asserts that `answer` gives what was recorded.
pub fn replay<T>(
    trace: &str,
    mut new: impl FnMut(&Call<'_>) -> T,
    mut answer: impl FnMut(&mut T, &Call<'_>) -> String,
) {
    for (start, calls) in runs(trace) {
        let mut object = new(&start);
        for call in &calls {
            call.check(&answer(&mut object, call));
        }
    }
}

/// Like [`replay`], with each call made on the thread that it names, one call at a time.
///
/// Each thread runs `serve(&object, calls)` once. That keeps the thread's guards in local
/// variables, and then passes its answering closure to [`Calls::answer`].
///
/// ```
/// use testkit::trace;
///
/// trace::replay_on_threads(
///     "new\nt0 enter => true\nt1 enter => false\nt0 exit => ok\nt1 enter => true",
///     |_new| std::sync::Mutex::new(()),
///     |lock, calls| {
///         let mut guards = Vec::new();
///         calls.answer(|call| match call.name {
///             "enter" => lock.try_lock().map(|guard| guards.push(guard)).is_ok().to_string(),
///             "exit" => trace::ok(drop(guards.pop())),
///             _ => call.unknown(),
///         });
///     },
/// );
/// ```
pub fn replay_on_threads<T: Sync>(
    trace: &str,
    mut new: impl FnMut(&Call<'_>) -> T,
    serve: impl Fn(&T, Calls<'_>) + Sync,
) {
    for (start, calls) in runs(trace) {
        let (object, serve) = (&new(&start), &serve);
        let last_thread = calls.iter().map(|call| call.thread).max().unwrap_or(0);
        thread::scope(|scope| {
            let spawn = |number| {
                let (ask, questions) = mpsc::channel();
                let (answers, listen) = mpsc::channel();
                thread::Builder::new()
                    .name(format!("t{number}"))
                    .spawn_scoped(scope, move || serve(object, Calls { questions, answers }))
                    .expect("cannot start a thread");
                (ask, listen)
            };
            let threads: Vec<_> = (0..=last_thread).map(spawn).collect();
            for call in &calls {
                let (ask, listen) = &threads[call.thread];
                match ask.send(call).ok().and_then(|()| listen.recv().ok()) {
                    Some(answer) => call.check(&answer),
                    None => panic!("{call}: the thread ended without an answer"),
                }
            }
        });
    }
}

/// The calls addressed to one thread of [`replay_on_threads`].
#[derive(Debug)]
pub struct Calls<'a> {
    questions: mpsc::Receiver<&'a Call<'a>>,
    answers: mpsc::Sender<String>,
}

impl Calls<'_> {
    /// Answers each call in turn, and returns when the object's part of the trace is over.
    pub fn answer(self, mut answer: impl FnMut(&Call<'_>) -> String) {
        for call in &self.questions {
            if self.answers.send(answer(call)).is_err() {
                return;
            }
        }
    }
}

/// `ok`: the answer of a call that returns nothing.
#[must_use]
pub fn ok((): ()) -> String {
    "ok".to_owned()
}

/// The value, or `none`.
pub fn or_none(value: Option<impl Display>) -> String {
    value.map_or_else(|| "none".to_owned(), |value| value.to_string())
}

/// The value, or `error`.
pub fn or_error<E>(value: Result<impl Display, E>) -> String {
    value.map_or_else(|_| "error".to_owned(), |value| value.to_string())
}

/// What `call` returns, or `error` if it panics.
pub fn error_on_panic<T: Display>(call: impl FnOnce() -> T) -> String {
    or_error(catch_unwind(AssertUnwindSafe(call)))
}

/// The items as a trace writes them: `[1,2,3]`.
pub fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    format!("[{}]", items.join(","))
}
