//! Summaries and warnings, on standard error. Unlike `eprintln!`, these do not panic on a closed pipe.

use std::fmt::Display;
use std::io::{self, Write};

/// Prints a line. Control characters, which could come from a user's file, are not passed to the terminal.
pub(crate) fn say(text: impl Display) {
    let text = text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}");
    // There is nowhere left to report a failure.
    let _ = writeln!(io::stderr(), "{text}");
}

/// Prints one labelled line of a summary.
pub(crate) fn line(label: &str, text: impl Display) {
    say(format_args!("{label:<12} {text}"));
}

pub(crate) fn warn(text: impl Display) {
    say(format_args!("warning: {text}"));
}
