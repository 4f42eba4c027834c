//! A design that `uie design --json` wrote, given in place of a model.

use std::fs::File;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::ValueEnum;
use serde::Deserialize;
use serde::de::{DeserializeOwned, IgnoredAny};
use uie_model::Model;

use super::{Method, MethodOptions};
use crate::failure::{Failure, Outcome};

#[derive(Debug, Clone)]
pub(crate) struct Saved {
    path: PathBuf,
    text: Arc<[u8]>,
}

impl Saved {
    /// The design in a file that is a JSON object with a `method` and a `model`; `None` for any other file.
    pub(crate) fn open(path: &Path) -> Option<Self> {
        #[derive(Deserialize)]
        struct Keys {
            method: Option<IgnoredAny>,
            model: Option<IgnoredAny>,
        }
        // A pipe can be read only once, so it is left to the model's reader.
        let text = path.is_file().then(|| contents(path).ok())??;
        let keys: Keys = serde_json::from_slice(&text).ok()?;
        keys.method.and(keys.model).map(|_| Self { path: path.into(), text: text.into() })
    }

    /// The whole design, as the type of its method.
    pub(crate) fn read<T: DeserializeOwned>(&self) -> Outcome<T> {
        parse(&self.path, &self.text)
    }

    /// The design's model and method, and the options that run it. It leaves the command line no choice.
    pub(crate) fn unpack(
        self,
        method: Option<Method>,
        options: &MethodOptions,
    ) -> Outcome<(Model, Method, MethodOptions)> {
        #[derive(Deserialize)]
        struct Head {
            method: String,
            model: Model,
        }
        let head: Head = self.read()?;
        let about = |problem: String| Failure::usage(problem).about(self.path.display());
        let own = Method::from_str(&head.method, false)
            .map_err(|_| about(format!("{:?} is not a method", head.method)))?;
        match options.given().next().or(method.filter(|&method| method != own).map(|_| "--method")) {
            Some(flag) => Err(about(format!(
                "this is a finished {own} design, so leave out {flag}, or design it again"
            ))),
            None => Ok((head.model, own, MethodOptions { saved: Some(self), ..MethodOptions::default() })),
        }
    }
}

pub(super) fn read_json<T: DeserializeOwned>(path: &Path) -> Outcome<T> {
    parse(path, &contents(path).map_err(|error| Failure::from(error).about(path.display()))?)
}

fn parse<T: DeserializeOwned>(path: &Path, text: &[u8]) -> Outcome<T> {
    serde_json::from_slice(text).map_err(|error| Failure::usage(error).about(path.display()))
}

fn contents(path: &Path) -> std::io::Result<Vec<u8>> {
    let mut text = Vec::new();
    File::open(path)?.take(uie_io::limits::MODEL_BYTES as u64).read_to_end(&mut text)?;
    Ok(text.strip_prefix("\u{feff}".as_bytes()).map(<[u8]>::to_vec).unwrap_or(text))
}
