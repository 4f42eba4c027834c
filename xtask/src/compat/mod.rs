//! `cargo xtask compat`: programs and files of each release, against today's crates.

mod linker;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::python;
use crate::shell::{cargo, command, run, target};
use linker::{Linker, Program};

/// The commit of each release.
const RELEASES: &[&str] = &["30e42e2", "e57156f"];
/// The tests that hold a release's flags, defaults and stored files. They are run; all others are only compiled.
const TESTS_TO_RUN: &[&str] = &["cli", "front_door"];

pub(crate) fn compat() -> Result<()> {
    let linker = Linker::build_workspace()?;
    for release in RELEASES {
        check(release, &linker)
            .with_context(|| format!("release {release} does not work with today's crates"))?;
    }
    // Files that a release's binary wrote, and that its own tests do not hold.
    run(&mut cargo("test --workspace --all-features --test cli stored::"))
}

fn check(release: &str, linker: &Linker) -> Result<()> {
    let folder = unpack(release)?;
    for package in entries(&folder.join("crates"))? {
        for program in programs(&package)? {
            eprintln!("{release}: {}", program.source.strip_prefix(&folder)?.display());
            if program.is_test && TESTS_TO_RUN.contains(&program.name.as_str()) {
                let tests = linker.link(&program, &folder)?;
                run(command(tests, "--quiet").current_dir(&package))?;
            } else {
                linker.check(&program, &folder)?;
            }
        }
    }
    let python_package = folder.join(python::CRATE);
    if python_package.exists() { python::test_in(&python_package) } else { Ok(()) }
}

/// The folder that holds the release. Its docs are needed too, since the Python tests run their examples.
fn unpack(release: &str) -> Result<PathBuf> {
    let folder = target().join("compat").join(release);
    fs::create_dir_all(&folder)?;
    let archive = folder.join("release.tar");
    run(command("git", &format!("archive {release} --output")).arg(&archive))
        .context("the release is not in this checkout's history; run `git fetch --unshallow`")?;
    run(command("tar", "-xf").arg(archive).current_dir(&folder))?;
    Ok(folder)
}

/// The tests and examples of a released package, found as cargo finds them.
fn programs(package: &Path) -> Result<Vec<Program>> {
    let mut programs = Vec::new();
    for (folder, is_test) in [("tests", true), ("examples", false)] {
        for path in entries(&package.join(folder))? {
            let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            let source = if path.is_dir() { path.join("main.rs") } else { path };
            if source.is_file() && source.extension().is_some_and(|extension| extension == "rs") {
                programs.push(Program { package: package.into(), name, source, is_test });
            }
        }
    }
    Ok(programs)
}

/// What a folder holds, sorted; nothing if there is no such folder.
fn entries(folder: &Path) -> Result<Vec<PathBuf>> {
    if !folder.is_dir() {
        return Ok(Vec::new());
    }
    let mut paths = fs::read_dir(folder)?.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.sort();
    Ok(paths)
}
