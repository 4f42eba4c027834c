//! The Python package's tests and lints.

use std::env::consts::{DLL_PREFIX, DLL_SUFFIX};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;

use crate::shell::{BUILD_FOR_TESTS, cargo, command, python, root, run, target};

pub(crate) const CRATE: &str = "crates/uie-python";

/// Lays the package out as its wheel does, around the module that cargo built in the folder `profile`, and gives
/// the folder for `PYTHONPATH`. maturin would compile every dependency again, so only `dist` goes through it.
pub(crate) fn assemble(profile: &str) -> Result<PathBuf> {
    let folder = target().join(profile).join("python");
    let package = folder.join("uie");
    if package.exists() {
        fs::remove_dir_all(&package)?;
    }
    fs::create_dir_all(&package)?;
    for entry in fs::read_dir(root().join(CRATE).join("python/uie"))? {
        let entry = entry?;
        if entry.file_type()?.is_file() {
            fs::copy(entry.path(), package.join(entry.file_name()))?;
        }
    }
    let module = target().join(profile).join(format!("{DLL_PREFIX}uie_python{DLL_SUFFIX}"));
    fs::copy(module, package.join(if cfg!(windows) { "_native.pyd" } else { "_native.abi3.so" }))?;
    Ok(folder)
}

fn build() -> Result<PathBuf> {
    run(&mut cargo(BUILD_FOR_TESTS))?;
    assemble("debug")
}

fn module(python: &Path, arguments: &str) -> Command {
    let mut module = command(python, &format!("-m {arguments}"));
    module.env("NO_COLOR", "1");
    module
}

pub(crate) fn test() -> Result<()> {
    test_in(&root().join(CRATE))
}

/// Runs the tests of a copy of the crate, which may be a release's, against today's package.
pub(crate) fn test_in(folder: &Path) -> Result<()> {
    run(module(&python()?, "pytest --quiet").arg(folder).env("PYTHONPATH", build()?))
}

pub(crate) fn lint() -> Result<()> {
    let python = python()?;
    run(&mut module(&python, "ruff check ."))?;
    run(&mut module(&python, "ruff format --check ."))?;
    let code = format!("benches/peers docs/figures {CRATE}/python/uie {CRATE}/tests");
    run(&mut module(&python, &format!("mypy --strict --ignore-missing-imports {code}")))?;
    let mut stubtest = module(&python, "mypy.stubtest uie._native --mypy-config-file");
    run(stubtest.arg(root().join(CRATE).join("pyproject.toml")).current_dir(build()?))
}
