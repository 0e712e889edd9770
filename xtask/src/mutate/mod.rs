//! `cargo xtask mutate`: tests the loom models, by planting faults that they must find.
//!
//! Every fault is planted at once, behind a switch, in a copy of the sources, which is built once.
//! Each model then runs without a fault, which shows the ones that it reaches. Last, each fault is
//! switched on for the models that reach it, the quickest first, until one fails.

mod excused;
mod model;
mod plant;
mod scratch;
mod source;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Mutex;
use std::{fs, thread};

use serde_json::{Value, json};

use crate::selection::Selection;
use crate::{Args, Result, Workspace};
use model::{Model, Survey};
use plant::Mutant;
use scratch::{BASE, Scratch};

pub const ABOUT: &str = "\
Weakens each ordering and removes each wake-up in turn; a loom model must fail.
A FILTER is a part of a mutant's name. xtask/uncatchable.txt lists those that no model can catch.
--list     names the mutants
--excused  tries the uncatchable ones instead, and fails if one is caught
--resume   chooses models by what they reached last time; a changed model may be overlooked";

/// The wait queue needs a construct to drive it, so this crate's models test `BASE` too.
const DRIVER: &str = "sync-hybrid";

fn package_of(mutant: &Mutant) -> &str {
    mutant.name.split('/').next().unwrap_or_default()
}

fn tests(package: &str, mutant: &Mutant) -> bool {
    package == package_of(mutant) || (package, package_of(mutant)) == (DRIVER, BASE)
}

pub fn run(workspace: &Workspace, mut args: Args) -> Result {
    let [lists, tries_excused, resumes] = ["--list", "--excused", "--resume"].map(|f| args.flag(f));
    let Selection { packages, filters } = Selection::parse(workspace, args)?;
    let scratch = Scratch(workspace.target_dir.join("mutate"));
    let mut mutants = scratch.refresh(workspace)?;
    let list = fs::read_to_string(excused::FILE)?;
    let excused = excused::parse(&list)?;
    let is_planted = |name: &str| mutants.iter().any(|mutant| mutant.name == name);
    if let Some(name) = excused.iter().find(|name| !is_planted(name)) {
        return Err(format!("{} lists `{name}`, which is gone", excused::FILE).into());
    }
    mutants.retain(|mutant| {
        packages.iter().any(|p| p.name == package_of(mutant))
            && (filters.is_empty() || filters.iter().any(|part| mutant.name.contains(part)))
    });
    if lists {
        mutants.iter().for_each(|m| println!("{}", placed(m)));
        return Ok(());
    }
    let is_tried = |mutant: &&Mutant| excused.contains(&*mutant.name) == tries_excused;
    let tried: Vec<&Mutant> = mutants.iter().filter(is_tried).collect();
    if tried.is_empty() {
        return Err("no mutant matches, so nothing was checked".into());
    }

    let mut models = Vec::new();
    for package in workspace.libraries() {
        if tried.iter().any(|mutant| tests(&package.name, mutant)) {
            let program = scratch.build(workspace, &package.name)?;
            models.extend(Model::all_in(&package.name, &program)?);
        }
    }
    let notes = Notes::open(&scratch);
    let surveys = survey(&models, &notes, resumes)?;
    let caught = hunt(&tried, &surveys, &notes)?;

    let wrong = tried
        .iter()
        .filter(|m| caught.contains(&m.id) == tries_excused);
    let wrong: Vec<_> = wrong.collect();
    for mutant in &wrong {
        let is_reached = surveys.iter().any(|(_, s)| s.reached.contains(&mutant.id));
        let verdict = match (tries_excused, is_reached) {
            (true, _) => "CATCHABLE",
            (false, true) => "SURVIVED",
            (false, false) => "UNREACHED",
        };
        println!("{verdict} {}", placed(mutant));
    }
    summarize(&mutants, &caught, &excused);
    match (wrong.len(), tries_excused) {
        (0, _) => Ok(()),
        (count, true) => Err(format!("{count} of the excused mutants can be caught").into()),
        (count, false) => Err(format!("{count} mutants were not caught").into()),
    }
}

fn placed(mutant: &Mutant) -> String {
    format!("{} (line {})", mutant.name, mutant.line)
}

/// What earlier runs learnt. It guides the choice of models, and never stands for a result.
struct Notes {
    file: std::path::PathBuf,
    entries: Mutex<Value>,
}

impl Notes {
    fn open(scratch: &Scratch) -> Self {
        let file = scratch.0.join("notes.json");
        let stored = serde_json::from_slice(&fs::read(&file).unwrap_or_default());
        let entries = Mutex::new(stored.ok().filter(Value::is_object).unwrap_or(json!({})));
        Self { file, entries }
    }

    fn get(&self, key: &str) -> Value {
        self.entries.lock().unwrap()[key].clone()
    }

    fn set(&self, key: &str, value: Value) -> Outcome {
        let mut entries = self.entries.lock().unwrap();
        entries[key] = value;
        fs::write(&self.file, entries.to_string()).map_err(|error| error.to_string())
    }
}

type Outcome = std::result::Result<(), String>;

/// Does `work` for each item, in order, on every processor.
fn in_parallel<T: Sync>(items: &[T], work: impl Fn(&T) -> Outcome + Sync) -> Outcome {
    let items = Mutex::new(items.iter());
    let worker = || std::iter::from_fn(|| items.lock().unwrap().next()).try_for_each(&work);
    thread::scope(|scope| {
        let count = thread::available_parallelism().map_or(1, usize::from);
        let workers: Vec<_> = (0..count).map(|_| scope.spawn(worker)).collect();
        workers.into_iter().try_for_each(|w| w.join().unwrap())
    })
}

fn survey<'a>(
    models: &'a [Model],
    notes: &Notes,
    resumes: bool,
) -> Result<Vec<(&'a Model, Survey)>> {
    eprintln!("finding what each of {} models reaches", models.len());
    let noted = |model: &Model| Survey::from_json(&notes.get(&model.title()));
    in_parallel(models, |model| match resumes && noted(model).is_some() {
        true => Ok(()),
        false => notes.set(&model.title(), model.survey()?.to_json()),
    })?;
    Ok(models.iter().filter_map(|m| Some((m, noted(m)?))).collect())
}

/// Returns the mutants that a model catches.
fn hunt(mutants: &[&Mutant], surveys: &[(&Model, Survey)], notes: &Notes) -> Result<BTreeSet<u64>> {
    let mut trials = Vec::new();
    for (model, survey) in surveys {
        for mutant in mutants {
            if tests(&model.package, mutant) && survey.reached.contains(&mutant.id) {
                let caught_it_before = notes.get(&mutant.name) == model.title();
                trials.push((!caught_it_before, survey.ticks, *model, *mutant));
            }
        }
    }
    trials.sort_by_key(|trial| (trial.0, trial.1));
    let caught = Mutex::new(BTreeSet::new());
    in_parallel(&trials, |&(_, ticks, model, mutant)| {
        let is_caught = caught.lock().unwrap().contains(&mutant.id);
        if !is_caught
            && let Some(symptom) = model.catches(mutant.id, ticks)?
            && caught.lock().unwrap().insert(mutant.id)
        {
            println!("caught {}: {} {symptom}", placed(mutant), model.name);
            notes.set(&mutant.name, model.title().into())?;
        }
        Ok(())
    })?;
    Ok(caught.into_inner()?)
}

fn summarize(mutants: &[Mutant], caught: &BTreeSet<u64>, excused: &BTreeSet<&str>) {
    let mut rows = BTreeMap::<&str, [usize; 3]>::new();
    for mutant in mutants {
        let row = rows.entry(package_of(mutant)).or_default();
        row[0] += 1;
        row[1] += usize::from(caught.contains(&mutant.id));
        row[2] += usize::from(excused.contains(&*mutant.name));
    }
    println!("\n| crate | planted | caught | listed as uncatchable |\n|---|---|---|---|");
    for (package, [planted, caught, excused]) in rows {
        println!("| {package} | {planted} | {caught} | {excused} |");
    }
}
