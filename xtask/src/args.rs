//! A command's arguments. A command takes the options it knows; any other is an error.

use crate::Result;

#[derive(Default)]
pub struct Args(Vec<String>);

impl Args {
    pub fn new(words: &[impl AsRef<str>]) -> Self {
        Self(words.iter().map(|word| word.as_ref().to_owned()).collect())
    }

    /// Takes the option `name`, and returns whether it was given.
    pub fn flag(&mut self, name: &str) -> bool {
        let before = self.0.len();
        self.0.retain(|word| word != name);
        self.0.len() < before
    }

    /// Takes the option `name` and the word after it.
    pub fn value(&mut self, name: &str) -> Result<Option<String>> {
        let Some(index) = self.0.iter().position(|word| word == name) else {
            return Ok(None);
        };
        if self.0.get(index + 1).is_none_or(|v| v.starts_with("--")) {
            return Err(format!("`{name}` needs a value").into());
        }
        Ok(self.0.drain(index..index + 2).nth(1))
    }

    /// Takes `--only NAME`, and returns the choices that it leaves: all, if it is not given.
    pub fn only<'a, T>(&mut self, choices: &'a [T], name: fn(&T) -> &str) -> Result<Vec<&'a T>> {
        let Some(wanted) = self.value("--only")? else {
            return Ok(choices.iter().collect());
        };
        let names: Vec<&str> = choices.iter().map(name).collect();
        match names.iter().position(|name| *name == wanted) {
            Some(index) => Ok(vec![&choices[index]]),
            None => Err(format!("`--only` takes {}, not `{wanted}`", names.join(" or ")).into()),
        }
    }

    /// Refuses whatever remains.
    pub fn finish(self) -> Result {
        match self.words()?.first() {
            Some(word) => Err(format!("unexpected argument `{word}`; try `--help`").into()),
            None => Ok(()),
        }
    }

    /// The words that remain, none of which may be an option.
    pub fn words(self) -> Result<Vec<String>> {
        match self.0.iter().find(|word| word.starts_with('-')) {
            Some(option) => Err(format!("unknown option `{option}`; try `--help`").into()),
            None => Ok(self.0),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn known_options_leave_the_words() {
        let mut args = Args::new(&["a", "--seed", "7", "--quick", "b"]);
        assert!(args.flag("--quick"));
        assert_eq!(args.value("--seed").unwrap().as_deref(), Some("7"));
        assert_eq!(args.words().unwrap(), ["a", "b"]);
    }

    #[test]
    fn unknown_and_incomplete_options_are_errors() {
        assert!(Args::new(&["--quikc"]).words().is_err());
        assert!(Args::new(&["--seed"]).value("--seed").is_err());
    }
}
