//! Runs one loom model in a process of its own, with or without a mutant.

use std::io::read_to_string;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::OnceLock;
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use crate::Result;
use crate::loom::EARLY_ENDS;
use crate::shell::{Shell, command};
use crate::workspace::list;

/// Time is counted in sleeps, so that suspending the command does not look like a hang.
const TICK: Duration = Duration::from_millis(2);
const MINUTE: u64 = 30_000;

pub struct Model {
    pub package: String,
    pub name: String,
    program: PathBuf,
    unmutated: OnceLock<Option<Survey>>,
}

/// What a run without a mutant showed.
#[derive(Clone)]
pub struct Survey {
    pub ticks: u64,
    pub reached: Vec<u64>,
}

impl Survey {
    pub fn to_json(&self) -> Value {
        json!({ "ticks": self.ticks, "reached": self.reached })
    }

    pub fn from_json(value: &Value) -> Option<Self> {
        Some(Self {
            ticks: value["ticks"].as_u64()?,
            reached: list(&value["reached"]).filter_map(Value::as_u64).collect(),
        })
    }
}

struct Run {
    /// `None` if it hung.
    passed: Option<bool>,
    ticks: u64,
    errors: String,
}

impl Model {
    pub fn all_in(package: &str, program: &Path) -> Result<Vec<Self>> {
        let listing = command(program, "--list").read()?;
        let model = |name: &str| Self {
            package: package.to_owned(),
            name: name.to_owned(),
            program: program.to_owned(),
            unmutated: OnceLock::new(),
        };
        let names = listing.lines().filter_map(|l| l.strip_suffix(": test"));
        Ok(names.map(model).collect())
    }

    pub fn title(&self) -> String {
        format!("{} {}", self.package, self.name)
    }

    /// Runs the model without a mutant, once. It must pass.
    pub fn survey(&self) -> std::result::Result<&Survey, String> {
        let survey = self.unmutated.get_or_init(|| {
            let run = self.run(None, 30 * MINUTE).ok()?;
            let id = |line: &str| line.strip_prefix("reached ")?.parse().ok();
            (run.passed == Some(true)).then(|| Survey {
                ticks: run.ticks,
                reached: run.errors.lines().filter_map(id).collect(),
            })
        });
        let failure = || format!("`{}` fails without any mutant", self.title());
        survey.as_ref().ok_or_else(failure)
    }

    /// How the model shows `mutant`, if it does. `usual` is the ticks that it takes without one.
    pub fn catches(&self, mutant: u64, usual: u64) -> std::result::Result<Option<&str>, String> {
        let run = self.run(Some(mutant), 20 * usual + MINUTE / 6);
        let symptom = match run.map_err(|error| error.to_string())?.passed {
            Some(true) => return Ok(None),
            Some(false) => "fails",
            None => "hangs",
        };
        self.survey().map(|_| Some(symptom))
    }

    fn run(&self, mutant: Option<u64>, most_ticks: u64) -> std::io::Result<Run> {
        let mut command = Command::new(&self.program);
        command.args(["--exact", "--nocapture", &self.name]);
        command.env("RUST_BACKTRACE", "0").env_remove("MUTANT");
        command.envs(mutant.map(|id| ("MUTANT", id.to_string())));
        for variable in EARLY_ENDS {
            command.env_remove(variable);
        }
        // A model that aborts may leave a core file.
        command.current_dir(self.program.parent().unwrap_or(Path::new(".")));
        let mut child = command
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()?;
        let errors = child.stderr.take().expect("it is piped");
        let reader = thread::spawn(|| read_to_string(errors).unwrap_or_default());
        let mut ticks = 0;
        let passed = loop {
            if let Some(status) = child.try_wait()? {
                break Some(status.success());
            }
            if ticks == most_ticks {
                child.kill()?;
                child.wait()?;
                break None;
            }
            thread::sleep(TICK);
            ticks += 1;
        };
        let errors = reader.join().expect("reading does not panic");
        Ok(Run {
            passed,
            ticks,
            errors,
        })
    }
}
