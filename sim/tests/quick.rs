//! The simulation with its default seeds, as part of `cargo test`.

use std::process::Command;

/// Returns its output, unless it cannot run here. It needs no watchdog, since it limits each run.
fn simulate(arguments: &[&str]) -> Option<String> {
    let run = Command::new(env!("CARGO_BIN_EXE_sim"))
        .args(arguments)
        .output()
        .expect("cannot start the simulation");
    let [output, errors] = [&run.stdout, &run.stderr].map(|text| String::from_utf8_lossy(text));
    if let Some(reason) = output.strip_prefix("NOT RUN: ") {
        testkit::not_run(reason.trim());
        return None;
    }
    assert!(run.status.success(), "{output}{errors}");
    Some(output.into_owned())
}

#[test]
fn every_bound_holds() {
    simulate(&[]);
}

#[test]
fn a_seed_repeats_its_run() {
    let run = |seed| simulate(&["mix/Semaphore", "--seeds", "1", "--from", seed, "--verbose"]);
    let figures = |seed| {
        Some(
            run(seed)?
                .lines()
                .find(|line| line.contains("steps"))?
                .to_owned(),
        )
    };
    if let Some(first) = figures("7") {
        assert_eq!(figures("7").as_ref(), Some(&first));
        assert_ne!(figures("8").as_ref(), Some(&first));
    }
}
