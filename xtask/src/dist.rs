//! What a user gets: an install from git, the Python package from each of its sources, a build from the packaged crates, and each crate on its own.

use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};

use crate::notices;
use crate::shell::{cargo, command, root, run, target, virtual_environment};

const VERSION: &str = env!("CARGO_PKG_VERSION");
const BINARY_CRATE: &str = "uie-cli";
/// It is published as a wheel, not as a crate.
const PYTHON_CRATE: &str = "uie-python";

pub(crate) fn dist() -> Result<()> {
    // Outside the checkout, so that nothing can lean on it.
    let scratch = tempfile::Builder::new().prefix("uie-dist-").tempdir()?;
    let scratch = scratch.path();
    let crates = published_crates()?;
    unpack(&crates, scratch)?;
    // Cargo takes a git checkout as unchanging, and would reuse the crates of an earlier commit.
    for profile in ["release", "dev"] {
        let packages =
            crates.iter().map(String::as_str).chain([PYTHON_CRATE]).flat_map(|name| ["--package", name]);
        run(outside(root(), &format!("clean --quiet --profile {profile}")).args(packages))?;
    }

    let url = format!("file:///{}", root().display().to_string().replace('\\', "/").trim_start_matches('/'));
    let mut install = outside(scratch, &format!("install --locked {BINARY_CRATE} --git"));
    run(install.arg(&url).arg("--root").arg(scratch.join("from-git")))?;
    demo(&scratch.join("from-git/bin"))?;
    pip_install(
        &scratch.join("pip-from-git"),
        format!("git+{url}#subdirectory=crates/{PYTHON_CRATE}").as_ref(),
    )?;
    pip_install(&scratch.join("pip-from-folder"), root().join("crates").join(PYTHON_CRATE).as_ref())?;
    pip_install(&scratch.join("pip-from-sdist"), source_distribution(scratch)?.as_ref())?;

    // The packages name each other by version, as on a registry. Here they are found in the unpacked folders.
    let patches: String = crates.iter().map(|name| format!("{name}.path = \"{name}-{VERSION}\"\n")).collect();
    fs::create_dir(scratch.join(".cargo"))?;
    fs::write(scratch.join(".cargo/config.toml"), format!("[patch.crates-io]\n{patches}"))?;
    let package = unpacked(scratch, BINARY_CRATE);
    run(&mut outside(&package, "build --release"))?;
    let binary = format!("uie{}", std::env::consts::EXE_SUFFIX);
    fs::create_dir_all(scratch.join("from-packages/bin"))?;
    fs::copy(builds().join("release").join(&binary), scratch.join("from-packages/bin").join(&binary))?;
    demo(&scratch.join("from-packages/bin"))?;

    for name in crates.iter().filter(|&name| name != BINARY_CRATE) {
        front_page(name, scratch)
            .with_context(|| format!("the front page of {name} does not stand alone"))?;
    }
    println!("The installs by cargo and pip, and the {} packages, work outside the checkout.", crates.len());
    Ok(())
}

/// One folder for all the builds, so that their dependencies are compiled once.
fn builds() -> PathBuf {
    target().join("dist")
}

fn outside(folder: &Path, arguments: &str) -> Command {
    let mut command = cargo(arguments);
    command.current_dir(folder).env("CARGO_TARGET_DIR", builds());
    command
}

fn unpacked(scratch: &Path, name: &str) -> PathBuf {
    scratch.join(format!("{name}-{VERSION}"))
}

fn published_crates() -> Result<Vec<String>> {
    let entries = fs::read_dir(root().join("crates"))?;
    let mut names =
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into())).collect::<Result<Vec<_>>>()?;
    names.retain(|name| name != PYTHON_CRATE);
    names.sort();
    Ok(names)
}

/// Packages the committed tree, and unpacks it into `scratch`. The builds that follow are the verification.
fn unpack(crates: &[String], scratch: &Path) -> Result<()> {
    run(&mut outside(root(), &format!("package --workspace --exclude {PYTHON_CRATE} --locked --no-verify")))?;
    for name in crates {
        let archive = builds().join(format!("package/{name}-{VERSION}.crate"));
        // Packaged files all have one date, which would make an earlier run's build look fresh.
        run(command("tar", "-xzmf").arg(archive).current_dir(scratch))?;
        for licence in ["LICENSE-APACHE", "LICENSE-MIT"] {
            let packaged = fs::read(unpacked(scratch, name).join(licence)).ok();
            ensure!(packaged == Some(fs::read(root().join(licence))?), "the package {name} lacks {licence}");
        }
        let manifest = fs::read_to_string(unpacked(scratch, name).join("Cargo.toml"))?;
        let has_readme = unpacked(scratch, name).join("README.md").is_file();
        ensure!(
            has_readme && manifest.contains("readme = \"README.md\""),
            "the package {name} has no readme"
        );
    }
    Ok(())
}

/// Builds the Python package's source distribution as a release would, and gives its path.
fn source_distribution(scratch: &Path) -> Result<PathBuf> {
    let python = virtual_environment(&scratch.join("sdist-tools"))?.join("python");
    run(&mut command(&python, "-m pip install --quiet build"))?;
    run(command(&python, "-m build --sdist --outdir")
        .arg(scratch)
        .arg(root().join("crates").join(PYTHON_CRATE)))?;
    Ok(scratch.join(format!("uie-{VERSION}.tar.gz")))
}

/// Installs the Python package into an empty environment, checks that it came with its readme and its notices, and
/// runs its command and the example on its front page.
fn pip_install(home: &Path, source: &OsStr) -> Result<()> {
    let programs = virtual_environment(home)?;
    let python = |arguments: &str| {
        let mut python = command(programs.join("python"), arguments);
        python.current_dir(home).env_remove("PYTHONPATH").env("CARGO_TARGET_DIR", builds());
        python
    };
    run(python("-m pip install --quiet").arg(source))?;
    run(python("-c").arg(format!(
        "from importlib import metadata; found = metadata.distribution('uie'); \
         assert found.metadata.json['description'].startswith('# uie'), 'no readme'; \
         assert 'faer' in found.read_text('licenses/{}'), 'no notices'",
        notices::FILE
    )))?;
    run(python("-c").arg(
        "import doctest, uie; found = doctest.testmod(uie); assert found.attempted and not found.failed",
    ))?;
    demo(&programs)
}

/// Runs `uie demo` from a folder of `programs`, in the folder above it.
fn demo(programs: &Path) -> Result<()> {
    let home = programs.parent().unwrap_or(programs);
    run(command(programs.join("uie"), "demo").current_dir(home))?;
    for file in ["model.json", "log.csv", "result.csv", "report.html"] {
        let length = fs::metadata(home.join("uie-demo").join(file)).map_or(0, |file| file.len());
        ensure!(length > 0, "uie demo left no {file}");
    }
    Ok(())
}

/// Runs the examples of a crate's front page in a project whose only dependency is that crate.
fn front_page(name: &str, scratch: &Path) -> Result<()> {
    let source = fs::read_to_string(unpacked(scratch, name).join("src/lib.rs"))?;
    let page: String = source.split_inclusive('\n').filter(|line| line.starts_with("//!")).collect();
    let mut openings = page.lines().filter_map(|line| line.strip_prefix("//! ```")).step_by(2);
    ensure!(openings.any(|language| ["", "rust"].contains(&language)), "it has no example that runs");
    let project = scratch.join(format!("uses-{name}"));
    fs::create_dir_all(project.join("src"))?;
    fs::write(project.join("src/lib.rs"), page)?;
    let manifest = format!(
        "[package]\nname = \"scratch\"\nedition = \"2024\"\n\n[dependencies]\n{name} = \"{VERSION}\"\n"
    );
    fs::write(project.join("Cargo.toml"), manifest)?;
    // The same versions of the dependencies as in the builds before.
    fs::copy(unpacked(scratch, BINARY_CRATE).join("Cargo.lock"), project.join("Cargo.lock"))?;
    // Alone, a crate turns on fewer features, so its dependencies are built again; unoptimised, that is quick.
    run(outside(&project, "test --quiet --doc").env("CARGO_PROFILE_DEV_DEBUG", "false"))
}
