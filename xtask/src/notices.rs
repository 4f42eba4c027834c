//! The licence notices of the crates that are compiled into the wheel.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

use crate::python;
use crate::shell::{cargo, output, root};

pub(crate) const FILE: &str = "THIRD-PARTY-NOTICES.txt";
/// Between them, these have the dependencies of every system that a wheel is built for.
const TARGETS: [&str; 3] = ["x86_64-unknown-linux-gnu", "aarch64-apple-darwin", "x86_64-pc-windows-msvc"];
const NOTICE_NAMES: [&str; 5] = ["LICENSE", "LICENCE", "COPYING", "COPYRIGHT", "NOTICE"];
const PREFACE: &str = "The compiled module of uie contains the Rust crates below. Where one offers the MIT licence among others,
it is used under that. `cargo xtask notices` writes this file.
";

fn path() -> PathBuf {
    root().join(python::CRATE).join(FILE)
}

pub(crate) fn write() -> Result<()> {
    Ok(fs::write(path(), notices()?)?)
}

pub(crate) fn lint() -> Result<()> {
    let is_current = fs::read_to_string(path())?.replace('\r', "") == notices()?;
    ensure!(is_current, "{FILE} does not match the dependencies; run `cargo xtask notices`");
    Ok(())
}

fn notices() -> Result<String> {
    let each_target = |flag: &str| TARGETS.map(|target| format!("{flag} {target}")).join(" ");
    let tree = "tree --locked --package uie-python --edges normal,no-proc-macro --prefix none --format {p}";
    let tree = output(&mut cargo(&format!("{tree} {}", each_target("--target"))))?;
    let linked: BTreeSet<(&str, &str)> =
        tree.lines().filter_map(|line| line.trim_end_matches(" (*)").split_once(" v")).collect();
    let metadata = format!("metadata --locked --format-version 1 {}", each_target("--filter-platform"));
    let metadata: Value = serde_json::from_str(&output(&mut cargo(&metadata))?)?;
    // Many crates share one text.
    let mut crates_by_text: BTreeMap<String, BTreeSet<String>> = BTreeMap::new();
    for package in metadata["packages"].as_array().context("cargo lists no packages")? {
        let [name, version, licence, manifest] = ["name", "version", "license", "manifest_path"]
            .map(|key| package[key].as_str().unwrap_or_default());
        if package["source"].is_null() || !linked.contains(&(name, version)) {
            continue;
        }
        let mut texts = texts(Path::new(manifest).parent().context("a manifest has no folder")?, licence)?;
        if texts.is_empty() {
            texts.push(without_a_file(package, licence)?);
        }
        for text in texts {
            crates_by_text.entry(text).or_default().insert(format!("{name} ({licence})"));
        }
    }
    let mut sections: Vec<_> = crates_by_text.into_iter().map(|(text, crates)| (crates, text)).collect();
    sections.sort();
    let mut all = String::from(PREFACE);
    for (crates, text) in sections {
        write!(all, "\n{}\n{}\n\n{text}\n", "=".repeat(80), Vec::from_iter(crates).join("\n"))?;
    }
    Ok(all)
}

/// The notices in a crate's `folder`, without the licences that are only an alternative to MIT's.
fn texts(folder: &Path, licence: &str) -> Result<Vec<String>> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_uppercase();
        if entry.file_type()?.is_file() && NOTICE_NAMES.iter().any(|start| name.starts_with(start)) {
            files.push((name, entry.path()));
        }
    }
    let takes_mit = !licence.contains("AND") && files.iter().any(|(name, _)| name.contains("MIT"));
    let is_alternative = |name: &str| ["APACHE", "ZLIB", "0BSD"].iter().any(|other| name.contains(other));
    files.retain(|(name, _)| !(takes_mit && is_alternative(name)));
    let tidy = |text: &str| {
        text.trim_matches(['\r', '\n']).lines().map(str::trim_end).collect::<Vec<_>>().join("\n")
    };
    files.iter().map(|(_, path)| Ok(tidy(&String::from_utf8_lossy(&fs::read(path)?)))).collect()
}

/// For a crate whose package has no notice: its authors, and the terms of the MIT licence.
fn without_a_file(package: &Value, licence: &str) -> Result<String> {
    let name = &package["name"];
    ensure!(licence.contains("MIT") && !licence.contains("AND"), "{name} has no licence file for {licence}");
    let authors: Vec<&str> =
        package["authors"].as_array().into_iter().flatten().filter_map(Value::as_str).collect();
    let own = fs::read_to_string(root().join("LICENSE-MIT"))?.replace('\r', "");
    let terms = &own[own.find("Permission").context("LICENSE-MIT has no terms")?..];
    let holders = if authors.is_empty() { "the crate's authors".into() } else { authors.join(", ") };
    Ok(format!("Copyright (c) {holders}\n\n{}", terms.trim_end()))
}
