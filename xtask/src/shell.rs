//! Running other programs.

use std::process::{Command, Stdio};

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

pub trait Shell {
    /// The command as one would type it.
    fn line(&self) -> String;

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

    fn read(&mut self) -> Result<String> {
        let output = self.stderr(Stdio::inherit()).output();
        let output = output.map_err(|error| format!("cannot run `{}`: {error}", self.line()))?;
        if !output.status.success() {
            return Err(format!("`{}` failed: {}", self.line(), output.status).into());
        }
        Ok(String::from_utf8(output.stdout)?)
    }
}
