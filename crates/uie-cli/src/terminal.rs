//! Lines on standard error. Unlike `eprintln!`, these do not panic on a closed pipe.

use std::fmt::Display;
use std::io::{self, Write};

/// `text` without control characters, which could come from a user's file and must not reach the terminal.
pub(crate) fn printable(text: impl Display) -> String {
    text.to_string().replace(|c: char| c.is_control() && c != '\n', "\u{fffd}")
}

/// Prints a line.
pub(crate) fn say(text: impl Display) {
    // There is nowhere left to report a failure.
    let _ = writeln!(io::stderr(), "{}", printable(text));
}
