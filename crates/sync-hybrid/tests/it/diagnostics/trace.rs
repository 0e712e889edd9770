//! The trace file.

use std::{env, fs, process, thread};

use serde_json::Value;
use sync_hybrid::{
    Mutex,
    diagnostics::{save_trace, start_trace, statistics, stop_trace, write_trace},
};
use testkit::in_own_process;

use crate::BRIEF;

fn trace() -> Value {
    let mut json = Vec::new();
    write_trace(&mut json).unwrap();
    serde_json::from_slice(&json).unwrap()
}

fn events<'a>(trace: &'a Value, key: &str, value: &str) -> Vec<&'a Value> {
    let all = trace["traceEvents"].as_array().unwrap().iter();
    all.filter(|event| event[key] == value).collect()
}

#[test]
fn names_are_escaped_and_cut_between_characters() {
    in_own_process(|| {
        let (awkward, long) = ("a \"quote\", \\ \n\t\u{1} and é".to_owned(), "é".repeat(40));
        let lock = Mutex::new(());
        start_trace();
        for name in [&awkward, &long] {
            let named = thread::Builder::new().name(name.clone());
            thread::scope(|scope| drop(named.spawn_scoped(scope, || drop(lock.lock()))));
        }
        let trace = trace();
        let tracks = events(&trace, "name", "thread_name").into_iter();
        let names: Vec<_> = tracks.map(|event| &event["args"]["name"]).collect();
        assert_eq!(names, [&awkward[..], &long[..62]]);
    });
}

#[test]
fn only_what_ends_while_it_records_is_kept_and_the_spans_of_a_track_nest() {
    in_own_process(|| {
        let (a, b) = (Mutex::new(()), Mutex::new(()));
        drop(a.lock());
        assert!(events(&trace(), "ph", "X").is_empty());
        start_trace();
        let first = a.lock();
        assert!(a.lock_within(BRIEF).is_err());
        let second = b.lock();
        thread::sleep(BRIEF);
        drop(first);
        thread::sleep(BRIEF);
        drop(second);
        stop_trace();
        drop(a.lock());

        let trace = trace();
        let [first, wait, second] = events(&trace, "ph", "X").try_into().unwrap();
        let phases = [first, wait, second].map(|span| &span["cat"]);
        assert_eq!(phases, ["hold", "wait", "hold"]);
        assert!(wait["dur"].as_f64().unwrap() >= BRIEF.as_micros() as f64);
        assert_eq!(first["tid"], wait["tid"]);
        assert_ne!(first["tid"], second["tid"]);
        assert!(wait["args"]["at"].as_str().unwrap().starts_with(file!()));
        assert!(save_trace(env::temp_dir()).is_err());
    });
}

#[path = "../../../examples/contention.rs"]
#[expect(dead_code, reason = "its `main` reads the arguments")]
mod example;

#[test]
fn the_example_writes_a_trace() {
    in_own_process(|| {
        let path = env::temp_dir().join(format!("contention-{}.json", process::id()));
        example::run(&path).unwrap();
        let trace = serde_json::from_slice(&fs::read(&path).unwrap()).unwrap();
        fs::remove_file(path).unwrap();
        assert_eq!(events(&trace, "cat", "hold").len(), 200);
        assert_eq!(statistics().sites().len(), 3);
    });
}
