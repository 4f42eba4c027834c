//! The lint that keeps the command's flags out of the libraries' messages.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};

use crate::shell::root;

/// The crates whose messages are the command's.
const FRONT_DOORS: [&str; 3] = ["uie", "uie-cli", "uie-python"];

pub(crate) fn lint() -> Result<()> {
    let mut found = Vec::new();
    for entry in fs::read_dir(root().join("crates"))? {
        let folder = entry?.path();
        if !FRONT_DOORS.iter().any(|name| folder.ends_with(name)) {
            search(&folder.join("src"), &mut found)?;
        }
    }
    ensure!(
        found.is_empty(),
        "a library names the command or its flags; name a uie_model::Setting through a Spelling instead:\n{}",
        found.join("\n")
    );
    Ok(())
}

fn search(folder: &Path, found: &mut Vec<String>) -> Result<()> {
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        if path.is_dir() {
            search(&path, found)?;
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            let source = fs::read_to_string(&path)?;
            let lines = source.lines().zip(1..).filter(|(line, _)| names_the_command(line));
            found.extend(lines.map(|(line, number)| format!("{}:{number}: {}", path.display(), line.trim())));
        }
    }
    Ok(())
}

/// A comment may speak of the command.
fn names_the_command(line: &str) -> bool {
    let starts_a_name =
        |rest: &str| rest.starts_with(|letter: char| letter.is_ascii_lowercase() || letter == '{');
    let has_flag = line.split("--").skip(1).any(starts_a_name);
    !line.trim_start().starts_with("//") && (has_flag || line.contains("`uie "))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn flags_are_found_in_messages_and_not_in_comments() {
        for line in
            [r#""give --dt""#, r#""--sheet is idle""#, r#"format!("--{name}")"#, r#""see `uie analyze`""#]
        {
            assert!(names_the_command(line), "{line}");
        }
        for line in
            ["    /// As `uie analyze --faults` prints it.", r#""do not use -ffast-math""#, r#""|---|""#]
        {
            assert!(!names_the_command(line), "{line}");
        }
    }
}
