//! `cargo xtask compat`: programs and files of each release, against today's crates.

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::shell::{cargo, command, root, run, target};

/// The commit of each release.
const RELEASES: &[&str] = &["30e42e2"];
/// The crates of the releases, with the features that their tests use.
const LIBRARIES: &[(&str, &str)] = &[
    ("uie-filters", r#""nalgebra", "ndarray""#),
    ("uie-io", ""),
    ("uie-linalg", ""),
    ("uie-model", ""),
    ("uie-observability", r#""proptest""#),
    ("uie-observers", ""),
    ("uie-sim", ""),
];
const FOR_THE_COMMAND: &str = r#"serde_json = { version = "1", features = ["float_roundtrip"] }
tempfile = "3"
"#;
const FOR_THE_LIBRARIES: &str = r#"allocation-counter = "0.8"
flate2 = "1"
nalgebra = "0.34"
ndarray = "0.17"
proptest = { version = "1", default-features = false, features = ["std"] }
rand = { version = "0.10", default-features = false, features = ["std"] }
rand_chacha = "0.10"
rand_distr = "0.6"
"#;

pub(crate) fn compat() -> Result<()> {
    run(&mut cargo("test --workspace --all-features --test cli --no-run"))?;
    for release in RELEASES {
        check(release).with_context(|| format!("release {release} does not work with today's crates"))?;
    }
    Ok(())
}

fn check(release: &str) -> Result<()> {
    let folder = target().join("compat").join(release);
    if !folder.join("crates").exists() {
        fs::create_dir_all(&folder)?;
        let archive = folder.join("release.tar");
        run(command("git", &format!("archive {release} crates --output")).arg(&archive))
            .context("the release is not in this checkout's history; run `git fetch --unshallow`")?;
        run(command("tar", "-xf").arg(archive).current_dir(&folder))?;
    }
    let mut dependencies = format!("{FOR_THE_COMMAND}{FOR_THE_LIBRARIES}");
    let mut programs = targets(&folder, "uie-cli", "example")?;
    for (name, features) in LIBRARIES {
        let path = root().join("crates").join(name);
        writeln!(dependencies, "{name} = {{ path = {path:?}, features = [{features}] }}")?;
        programs += &(targets(&folder, name, "test")? + &targets(&folder, name, "example")?);
    }
    let libraries = package(&folder, "libraries", &dependencies, &programs)?;
    run(cargo("check --tests --examples --target-dir").arg(target()).current_dir(libraries))?;

    // The command's tests hold the release's flags and its stored files, so they are run too.
    let tests = package(&folder, "command", FOR_THE_COMMAND, &targets(&folder, "uie-cli", "test")?)?;
    let binary = target().join(format!("debug/uie{}", std::env::consts::EXE_SUFFIX));
    run(cargo("test --tests --target-dir").arg(target()).env("CARGO_BIN_EXE_uie", binary).current_dir(tests))
}

/// The manifest's entries for the tests or the examples of a released crate.
fn targets(folder: &Path, name: &str, kind: &str) -> Result<String> {
    let mut entries = String::new();
    for entry in fs::read_dir(folder.join(format!("crates/{name}/{kind}s"))).into_iter().flatten() {
        let path = entry?.path();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        let main = if path.is_dir() { path.join("main.rs") } else { path.clone() };
        if main.is_file() && main.extension().is_some_and(|extension| extension == "rs") {
            writeln!(entries, "[[{kind}]]\nname = \"released-{name}-{stem}\"\npath = {main:?}")?;
        }
    }
    Ok(entries)
}

/// A project of its own, as a user's would be, with today's versions of the dependencies.
fn package(folder: &Path, name: &str, dependencies: &str, targets: &str) -> Result<PathBuf> {
    let project = folder.join(name);
    fs::create_dir_all(&project)?;
    let manifest = format!(
        "[workspace]\n[package]\nname = \"{name}\"\nedition = \"2024\"\n[dependencies]\n{dependencies}{targets}"
    );
    fs::write(project.join("Cargo.toml"), manifest)?;
    fs::copy(root().join("Cargo.lock"), project.join("Cargo.lock"))?;
    Ok(project)
}
