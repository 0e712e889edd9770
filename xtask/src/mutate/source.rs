//! Just enough of Rust's syntax to find calls and their arguments in formatted source.

use std::ops::Range;

/// A file with its comments, strings and unit tests blanked. Every offset is as in the original.
pub struct Code(String);

fn is_word(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || byte == b'_'
}

impl Code {
    pub fn of(text: &str) -> Self {
        let tests = ["\n#[cfg(test)]", "\n#[cfg(all(test"].map(|mark| text.find(mark));
        let end = tests.into_iter().flatten().min().unwrap_or(text.len());
        let mut rest = &text[..end];
        let mut code = String::new();
        while let Some(first) = rest.chars().next() {
            let blank = if rest.starts_with("//") {
                rest.find('\n').unwrap_or(rest.len())
            } else if first == '"' {
                string_length(rest)
            } else if first == '\'' && rest.as_bytes().get(2) == Some(&b'\'') {
                3
            } else if first.is_ascii() {
                code.push(first);
                rest = &rest[1..];
                continue;
            } else {
                first.len_utf8()
            };
            code += &" ".repeat(blank);
            rest = &rest[blank..];
        }
        Self(code)
    }

    /// Each identifier, and where it starts.
    pub fn words(&self) -> impl Iterator<Item = (usize, &str)> {
        let bytes = self.0.as_bytes();
        (0..bytes.len())
            .filter(|&at| is_word(bytes[at]) && (at == 0 || !is_word(bytes[at - 1])))
            .map(|at| {
                let length = bytes[at..].iter().take_while(|&&b| is_word(b)).count();
                (at, &self.0[at..at + length])
            })
    }

    /// The identifier that ends at `end`, if any.
    fn word_before(&self, end: usize) -> &str {
        let before = self.0[..end].bytes().rev();
        &self.0[end - before.take_while(|&b| is_word(b)).count()..end]
    }

    /// The bracket that is open at `at`.
    fn opening(&self, at: usize) -> Option<usize> {
        let mut depth = 0;
        self.0.as_bytes()[..at].iter().rposition(|byte| {
            depth += nesting(*byte);
            depth > 0
        })
    }

    /// Where the path or the chain of calls begins that leads to the word at `start`.
    fn chain_start(&self, mut start: usize) -> Option<usize> {
        loop {
            let before = &self.0[..start];
            let Some(head) = before.strip_suffix('.').or(before.strip_suffix("::")) else {
                return Some(start);
            };
            start = head.trim_end().len();
            while self.0[..start].ends_with([')', ']']) {
                start = self.opening(start - 1)?;
            }
            // The block of an `unsafe { .. }.method()`.
            if self.0[..start].ends_with('}') {
                start = self.0[..self.opening(start - 1)?].trim_end().len();
            }
            start -= self.word_before(start).len();
        }
    }

    /// If `word` is called here: the whole call, with its receiver.
    pub fn call(&self, word: Range<usize>) -> Option<Range<usize>> {
        let after = &self.0[word.end..];
        if !after.starts_with('(') || self.0[..word.start].ends_with("fn ") {
            return None;
        }
        let mut depth = 0;
        let length = after.bytes().position(|byte| {
            depth += nesting(byte);
            depth == 0
        })?;
        Some(self.chain_start(word.start)?..word.end + length + 1)
    }

    /// If `word`, with its path, is a whole argument: that argument, and the function's name.
    pub fn argument(&self, word: Range<usize>) -> Option<(Range<usize>, Range<usize>)> {
        let start = self.chain_start(word.start)?;
        let opening = self.opening(start)?;
        let is_whole = self.0[..start].trim_end().ends_with(['(', ','])
            && self.0[word.end..].trim_start().starts_with([')', ','])
            && self.0[opening..].starts_with('(');
        let callee = opening - self.word_before(opening).len()..opening;
        is_whole.then_some((start..word.end, callee))
    }
}

fn nesting(byte: u8) -> i32 {
    i32::from(b"([{".contains(&byte)) - i32::from(b")]}".contains(&byte))
}

/// The length of the string literal at the start of `text`.
fn string_length(text: &str) -> usize {
    let mut is_escaped = false;
    let closing = text.bytes().skip(1).position(|byte| {
        let closes = byte == b'"' && !is_escaped;
        is_escaped = byte == b'\\' && !is_escaped;
        closes
    });
    closing.map_or(text.len(), |at| at + 2)
}
