//! Compiling a released program against the libraries that `cargo xtask test` has already built.
//!
//! A cargo project for the release would have another root, so cargo would compile every crate again, and faer's
//! generics with them. rustc is therefore called directly.

use std::env::consts::EXE_SUFFIX;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use serde_json::Value;

use crate::shell::{BUILD_FOR_TESTS, cargo, command, target};

/// The released libraries, and their features.
const RELEASED: &[(&str, &[&str])] = &[
    ("uie", &[]),
    ("uie_cli", &[]),
    ("uie_filters", &["nalgebra", "ndarray"]),
    ("uie_identify", &[]),
    ("uie_io", &["mat73"]),
    ("uie_linalg", &["nalgebra", "ndarray"]),
    ("uie_model", &["nalgebra", "ndarray"]),
    ("uie_observability", &["proptest"]),
    ("uie_observers", &[]),
    ("uie_sim", &[]),
];
/// The other libraries that the released programs use, and how their versions begin.
const THIRD_PARTY: &[(&str, &str)] = &[
    ("allocation_counter", "0.8."),
    ("faer", "0.24."),
    ("flate2", "1."),
    ("nalgebra", "0.34."),
    ("ndarray", "0.17."),
    ("proptest", "1."),
    ("rand", "0.10."),
    ("rand_chacha", "0.10."),
    ("rand_distr", "0.6."),
    ("serde_json", "1."),
    ("tempfile", "3."),
    ("zip", "9."),
];

/// A test or an example of a release.
pub(super) struct Program {
    pub(super) package: PathBuf,
    pub(super) name: String,
    pub(super) source: PathBuf,
    pub(super) is_test: bool,
}

/// Today's libraries, as arguments of rustc.
pub(super) struct Linker {
    arguments: Vec<String>,
}

impl Linker {
    pub(super) fn build_workspace() -> Result<Self> {
        let mut build = cargo(&format!("{BUILD_FOR_TESTS} --message-format json-render-diagnostics"));
        let output = build.stderr(Stdio::inherit()).output()?;
        ensure!(output.status.success(), "the workspace does not build");
        let messages = serde_json::Deserializer::from_slice(&output.stdout).into_iter();
        let messages = messages.collect::<Result<Vec<Value>, _>>()?;

        let mut arguments = vec![format!("-Ldependency={}", target().join("debug/deps").display())];
        for (name, features) in RELEASED {
            let library = Library::find(&messages, name, "path+")?;
            arguments.push(format!("--extern={name}={}", library.file));
            for feature in *features {
                ensure!(library.features.contains(feature), "{name} has lost its feature `{feature}`");
                arguments.push(format!("--cfg=feature=\"{feature}\""));
            }
        }
        for (name, version) in THIRD_PARTY {
            let library = Library::find(&messages, name, &format!("@{version}"))?;
            arguments.push(format!("--extern={name}={}", library.file));
        }
        Ok(Self { arguments })
    }

    /// Checks the types, as `cargo check` does.
    pub(super) fn check(&self, program: &Program, scratch: &Path) -> Result<()> {
        compile(program, self.rustc(program, scratch).arg("--emit=metadata"))
    }

    /// Builds the program, and gives its path.
    pub(super) fn link(&self, program: &Program, scratch: &Path) -> Result<PathBuf> {
        compile(program, &mut self.rustc(program, scratch))?;
        Ok(scratch.join(format!("{}{EXE_SUFFIX}", program.name)))
    }

    fn rustc(&self, program: &Program, scratch: &Path) -> Command {
        let compiler = std::env::var_os("RUSTC").unwrap_or_else(|| "rustc".into());
        let mut rustc = command(compiler, "--edition=2024 --allow=warnings");
        rustc.arg(&program.source).args(["--crate-name", &program.name]).arg("--out-dir").arg(scratch);
        rustc.args(program.is_test.then_some("--test")).args(&self.arguments);
        rustc.env("CARGO_MANIFEST_DIR", &program.package).env("CARGO_TARGET_TMPDIR", scratch);
        rustc.env("CARGO_BIN_EXE_uie", target().join(format!("debug/uie{EXE_SUFFIX}")));
        rustc
    }
}

fn compile(program: &Program, rustc: &mut Command) -> Result<()> {
    let status = rustc.status().context("cannot start rustc")?;
    ensure!(status.success(), "{} no longer compiles", program.source.display());
    Ok(())
}

/// A compiled library, as one of cargo's messages describes it.
struct Library<'a> {
    file: &'a str,
    features: Vec<&'a str>,
}

impl<'a> Library<'a> {
    /// The one library of that name whose package ID contains `origin`.
    fn find(messages: &'a [Value], name: &str, origin: &str) -> Result<Self> {
        let is_wanted = |message: &&Value| {
            let package = message["package_id"].as_str().unwrap_or_default();
            message["target"]["name"] == name && package.contains(origin)
        };
        let mut found = messages.iter().filter(is_wanted).filter_map(Self::read);
        match (found.next(), found.next()) {
            (Some(library), None) => Ok(library),
            (None, _) => bail!("{name} ({origin}) is no longer built; make it a dev-dependency of uie"),
            _ => bail!("cargo built {name} ({origin}) twice, and a release can be linked with only one"),
        }
    }

    fn read(message: &'a Value) -> Option<Self> {
        let texts = |key: &str| message[key].as_array().into_iter().flatten().filter_map(Value::as_str);
        let file = texts("filenames").find(|file| file.ends_with(".rlib"))?;
        Some(Self { file, features: texts("features").collect() })
    }
}
