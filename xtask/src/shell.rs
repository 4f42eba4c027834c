//! Running other programs from the workspace's root.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};

/// The libraries and the command. With `--examples`, the dependencies have the features that `cargo test` gives them, and so
/// are compiled once.
pub(crate) const BUILD_FOR_TESTS: &str = "build --workspace --all-features --lib --bin uie --examples";
const PROGRAMS: &str = if cfg!(windows) { "Scripts" } else { "bin" };
const REQUIREMENTS: [&str; 2] = ["benches/peers/requirements.txt", "crates/uie-python/requirements-dev.txt"];

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap_or(Path::new("."))
}

pub(crate) fn target() -> PathBuf {
    root().join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or_else(|| "target".into()))
}

/// `arguments` is split at spaces; add paths with [`Command::arg`].
pub(crate) fn command(program: impl AsRef<OsStr>, arguments: &str) -> Command {
    let mut command = Command::new(program);
    command.args(arguments.split_whitespace()).current_dir(root());
    // `cargo run` describes xtask's own package in these, and build scripts that watch them would rerun.
    for (name, _) in std::env::vars_os() {
        if name
            .to_str()
            .is_some_and(|name| name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_"))
        {
            command.env_remove(name);
        }
    }
    command
}

pub(crate) fn cargo(arguments: &str) -> Command {
    command(std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into()), arguments)
}

pub(crate) fn run(command: &mut Command) -> Result<()> {
    let words = std::iter::once(command.get_program()).chain(command.get_args());
    let line = words.map(OsStr::to_string_lossy).collect::<Vec<_>>().join(" ");
    eprintln!("$ {line}");
    let status = command.status().with_context(|| format!("cannot start `{line}`"))?;
    ensure!(status.success(), "`{line}` failed ({status})");
    Ok(())
}

/// What `command` prints.
pub(crate) fn output(command: &mut Command) -> Result<String> {
    let found =
        command.stderr(Stdio::inherit()).output().with_context(|| format!("cannot start {command:?}"))?;
    ensure!(found.status.success(), "{command:?} failed ({})", found.status);
    Ok(String::from_utf8(found.stdout)?)
}

/// Makes a virtual environment in `home`, and gives its folder of programs.
pub(crate) fn virtual_environment(home: &Path) -> Result<PathBuf> {
    run(command(if cfg!(windows) { "python" } else { "python3" }, "-m venv").arg(home))?;
    Ok(home.join(PROGRAMS))
}

/// The interpreter of the project's own virtual environment, which is installed on first use.
pub(crate) fn python() -> Result<PathBuf> {
    let home = target().join("venv");
    let python = home.join(PROGRAMS).join("python");
    let lists = REQUIREMENTS.map(|list| root().join(list));
    let wanted = lists.iter().map(fs::read).collect::<Result<Vec<_>, _>>()?.concat();
    let installed = home.join("installed.txt");
    if fs::read(&installed).ok().as_ref() != Some(&wanted) {
        virtual_environment(&home)?;
        let requirements = lists.iter().flat_map(|list| [OsStr::new("--requirement"), list.as_os_str()]);
        run(command(&python, "-m pip install --quiet").args(requirements))?;
        fs::write(installed, wanted)?;
    }
    Ok(python)
}
