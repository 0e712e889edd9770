//! Running other programs.

use std::process::{Command, Stdio};
use std::time::Instant;

use crate::Result;

/// A cargo command of the pinned toolchain, from arguments that hold no spaces.
pub fn cargo(args: &str) -> Command {
    command("cargo", args)
}

/// A command from arguments that hold no spaces.
pub fn command(program: impl AsRef<std::ffi::OsStr>, args: &str) -> Command {
    let mut command = Command::new(program);
    command.args(args.split_whitespace());
    command
}

/// Runs every step, also after one has failed, and ends with each one's result and time.
pub fn run_steps<T>(steps: &[T], name: fn(&T) -> &str, run: impl Fn(&T) -> Result) -> Result {
    let (mut summary, mut failed) = (String::new(), Vec::new());
    for step in steps {
        let (name, start) = (name(step), Instant::now());
        eprintln!("\n== {name}");
        let verdict = match run(step) {
            Ok(()) => "ok",
            Err(error) => {
                eprintln!("error: {error}");
                failed.push(name);
                "FAILED"
            }
        };
        let line = format!("{name:14} {verdict:6} {:4} s\n", start.elapsed().as_secs());
        eprint!("== {line}");
        summary += &line;
    }
    eprint!("\n{summary}");
    match failed.is_empty() {
        true => Ok(()),
        false => Err(format!("failed: {}", failed.join(", ")).into()),
    }
}

pub trait Shell {
    /// The command as one would type it.
    fn line(&self) -> String;

    /// Prints the command and runs it. It must succeed.
    fn run(&mut self) -> Result;

    /// Whether the command can be run, and succeeds. Its output is dropped.
    fn works(&mut self) -> bool;

    /// Runs the command, and returns its standard output. It must succeed.
    fn read(&mut self) -> Result<String>;
}

impl Shell for Command {
    fn line(&self) -> String {
        let variables = self.get_envs().filter_map(|(name, value)| {
            Some(format!("{}={:?}", name.display(), value?.to_string_lossy()))
        });
        let words = [self.get_program()].into_iter().chain(self.get_args());
        let words = words.map(|word| word.display().to_string());
        variables.chain(words).collect::<Vec<_>>().join(" ")
    }

    fn run(&mut self) -> Result {
        eprintln!("$ {}", self.line());
        self.stdout(Stdio::inherit()).read().map(drop)
    }

    fn works(&mut self) -> bool {
        self.output().is_ok_and(|output| output.status.success())
    }

    fn read(&mut self) -> Result<String> {
        let output = self.stderr(Stdio::inherit()).output();
        let output = output.map_err(|error| format!("cannot run `{}`: {error}", self.line()))?;
        if !output.status.success() {
            return Err(format!("`{}` failed: {}", self.line(), output.status).into());
        }
        Ok(String::from_utf8(output.stdout)?)
    }
}
